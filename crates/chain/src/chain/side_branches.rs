//! Which blocks the tree takes that do not become its head. An equivocating producer can make any number.

use std::collections::{BTreeMap, VecDeque};

use albatross_types::{Address, Block, Header, SignedProposal, Timestamp};

use super::Chain;
use crate::tree::{Node, Prospect};

/// Two micro blocks on one parent prove a fork. Gossip brings more only if they give someone a new turn.
const MAX_SIBLINGS: usize = 2;
/// The tree takes any side branch until it holds this many batches' worth of blocks.
pub(super) const MAX_TREE_BATCHES: usize = 6;
/// After that, each proposer can still bring this many branches in with its proposals.
const BRANCHES_PER_PROPOSER: u32 = 4;
/// Proposals that are kept in memory while their parent is missing. Each may take 1 MiB.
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

/// On what grounds a branch may go into the tree.
enum Room {
    Free,
    /// It counts against the branches that this proposer can bring in.
    SponsoredBy(Address),
}

impl Chain {
    /// Whether gossip has brought as many micro blocks on `parent` as it needs to.
    pub(super) fn has_all_children(&self, parent: &Node) -> bool {
        let is_child = |header: &Header| header.parent_hash == parent.hash() && !header.is_skip();
        self.tree.open_blocks().filter(|other| is_child(&other.tip().header)).count() >= MAX_SIBLINGS
    }

    /// Whether the branch that ends in `last` may go in, and if so, takes the place for it.
    pub(super) fn make_room_for(&mut self, last: &Node) -> bool {
        let room = self.room_for(&Prospect::of(last));
        if let Some(Room::SponsoredBy(proposer)) = room {
            *self.sponsors.sponsored.entry(proposer).or_default() += 1;
        }
        room.is_some()
    }

    /// Whether consecutive blocks would be turned away even if they are valid, so that executing them is in vain.
    pub(super) fn has_no_room_for<'a>(&self, blocks: impl Iterator<Item = &'a Block>, now: Timestamp) -> bool {
        if !self.is_tree_full() {
            return false;
        }
        let mut unknown = blocks.skip_while(|block| self.tree.get(&block.header.hash()).is_some()).peekable();
        let Some(parent) = unknown.peek().and_then(|first| self.tree.get(&first.header.parent_hash)) else {
            return false;
        };
        let mut last = Prospect::of(parent);
        // An early block is only held, so it cannot speak for those before it.
        for block in unknown.take_while(|block| !self.is_early(&block.header, now)) {
            if last.tip.check_header(&self.spec, &block.header).is_err() {
                // The usual checks will find the flaw, and its sender will answer for it.
                return false;
            }
            last = last.child(block);
        }
        last.tip.hash != parent.hash() && self.room_for(&last).is_none()
    }

    fn is_tree_full(&self) -> bool {
        self.tree.open_blocks().len() >= MAX_TREE_BATCHES * self.spec.params.blocks_per_batch as usize
    }

    /// A full tree must never keep a macro block from being decided, so it still takes the parent of a final block or
    /// of an authentic proposal. Nor must it get an owner skipped, so it still takes a tied head that brings a new turn.
    fn room_for(&self, last: &Prospect) -> Option<Room> {
        if !self.is_tree_full()
            || last.rank > self.tree.head().rank
            || self.missing_parent() == Some(last.tip.hash)
            || self.tree.is_new_turn(&self.spec.params, last)
        {
            return Some(Room::Free);
        }
        self.sponsors.orphans.iter().find_map(|signed| {
            let proposer = last.tip.check_proposer(&self.spec, signed).ok()?.address;
            // A quorum has prevoted for a block that is proposed again, so its proposer is not charged.
            if signed.proposal.valid.is_some() {
                return Some(Room::Free);
            }
            let used = self.sponsors.sponsored.get(&proposer).copied().unwrap_or(0);
            (used < BRANCHES_PER_PROPOSER).then_some(Room::SponsoredBy(proposer))
        })
    }
}
