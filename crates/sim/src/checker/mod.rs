//! The properties, checked at each block and each signature. It does its own arithmetic, so that a fault
//! in the shipped rules cannot blind it.

mod offences;
mod skips;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_chain::Node;
use albatross_consensus::tendermint::VoteRequest;
use albatross_consensus::{SlotOrder, elect};
use albatross_messages::{Refusal, SignRequest, Signed};
use albatross_testkit::Network;
use albatross_types::{
    Address, Ballot, Canonical, Event, Hash, Header, Height, Justification, Offence, Round, Step, Timestamp,
};
use offences::Docket;
pub(crate) use offences::Witness;

use crate::Property;
use crate::world::World;

pub(crate) struct Checker {
    pub genesis: Arc<Node>,
    /// The blocks that the adversary made invalid on purpose.
    pub invalid: BTreeSet<Hash>,
    pub accepted: Vec<(u64, Header)>,
    /// The latest timestamp that a quorum has voted for. If its clocks were fast, the chain must wait for that time.
    pub vouched_time: Timestamp,
    /// Every block that an honest node has accepted.
    blocks: BTreeMap<Hash, Arc<Node>>,
    finals: BTreeMap<Height, Hash>,
    /// What each honest validator signed in each place where it may sign only one thing.
    signed: BTreeMap<(Address, Vec<u8>), Vec<u8>>,
    /// Who among the honest has signed each Tendermint ballot.
    votes: BTreeMap<Ballot, BTreeSet<Address>>,
    locks: BTreeMap<(Address, Height), (Round, Hash)>,
    docket: Docket,
}

impl Checker {
    pub fn new(keys: &Network) -> Self {
        let genesis = Arc::new(Node::genesis(&keys.genesis));
        Self {
            blocks: [(genesis.hash(), genesis.clone())].into(),
            finals: [(Height(0), genesis.hash())].into(),
            genesis,
            invalid: BTreeSet::new(),
            accepted: Vec::new(),
            vouched_time: Timestamp(0),
            signed: BTreeMap::new(),
            votes: BTreeMap::new(),
            locks: BTreeMap::new(),
            docket: Docket::default(),
        }
    }

    /// The highest block that any honest node holds as final.
    pub fn finalized(&self) -> Height {
        self.finals.last_key_value().map_or(Height(0), |(height, _)| *height)
    }

    pub fn final_block(&self, height: Height) -> Option<&Arc<Node>> {
        self.blocks.get(self.finals.get(&height)?)
    }
}

impl World {
    pub(crate) fn check_block(&mut self, node: usize, block: &Arc<Node>) {
        self.trace(node, &block.hash());
        self.witness_block(node, block);
        if !self.is_honest(node) || self.checker.blocks.insert(block.hash(), block.clone()).is_some() {
            return;
        }
        let header = &block.tip().header;
        let state = &block.position.state;
        let height = block.height();
        self.checker.accepted.push((self.now, header.clone()));
        self.count(header.block_kind(&self.spec.params).name());
        self.require(!self.checker.invalid.contains(&block.hash()), Property::Correctness, || {
            format!("node {node} took invalid block {height}")
        });
        let coins = state.count_coins();
        let supply = state.supply().total();
        self.require(coins == u128::from(supply.0), Property::Supply, || {
            format!("{coins} coins but a supply of {supply} at block {height}")
        });
        if matches!(block.entry.block.justification, Justification::Commit { round, .. } if round > Round(0)) {
            self.count("macro blocks decided after round 0");
        }
        for event in &block.entry.outcome.events {
            self.check_event(event);
        }
        self.check_randomness(block);
        self.check_skip(block);
        self.check_jailings(block);
        self.plant_decoy(block.tip());
    }

    /// For the macro block at which a full node starts, with the state that it has downloaded.
    pub(crate) fn check_start_point(&mut self, node: usize, root: &Arc<Node>) {
        self.trace(node, &root.hash());
        self.count("states downloaded");
        if !self.is_honest(node) {
            return;
        }
        let executed = self.checker.blocks.entry(root.hash()).or_insert(root.clone());
        let is_same = executed.tip() == root.tip() && executed.tip().header.state_root == root.position.state.root();
        self.require(is_same, Property::Correctness, || {
            format!("node {node} starts at block {} with another state than executing it gives", root.height())
        });
        self.check_final(node, std::slice::from_ref(root));
    }

    pub(crate) fn check_final(&mut self, node: usize, blocks: &[Arc<Node>]) {
        for block in blocks.iter().filter(|_| self.is_honest(node)).collect::<Vec<_>>() {
            let height = block.height();
            let hash = block.hash();
            self.checker.vouched_time = self.checker.vouched_time.max(block.tip().header.timestamp);
            let first = *self.checker.finals.entry(height).or_insert(hash);
            self.require(first == hash, Property::Finality, || {
                format!("blocks {first} and {hash} are both final at height {height}")
            });
        }
    }

    /// For each answer that a signer releases.
    pub(crate) fn check_signature(&mut self, node: usize, request: &SignRequest, answer: &Result<Signed, Refusal>) {
        if answer.is_err() {
            return self.count("requests that a signer refused");
        }
        if let SignRequest::Vote { vote: VoteRequest { lock: Some(lock), .. }, .. } = request {
            self.checker.vouched_time = self.checker.vouched_time.max(lock.header.timestamp);
        }
        let (place, content) = match request {
            SignRequest::MicroHeader { header, .. } => {
                ((0u8, header.height, header.seed).encode(), header.hash().encode())
            }
            SignRequest::Proposal { proposal, .. } => {
                if proposal.valid.is_some() {
                    self.count("blocks proposed again");
                }
                (
                    (1u8, proposal.header.height, proposal.round).encode(),
                    (proposal.header.hash(), proposal.valid_round()).encode(),
                )
            }
            SignRequest::Vote { vote, .. } if vote.ballot.position().is_some() => {
                ((2u8, vote.ballot.position()).encode(), vote.ballot.encode())
            }
            _ => return,
        };
        self.trace(node, &content);
        if !self.is_honest(node) {
            return;
        }
        let validator = self.keys.identities[node].address;
        let is_consistent =
            *self.checker.signed.entry((validator, place)).or_insert_with(|| content.clone()) == content;
        self.require(is_consistent, Property::NoEquivocation, || {
            format!("node {node} signed a conflicting {}", request.kind())
        });
        if let SignRequest::Vote { vote, .. } = request
            && self.checker.votes.entry(vote.ballot).or_default().insert(validator)
        {
            self.check_lock(node, validator, vote.ballot);
        }
    }

    fn check_lock(&mut self, node: usize, validator: Address, ballot: Ballot) {
        let Ballot::Tendermint { height, round, step, value: Some(value) } = ballot else { return };
        let lock = self.checker.locks.get(&(validator, height)).copied().filter(|(_, locked)| *locked != value);
        match (step, lock) {
            (Step::Precommit, _) => _ = self.checker.locks.insert((validator, height), (round, value)),
            (Step::Prevote, Some((since, _))) => {
                self.count("prevotes against an earlier lock");
                let is_freed = (since.0..round.0).any(|between| self.could_have_quorum(height, Round(between), value));
                self.require(is_freed, Property::Locks, || {
                    format!("node {node} left its lock of round {since} at height {height}, round {round}")
                });
            }
            (Step::Prevote, None) => {}
        }
    }

    /// Whether the honest prevotes for `value`, with every colluder's, are more than two thirds.
    fn could_have_quorum(&self, height: Height, round: Round, value: Hash) -> bool {
        let Some(opening) = self.checker.final_block(self.spec.params.last_macro(height.previous())) else {
            return false;
        };
        let honest =
            self.checker.votes.get(&Ballot::Tendermint { height, round, step: Step::Prevote, value: Some(value) });
        let colluders = self.keys.identities[..self.scenario.colluders].iter().map(|identity| &identity.address);
        let slots: usize = honest
            .into_iter()
            .flatten()
            .chain(colluders)
            .map(|voter| opening.tip().validators.slots_of(voter).len())
            .sum();
        3 * slots > 2 * usize::from(self.spec.params.slots)
    }

    fn check_event(&mut self, event: &Event) {
        match event {
            Event::Jail { validator, offence, .. } => {
                self.count(match offence {
                    Offence::Fork => "jailed for a fork",
                    Offence::DoubleProposal => "jailed for a double proposal",
                    Offence::DoubleVote => "jailed for a double vote",
                });
                let is_colluder = self.keys.identities[..self.scenario.colluders]
                    .iter()
                    .any(|identity| identity.address == *validator);
                self.require(is_colluder, Property::NoEquivocation, || {
                    format!("honest {validator} was jailed for {offence:?}")
                });
            }
            Event::Upgrade { .. } => self.count("upgrades"),
            Event::Penalty { .. } | Event::Reward { .. } => {}
        }
    }

    fn check_randomness(&mut self, block: &Node) {
        let tip = block.tip();
        let params = self.spec.params;
        let height = block.height();
        let Some(parent) = self.checker.blocks.get(&tip.header.parent_hash).cloned() else { return };
        if !block.entry.block.body.evidence.is_empty() {
            let without_proofs = SlotOrder::new(tip.header.seed, &parent.tip().punished).micro_owner(height.next());
            let is_steady = tip.micro_owner() == without_proofs || tip.punished.contains(without_proofs.0);
            self.require(is_steady, Property::Randomness, || {
                format!("the proofs in block {height} redrew its successor")
            });
        }
        if params.is_election(height)
            && tip.header.version == parent.tip().header.version
            && let Some(earlier) = self.checker.final_block(params.last_macro(height.previous()))
            && let Some(expected) = elect(&earlier.position.state.snapshot(), tip.header.seed, params.slots)
        {
            self.require(expected == *tip.validators, Property::Randomness, || {
                format!("the last batch changed election {height}")
            });
        }
    }
}
