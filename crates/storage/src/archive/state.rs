//! The final state that a restart begins with.
//!
//! Scattered transfers change nearly every page of a large state in each batch, so writing only the changes would
//! save little. It is written whole, and ever less often as it grows: a transfer bears the same share at any size.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use albatross_chain::Entry;
use albatross_consensus::Tip;
use albatross_disk::{DiskError, Label};
use albatross_ledger::{Position, State};
use albatross_types::ChainId;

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
}

impl StoredState {
    pub fn new(archive: &Path, chain_id: ChainId) -> Self {
        Self {
            path: archive.join("state"),
            label: Label { kind: "albatross final state", version: 1, chain_id },
            lag: 0,
        }
    }

    pub fn tip(&self) -> Result<Tip, DiskError> {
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
        self.lag = 0;
        state_file::write(&self.path.with_extension("draft"), &self.path, &self.label, &end.tip, &end.state)
    }
}
