//! The asking side of sync. Nothing in an answer is believed before it is verified.

use std::sync::Arc;

use albatross_consensus::BlockError;
use albatross_messages::{SyncProgress, Verdict};
use albatross_types::{Block, Hash, Height, SyncAnswer, Timestamp};

use super::Chain;
use super::first_sync::FirstSync;
use super::import::Incoming;
use crate::signatures::CheckedBlocks;
use crate::tree::{Node, Prospect};

impl Chain {
    /// Imports the good blocks before the first bad one.
    pub fn import_sync(&mut self, answer: SyncAnswer, now: Timestamp) -> SyncProgress {
        let blocks = if self.takes_blocks_from(answer.finalized) { answer.blocks } else { Vec::new() };
        let mut progress = self.import_all(blocks.into_iter().map(Incoming::Unchecked), now);
        if let Some(error) = answer.proof.and_then(|proof| self.note_proof(proof).err()) {
            progress.fault.get_or_insert(format!("its proof of finality is invalid: {error}"));
        }
        self.reach_for_target(now);
        let finalized = self.tree.root().height();
        progress.peer_has_more = self.lacking_version.is_none()
            && !self.is_downloading
            && (answer.finalized > finalized
                || self.missing_parent().is_some()
                || (answer.finalized == finalized && self.tree.get(&answer.head).is_none()));
        progress
    }

    /// Imports consecutive blocks, and returns whether the chain now has the last.
    pub(crate) fn import_run(&mut self, blocks: CheckedBlocks, now: Timestamp) -> Result<bool, String> {
        let last = blocks.0.last().map(|block| (block.header.height, block.header.hash()));
        self.import_all(blocks.into_each().map(Incoming::Checked), now).fault.map_or(Ok(()), Err)?;
        Ok(last.is_none_or(|(height, hash)| height <= self.tree.root().height() || self.tree.get(&hash).is_some()))
    }

    /// The height of the verified macro block that the node is behind, if it can follow the chain at all.
    pub(crate) fn target(&self) -> Option<Height> {
        let target = self.target.as_ref().map(|target| target.header.height);
        let height = target.max(self.trusted.map(|trusted| trusted.height));
        height.filter(|height| *height > self.tree.root().height() && self.can_follow())
    }

    pub(crate) fn can_follow(&self) -> bool {
        self.lacking_version.is_none()
    }

    /// Takes note of a verified macro block, however far ahead.
    pub(crate) fn aim_at(&mut self, goal: Option<&Block>, is_downloading: bool, now: Timestamp) {
        let new_goal = goal.map(|Block { header, .. }| (header.height, header.timestamp));
        self.changed |= new_goal != self.goal || is_downloading != self.is_downloading;
        self.goal = new_goal;
        self.is_downloading = is_downloading;
        self.changed |= self.awaits_catch_up();
        self.first_sync = FirstSync::Decided;
        let is_next = |goal: &&Block| self.spec.is_open(self.tree.root().height(), goal.header.height);
        if let Some(goal) = goal.filter(is_next).filter(|_| self.target.is_none())
            && self.note_proof(goal.clone()).is_ok()
        {
            self.reach_for_target(now);
        }
    }

    /// Imports the verified macro block once its parent is there. Whoever showed it to us may be the only
    /// other node that has it, and while we are behind it we cast no vote that could decide it again.
    pub(super) fn reach_for_target(&mut self, now: Timestamp) {
        if let Some(target) = self.target.as_ref().filter(|target| self.tree.get(&target.header.parent_hash).is_some())
        {
            self.import_block(target.clone(), true, now);
        }
    }

    /// The block to fetch by its hash: the parent of a verified macro block that ends the open batch.
    pub(super) fn missing_parent(&self) -> Option<Hash> {
        let header = &self.target.as_ref()?.header;
        let is_next = self.spec.is_open(self.tree.root().height(), header.height);
        (is_next && self.tree.get(&header.parent_hash).is_none()).then_some(header.parent_hash)
    }

    fn import_all(&mut self, blocks: impl Iterator<Item = Incoming>, now: Timestamp) -> SyncProgress {
        let mut progress = SyncProgress::default();
        // A branch is judged whole, since its first blocks may rank below the head and its last above.
        for blocks in self.split_into_branches(blocks) {
            if self.has_no_room_for(blocks.iter().map(Incoming::block), now) {
                continue;
            }
            let mut branch: Vec<Arc<Node>> = Vec::new();
            for block in blocks {
                match self.verify(block, branch.last(), now) {
                    Ok(node) => branch.push(node),
                    Err(Verdict::Invalid(reason)) => {
                        progress.fault = Some(reason);
                        break;
                    }
                    // The next block cannot follow the branch so far, which therefore ends here.
                    Err(_) => self.admit_fetched(&mut branch, &mut progress, now),
                }
            }
            self.admit_fetched(&mut branch, &mut progress, now);
            if progress.fault.is_some() {
                break;
            }
        }
        progress
    }

    /// Runs of consecutive blocks, each within one batch.
    fn split_into_branches(&self, blocks: impl Iterator<Item = Incoming>) -> Vec<Vec<Incoming>> {
        let mut branches: Vec<Vec<Incoming>> = Vec::new();
        for block in blocks.take(SyncAnswer::MAX_BLOCKS) {
            let is_parent = |last: &Incoming| {
                let last = &last.block().header;
                last.hash() == block.block().header.parent_hash && !self.spec.params.is_macro(last.height)
            };
            match branches.last_mut().filter(|branch| branch.last().is_some_and(is_parent)) {
                Some(branch) => branch.push(block),
                None => branches.push(vec![block]),
            }
        }
        branches
    }

    fn admit_fetched(&mut self, branch: &mut Vec<Arc<Node>>, progress: &mut SyncProgress, now: Timestamp) {
        let blocks = branch.len() as u32;
        // We will vote to skip the turn that a tied head brings, and its owner has no other way to hear of it.
        let announce = branch.last().is_some_and(|last| self.tree.is_new_turn(&self.spec.params, &Prospect::of(last)));
        if self.admit(std::mem::take(branch), announce, now) == Verdict::Accepted {
            progress.imported += blocks;
        }
    }

    /// A verified macro block above our own is the only thing that makes us behind.
    fn note_proof(&mut self, proof: Block) -> Result<(), BlockError> {
        if self.target.as_ref().is_some_and(|target| target.header.height >= proof.header.height) {
            return Ok(());
        }
        match self.tree.finality().advanced(&self.spec, &proof) {
            Ok(_) => (self.target, self.changed) = (Some(proof), true),
            // We are not where the peer expected, which is nobody's fault.
            Err(BlockError::NotInEpoch { .. }) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
