//! Every offence that an honest node can prove ends in jail.
//!
//! A block that an honest validator builds must leave in jail each offender that its own store could prove guilty, and
//! while the network is timely, each that any honest store could. What a store can prove is noted here from what it was
//! shown, and never read from its pool.

use std::collections::{BTreeMap, BTreeSet};

use albatross_chain::Node;
use albatross_ledger::Position;
use albatross_types::{Address, Epoch, Evidence, Hash, Height, Params, ProposalClaim, Round, Seed, SignedProposal};

use crate::Property;
use crate::world::World;

/// A proof has this long to reach every honest node over a timely network.
const SPREADING_MS: u64 = 3_000;

/// One jail term answers all that a validator did in one epoch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Offence {
    offender: Address,
    epoch: Epoch,
}

/// What one run of a store has been shown. Like the store's pool, it ends with the process.
#[derive(Default)]
pub(crate) struct Witness {
    /// Each with the time since which it can be proved.
    offences: BTreeMap<Offence, u64>,
    micro_blocks: BTreeSet<(Height, Seed)>,
    proposals: BTreeMap<(Address, Height, Round), ProposalClaim>,
}

/// What the honest nodes owe together.
#[derive(Default)]
pub(super) struct Docket {
    /// The offences whose proofs must spread, each with the time at which the first honest node had one.
    spreading: BTreeMap<Offence, u64>,
    /// For each micro header that an honest store has built, the offences that it has to answer.
    owed: BTreeMap<Hash, BTreeSet<Offence>>,
}

impl Offence {
    fn new(params: &Params, offender: Address, height: Height) -> Self {
        Self { offender, epoch: params.epoch_of(height) }
    }

    fn can_follow(&self, params: &Params, parent: &Position) -> bool {
        let epoch = params.epoch_of(parent.tip.next_height());
        epoch == self.epoch || epoch == self.epoch.next()
    }

    /// A term that is over before the offence's epoch is was for something earlier.
    fn is_answered(&self, params: &Params, position: &Position) -> bool {
        let offender = position.state.validator(&self.offender);
        offender.is_some_and(|offender| offender.jailed_until > params.end_of(self.epoch))
    }
}

impl Witness {
    /// For a block that the store has read back from its log.
    pub fn recall(&mut self, params: &Params, block: &Node, now_ms: u64) {
        for offence in self.find_fork(params, block).into_iter().chain(proven_in(params, block)) {
            self.offences.entry(offence).or_insert(now_ms);
        }
    }

    fn find_fork(&mut self, params: &Params, block: &Node) -> Option<Offence> {
        let header = block.entry.block.signed_header()?.header;
        let is_second = !self.micro_blocks.insert((header.height, header.seed));
        let producer = block.entry.outcome.producer.filter(|_| is_second)?;
        Some(Offence::new(params, producer, header.height))
    }

    fn has_as_late(&self, offence: &Offence) -> bool {
        self.offences.range(offence..).next().is_some_and(|(known, _)| known.offender == offence.offender)
    }
}

impl World {
    /// For a proof that is about to be handed to a node's store.
    pub(crate) fn witness_proof(&mut self, node: usize, proof: &Evidence) {
        let Some(store) = &self.nodes[node].store else { return };
        let offence = Offence::new(&self.spec.params, proof.accused(), proof.height());
        let is_news = !store.witness.offences.contains_key(&offence);
        if is_news && store.chain.tree().root().tip().check_evidence(&self.spec, proof).is_ok() {
            self.note_offence(node, offence);
        }
    }

    /// For a proposal that a node's store has found authentic.
    pub(crate) fn witness_proposal(&mut self, node: usize, proposer: Address, signed: &SignedProposal) {
        let Some(store) = &mut self.nodes[node].store else { return };
        let height = signed.proposal.header.height;
        let claim = ProposalClaim::of(signed);
        let first = store.witness.proposals.entry((proposer, height, signed.proposal.round)).or_insert(claim.clone());
        if first.conflicts_with(&claim) {
            self.note_offence(node, Offence::new(&self.spec.params, proposer, height));
        }
    }

    /// For a block that a node's store has added.
    pub(super) fn witness_block(&mut self, node: usize, block: &Node) {
        let params = self.spec.params;
        let Some(store) = &mut self.nodes[node].store else { return };
        // These proofs travel in their block, so nobody has to spread them.
        for offence in proven_in(&params, block) {
            store.witness.offences.entry(offence).or_insert(self.now);
        }
        // A block that was taken back for its timestamp is added a second time.
        let is_fork = store.chain.tree().open_blocks().any(|other| {
            other.hash() != block.hash()
                && (other.height(), other.tip().header.seed) == (block.height(), block.tip().header.seed)
        });
        if let Some(offence) = store.witness.find_fork(&params, block).filter(|_| is_fork) {
            self.note_offence(node, offence);
        }
    }

    /// For each micro header that a store hands to its proposer. Only the first time counts, when it was built.
    pub(crate) fn note_built(&mut self, node: usize, header: Hash) {
        let Some(store) = self.nodes[node].store.as_ref().filter(|_| self.is_honest(node)) else { return };
        let has_spread =
            |since_ms: u64| since_ms + SPREADING_MS <= self.now && self.has_been_timely(since_ms, |_| true);
        let spread = self.checker.docket.spreading.iter().filter(|(_, since_ms)| has_spread(**since_ms));
        let root = &store.chain.tree().root().position;
        let known = spread.chain(&store.witness.offences).map(|(offence, _)| *offence);
        let owed = known.filter(|offence| offence.can_follow(&self.spec.params, root)).collect();
        self.checker.docket.owed.entry(header).or_insert(owed);
    }

    pub(super) fn check_jailings(&mut self, block: &Node) {
        for offence in self.checker.docket.owed.remove(&block.hash()).unwrap_or_default() {
            self.count("offences that an honest block had to answer");
            let is_answered = offence.is_answered(&self.spec.params, &block.position);
            self.require(is_answered, Property::Accountability, || {
                let Offence { offender, epoch } = offence;
                format!("honest block {} leaves {offender} free of its offence in epoch {epoch}", block.height())
            });
        }
    }

    /// Whether a node could prove an offence when the faults ended, which no final block has answered and one still can.
    pub(crate) fn awaits_jailing(&self, node: usize) -> bool {
        let Some(store) = &self.nodes[node].store else { return false };
        let params = &self.spec.params;
        let root = &store.chain.tree().root().position;
        store.witness.offences.iter().any(|(offence, since_ms)| {
            *since_ms <= self.scenario.calm_at_ms
                && offence.can_follow(params, root)
                && !offence.is_answered(params, root)
        })
    }

    fn note_offence(&mut self, node: usize, offence: Offence) {
        if self.is_honest(node) && self.honest_nodes().all(|other| self.must_pass_on(other, &offence)) {
            self.checker.docket.spreading.entry(offence).or_insert(self.now);
        }
        if let Some(store) = &mut self.nodes[node].store {
            store.witness.offences.entry(offence).or_insert(self.now);
        }
    }

    /// A node passes on no proof that it cannot judge yet, or that adds nothing to one that it has.
    fn must_pass_on(&self, node: usize, offence: &Offence) -> bool {
        self.nodes[node].store.as_ref().is_some_and(|store| {
            offence.can_follow(&self.spec.params, &store.chain.tree().root().position)
                && !store.witness.has_as_late(offence)
        })
    }
}

fn proven_in(params: &Params, block: &Node) -> impl Iterator<Item = Offence> {
    block.entry.block.body.evidence.iter().map(|proof| Offence::new(params, proof.accused(), proof.height()))
}
