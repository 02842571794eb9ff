//! Authentic blocks whose timestamp is ahead of our clock. They wait to be executed, and nobody is blamed for them.

use albatross_types::{Block, Header, Timestamp};

use super::Chain;
use super::import::Incoming;
use super::side_branches::MAX_TREE_BATCHES;
use crate::signatures::CheckedBlock;

/// Blocks that wait in memory for their timestamp. They are not executed yet, and each may be as large as a block can
/// be.
const MAX_HELD_BLOCKS: usize = 8;

impl Chain {
    /// Imports the held blocks whose time has come, and takes back those whose time only seemed to have.
    pub fn handle_time(&mut self, now: Timestamp) {
        self.retract_early_blocks(now);
        while self.retracted.first().is_some_and(|first| !self.is_early(&first.block().header, now)) {
            let block = self.retracted.remove(0);
            self.restore(block, now);
        }
        while let Some(index) = self.held.iter().position(|block| !self.is_early(&block.header, now)) {
            let block = self.held.remove(index);
            self.import_block(block, true, now);
        }
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        let waiting = self.held.iter().chain(self.retracted.first().map(CheckedBlock::block));
        waiting.map(|block| block.header.timestamp.minus(self.spec.params.clock_drift)).min()
    }

    pub(super) fn is_early(&self, header: &Header, now: Timestamp) -> bool {
        header.timestamp > now + self.spec.params.clock_drift
    }

    pub(super) fn is_held(&self, header: &Header) -> bool {
        self.held.iter().any(|held| held.header == *header)
    }

    /// Keeps the blocks that are due soonest.
    pub(super) fn hold(&mut self, block: &Block) {
        if !self.is_held(&block.header) {
            self.held.push(block.clone());
            self.held.sort_by_key(|held| held.header.timestamp);
            self.held.truncate(MAX_HELD_BLOCKS);
        }
    }

    /// A head that was adopted while our clock was fast lies in the future once the clock is corrected.
    /// On it we would neither produce nor vote to skip until then, so it leaves the tree until its time has come.
    ///
    /// It may as well be the new time that is wrong. So every block that leaves the tree is kept: validators may be
    /// locked on a macro block that follows them, and no peer has them if every clock was set back.
    fn retract_early_blocks(&mut self, now: Timestamp) {
        // Twice the drift, so that a small correction takes nothing back.
        let limit = now + self.spec.params.clock_drift + self.spec.params.clock_drift;
        if self.tree.head().tip().header.timestamp <= limit || self.tree.head().hash() == self.tree.root().hash() {
            return;
        }
        let old_head = self.tree.head().hash();
        let early: Vec<_> = self
            .tree
            .open_blocks()
            .filter(|node| node.tip().header.timestamp > limit)
            .map(|node| self.tree.whole_node(node))
            .collect();
        self.tree.choose_head(|node| node.tip().header.timestamp <= limit);
        self.follow_head(&old_head);
        // What earlier corrections left behind is limited here, and the tree has limited the rest.
        self.retracted.truncate(MAX_TREE_BATCHES * self.spec.params.blocks_per_batch as usize);
        for node in early {
            self.tree.remove(&node.hash());
            if !self.retracted.iter().any(|kept| kept.block().header == node.entry.block.header) {
                self.retracted.push(CheckedBlock::of(&node));
            }
        }
        self.retracted.sort_by_key(|kept| (kept.block().header.timestamp, kept.block().header.height));
    }

    /// Puts a retracted block back. It had its place in the tree, so the limits on gossip do not apply to it.
    fn restore(&mut self, block: CheckedBlock, now: Timestamp) {
        if let Ok(node) = self.verify(Incoming::Checked(block), None, now) {
            self.adopt_and_announce(vec![node], true);
            self.reach_for_target(now);
        }
    }
}
