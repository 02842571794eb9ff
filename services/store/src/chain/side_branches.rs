//! Which blocks the tree takes that do not become its head. An equivocating producer can make any number.

use std::collections::{BTreeMap, VecDeque};

use albatross_types::{Address, Header, Justification, SignedProposal};

use super::Chain;
use crate::Node;

/// Two micro blocks on one parent prove a fork. Gossip brings more only if they give someone a new turn.
const MAX_SIBLINGS: usize = 2;
/// The tree takes any side branch until it holds this many batches' worth of blocks.
const MAX_TREE_BATCHES: usize = 6;
/// After that, each proposer can still bring this many branches in with its proposals.
const BRANCHES_PER_PROPOSER: u32 = 4;
const MAX_ORPHANS: usize = 16;

/// What is known in one batch about the branches that Tendermint needs.
#[derive(Default)]
pub(super) struct Sponsors {
    /// The latest proposals whose parent we lack. They cannot be checked before we have it.
    orphans: VecDeque<SignedProposal>,
    sponsored: BTreeMap<Address, u32>,
}

impl Sponsors {
    pub fn note_orphan(&mut self, signed: &SignedProposal) {
        if !self.orphans.contains(signed) {
            self.orphans.truncate(MAX_ORPHANS - 1);
            self.orphans.push_front(signed.clone());
        }
    }
}

impl Chain {
    pub(super) fn has_too_many_siblings(&self, node: &Node) -> bool {
        let is_sibling = |other: &Header| other.parent_hash == node.tip().header.parent_hash && !other.is_skip();
        let siblings = self.tree.open_blocks().filter(|other| is_sibling(&other.tip().header));
        matches!(node.entry.block.justification, Justification::Owner(_))
            && siblings.count() >= MAX_SIBLINGS
            && !self.tree.is_new_turn(&self.spec.params, node)
    }

    /// Whether the branch that ends in `last` may go in. A full tree must never keep a macro block from
    /// being decided, so it still takes the parent of a final block or of an authentic proposal.
    /// Nor must it get an owner skipped, so it still takes a tied head that brings a new turn.
    pub(super) fn make_room_for(&mut self, last: &Node) -> bool {
        let has_room = self.tree.open_blocks().len() < MAX_TREE_BATCHES * self.spec.params.blocks_per_batch as usize;
        if has_room || last.rank > self.tree.head().rank || self.missing_parent() == Some(last.hash()) {
            return true;
        }
        if self.tree.is_new_turn(&self.spec.params, last) {
            return true;
        }
        let Sponsors { orphans, sponsored } = &mut self.sponsors;
        orphans.iter().any(|signed| {
            last.tip().check_proposer(&self.spec, signed).is_ok_and(|proposer| {
                // A quorum has prevoted for a block that is proposed again, so its proposer is not charged.
                let used = sponsored.entry(proposer.address).or_default();
                *used += u32::from(signed.proposal.valid.is_none());
                signed.proposal.valid.is_some() || *used <= BRANCHES_PER_PROPOSER
            })
        })
    }
}
