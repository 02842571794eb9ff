//! Spotting forks and double proposals, and keeping proofs until a final block has them.

use std::collections::{BTreeMap, VecDeque};

use albatross_consensus::{ChainSpec, EvidenceError};
use albatross_ledger::Position;
use albatross_messages::{Announcement, Verdict};
use albatross_types::{Address, Block, Evidence, Height, ProposalClaim, Round, Seed, SignedHeader, SignedProposal};

use super::{Chain, Output};
use crate::Node;

/// A second header is noticed for this many blocks, also after the first is final.
const WATCHED_HEADERS: usize = 4_096;
const WATCHED_PROPOSALS_EACH: usize = 64;

#[derive(Default)]
pub(super) struct EvidencePool {
    /// One for each accused: a second would change nothing but the end of the same jail term.
    proofs: BTreeMap<Address, Evidence>,
    /// Each with its producer and its parent's seed.
    headers: BTreeMap<(Height, Seed), (Address, Seed, SignedHeader)>,
    proposals: BTreeMap<Address, VecDeque<(Height, Round, ProposalClaim)>>,
}

impl Chain {
    /// Checks a proof and keeps it for the blocks that this node builds.
    pub fn submit_evidence(&mut self, evidence: Evidence, announce: bool) -> Verdict {
        let (root, accused) = (&self.tree.root().position, evidence.accused());
        if self.evidence.proofs.contains_key(&accused) || root.state.is_punished(&evidence.offence_id()) {
            return Verdict::Known;
        }
        if root.state.validator(&accused).is_some_and(|validator| validator.is_jailed(root.tip.next_height())) {
            return Verdict::Ignored("the accused is in jail".into());
        }
        match root.tip.check_evidence(&self.spec, &evidence) {
            Ok(()) => {}
            Err(error @ EvidenceError::OutsideWindow { .. }) => return Verdict::Ignored(error.to_string()),
            Err(error) => return Verdict::Invalid(error.to_string()),
        }
        if announce {
            self.outputs.push_back(Output::Announce(Announcement::Evidence(evidence.clone())));
        }
        self.evidence.proofs.insert(accused, evidence);
        Verdict::Accepted
    }
}

impl EvidencePool {
    pub fn proofs(&self) -> impl Iterator<Item = &Evidence> {
        self.proofs.values()
    }

    /// Keeps the proofs of a valid block, so that they outlive its revert.
    pub fn keep_all(&mut self, proofs: &[Evidence]) {
        self.proofs.extend(proofs.iter().map(|proof| (proof.accused(), proof.clone())));
    }

    /// At a macro block: drops the proofs that are used or too old.
    pub fn sweep(&mut self, spec: &ChainSpec, finalized: &Position) {
        let current = spec.params.epoch_of(finalized.tip.next_height());
        self.proofs.retain(|_, proof| {
            !finalized.state.is_punished(&proof.offence_id()) && spec.params.epoch_of(proof.height()).next() >= current
        });
        self.proposals.retain(|proposer, _| finalized.tip.validators.find(proposer).is_some());
    }

    /// Remembers a valid micro block's header.
    pub fn watch_header(&mut self, parent: &Node, node: &Node) {
        if let (Some(signed), Some(producer)) = (node.entry.block.signed_header(), node.entry.outcome.producer) {
            let place = (signed.header.height, signed.header.seed);
            self.headers.entry(place).or_insert((producer, parent.tip().header.seed, signed));
            if self.headers.len() > WATCHED_HEADERS {
                self.headers.pop_first();
            }
        }
    }

    /// An unchecked proof, if another header had this block's height and seed.
    pub fn find_fork(&self, block: &Block) -> Option<Evidence> {
        let (accused, parent_seed, first) = self.headers.get(&(block.header.height, block.header.seed))?;
        let second = block.signed_header().filter(|second| second.header != first.header)?;
        Some(Evidence::Fork {
            accused: *accused,
            parent_seed: *parent_seed,
            headers: Box::new([first.clone(), second]),
        })
    }

    /// Remembers an authentic proposal, and returns a proof if its proposer made another in that round.
    pub fn watch_proposal(&mut self, accused: Address, signed: &SignedProposal) -> Option<Evidence> {
        let (height, round, claim) = (signed.proposal.header.height, signed.proposal.round, ProposalClaim::of(signed));
        let seen = self.proposals.entry(accused).or_default();
        let Some((.., first)) = seen.iter().find(|(at, in_round, _)| (*at, *in_round) == (height, round)) else {
            seen.truncate(WATCHED_PROPOSALS_EACH - 1);
            seen.push_front((height, round, claim));
            return None;
        };
        first.conflicts_with(&claim).then(|| Evidence::DoubleProposal {
            accused,
            height,
            round,
            claims: Box::new([first.clone(), claim]),
        })
    }
}
