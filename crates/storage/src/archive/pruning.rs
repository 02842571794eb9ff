//! Moving a full node's base, and dropping what is behind it.

use albatross_chain::{Entry, History, StartPoint};
use albatross_disk::DiskError;
use albatross_ledger::State;
use albatross_light::Anchor;
use albatross_types::{Hash, Height, MountainRange, Subtree};

use super::opening::OpeningState;
use super::{Archive, FinalBatch};
use crate::base::Base;
use crate::database::Key;

/// So that a history node that is made a full node gets rid of its indexes a little at a time.
const FORGOTTEN_PER_BATCH: u64 = 8_192;

impl Archive {
    /// Makes a downloaded state the base. From here on a restart begins there.
    pub fn install(&mut self, base: &Base, state: &State) -> Result<(), DiskError> {
        self.sources.bases.install(base, state)?;
        self.adopt(base)
    }

    /// Follows [`Self::install`], and takes longer.
    pub fn restart_at(&mut self, base: &Base, state: State) -> Result<(), DiskError> {
        self.database.clear()?;
        self.index.clear()?;
        self.start_at(&base.node(state), base.start_point.anchor.history.clone())
    }

    /// At an election block, whose hash and those before it are in the database.
    pub(super) fn move_base(&mut self, keep_epochs: u64, last: &Entry, batch: &FinalBatch) -> Result<(), DiskError> {
        let height = last.id().height;
        let bases = &self.sources.bases;
        let history = MountainRange::from_subtrees(height.0, |subtree| self.subtree(subtree));
        let anchor =
            Anchor { block: last.block.clone(), history: history.map_err(|error| self.database.error(error))? };
        let start_point = StartPoint { anchor, tip: batch.end.tip.clone() };
        let candidate = Base {
            start_point,
            place: batch.place,
            outcome: last.outcome.clone(),
            regular_blocks: last.regular_blocks,
        };
        bases.write_candidate(&candidate, &batch.end.state)?;

        let kept = keep_epochs.saturating_mul(self.sources.spec.params.blocks_per_epoch());
        bases.promote(self.oldest(), Height(height.0.saturating_sub(kept)))?.map_or(Ok(()), |base| self.adopt(&base))
    }

    /// Drops the index entries of blocks under the base. Doing it again after a restart is harmless.
    pub(super) fn forget_old_blocks(&mut self) -> Result<(), DiskError> {
        let params = &self.sources.spec.params;
        let mut writer = self.database.writer();
        let end = self.oldest().min(Height(self.pruned_under.0 + FORGOTTEN_PER_BATCH));
        for height in (self.pruned_under.0..end.0).map(Height) {
            if let Some(hash) = self.database.get::<Hash>(&Key::Subtree(Subtree { level: 0, index: height.0 }))? {
                writer.remove(Key::BlockHash(hash));
            }
            writer.remove(Key::Block(height));
            writer.remove(Key::RecordedChanges(height));
            // A proof of a later block needs the subtrees that this one completes, but not their halves.
            let halves = Subtree::ending_at(height.0).filter_map(Subtree::children).flatten();
            halves.for_each(|half| writer.remove(Key::Subtree(half)));
            if params.is_election(height) {
                self.database.remove_reports(params.epoch_of(height))?;
            }
        }
        writer.finish()?;
        self.pruned_under = self.pruned_under.max(end);
        Ok(())
    }

    fn adopt(&mut self, base: &Base) -> Result<(), DiskError> {
        self.first = base.entry();
        self.opening = OpeningState::of_base(&self.sources.bases);
        self.oldest.send_replace(base.height());
        self.damaged_blocks.forget_through(base.height());
        self.index.prune(base.height())?;
        self.sources.log.prune(base.place)
    }
}
