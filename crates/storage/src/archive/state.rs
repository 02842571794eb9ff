//! The final state that a restart begins with.
//!
//! Scattered transfers change nearly every page of a large state in each batch, so writing only the changes would
//! save little. It is written whole, and ever less often as it grows: a transfer bears the same share at any size.
//!
//! Every node of a network writes it at the same block. Only a restart gains from it, so it is written slowly.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use albatross_chain::Entry;
use albatross_consensus::Tip;
use albatross_disk::{DiskError, Label};
use albatross_ledger::{Position, State};
use albatross_types::ChainId;

use super::slow_write::SlowWrite;
use crate::state_file;

/// It is written once a restart would replay one transaction for every so many entries, and at least so many.
const ENTRIES_PER_REPLAYED: u64 = 8;
const LEAST_REPLAYED: u64 = 2_048;
/// What an empty block counts for.
const BLOCK_WEIGHT: u64 = 64;

pub(super) struct StoredState {
    path: PathBuf,
    label: Label,
    /// What a restart would replay, in transactions.
    lag: u64,
    under_way: Cell<Option<SlowWrite>>,
}

impl StoredState {
    pub fn new(archive: &Path, chain_id: ChainId) -> Self {
        Self {
            path: archive.join("state"),
            label: Label { kind: "albatross final state", version: 1, chain_id },
            lag: 0,
            under_way: Cell::default(),
        }
    }

    pub fn tip(&self) -> Result<Tip, DiskError> {
        self.finish_writing()?;
        state_file::read_first(&self.path, &self.label)
    }

    /// Checked against its root.
    pub fn read(&self) -> Result<Position, DiskError> {
        let tip = self.tip()?;
        Ok(Position { state: state_file::read_state(&self.path, &self.label, tip.header.state_root)?, tip })
    }

    /// Counts a final batch, and says whether the state after it is worth writing.
    pub fn is_due_after(&mut self, blocks: &[Arc<Entry>], end: &State) -> bool {
        self.lag += blocks.iter().map(|entry| BLOCK_WEIGHT + entry.transactions.len() as u64).sum::<u64>();
        self.lag >= LEAST_REPLAYED.max(end.trie().size() / ENTRIES_PER_REPLAYED)
    }

    pub fn write(&mut self, end: &Position) -> Result<(), DiskError> {
        self.begin_writing(end)?;
        self.finish_writing()
    }

    /// An earlier write is finished first, so a restart never replays more than two of the usual lags.
    pub fn begin_writing(&mut self, end: &Position) -> Result<(), DiskError> {
        self.finish_writing()?;
        self.lag = 0;
        let path = self.path.clone();
        let label = self.label;
        let end = end.clone();
        let write = SlowWrite::start(move |pacer| {
            state_file::write(&path.with_extension("draft"), &path, &label, &end.tip, &end.state, || pacer.rest())
        });
        self.under_way.set(Some(write.map_err(DiskError::at(&self.path))?));
        Ok(())
    }

    /// Does what is left of a write at full speed.
    pub fn finish_writing(&self) -> Result<(), DiskError> {
        self.under_way.take().map_or(Ok(()), SlowWrite::finish)
    }

    /// Returns the error of a write that has ended, and waits for none.
    pub fn check_writing(&mut self) -> Result<(), DiskError> {
        self.under_way.get_mut().take_if(|write| write.has_ended()).map_or(Ok(()), SlowWrite::finish)
    }
}
