//! The asking side of sync. Nothing in an answer is believed before it is verified.

use std::sync::Arc;

use albatross_consensus::BlockError;
use albatross_messages::{SyncProgress, Verdict};
use albatross_types::{Block, SyncAnswer, Timestamp};

use super::Chain;
use crate::Node;

impl Chain {
    /// Imports the good blocks before the first bad one.
    pub fn import_sync(&mut self, answer: SyncAnswer, now: Timestamp) -> SyncProgress {
        let mut progress = SyncProgress::default();
        // A branch is judged whole, since its first blocks may rank below the head and its last above.
        let mut branch: Vec<Arc<Node>> = Vec::new();
        for block in answer.blocks.into_iter().take(SyncAnswer::MAX_BLOCKS) {
            if branch
                .last()
                .is_some_and(|last| last.hash() != block.header.parent_hash || self.spec.params.is_macro(last.height()))
            {
                self.admit_fetched(&mut branch, &mut progress);
            }
            match self.verify(block, branch.last(), now) {
                Ok(node) => branch.push(node),
                Err(Verdict::Invalid(reason)) => {
                    progress.fault = Some(reason);
                    break;
                }
                Err(_) => {}
            }
        }
        self.admit_fetched(&mut branch, &mut progress);
        if let Some(error) = answer.proof.and_then(|proof| self.note_proof(&proof).err()) {
            progress.fault.get_or_insert(format!("its proof of finality is invalid: {error}"));
        }
        let finalized = self.tree.root().height();
        progress.peer_has_more = self.lacking_version.is_none()
            && (answer.finalized > finalized
                || (answer.finalized == finalized && self.tree.get(&answer.head).is_none()));
        progress
    }

    fn admit_fetched(&mut self, branch: &mut Vec<Arc<Node>>, progress: &mut SyncProgress) {
        let blocks = branch.len() as u32;
        if self.admit(std::mem::take(branch), false) == Verdict::Accepted {
            progress.imported += blocks;
        }
    }

    /// A verified macro block above our own is the only thing that makes us behind.
    fn note_proof(&mut self, proof: &Block) -> Result<(), BlockError> {
        let header = &proof.header;
        if self.target.is_some_and(|(height, _)| height >= header.height) {
            return Ok(());
        }
        match self.tree.finality().advanced(&self.spec, proof) {
            Ok(_) => (self.target, self.changed) = (Some((header.height, header.timestamp)), true),
            // We are not where the peer expected, which is nobody's fault.
            Err(BlockError::NotInEpoch { .. }) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
