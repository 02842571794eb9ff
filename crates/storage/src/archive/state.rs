//! The final state that a restart begins with, and when it is stored.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use albatross_chain::Entry;
use albatross_consensus::Tip;
use albatross_disk::{DiskError, Label};
use albatross_ledger::Position;
use albatross_trie::Sizes;
use albatross_types::ChainId;

use crate::state_disk::{FileDisk, MANIFEST_NAME};
use crate::state_file;
use crate::state_store::StateStore;

/// It is stored once a restart would replay this many transactions, which a batch of the default length always counts for.
const LEAST_REPLAYED: u64 = 2_048;
/// What an empty block counts for.
const BLOCK_WEIGHT: u64 = 64;
/// Earlier releases kept the whole state in this file.
const WHOLE_STATE_NAME: &str = "state";

pub(super) struct StoredState {
    pub disk: Arc<FileDisk>,
    pub store: StateStore,
    /// What a restart would replay, in transactions.
    lag: u64,
}

impl StoredState {
    pub fn create(archive: &Path, chain_id: ChainId) -> Result<Self, DiskError> {
        let disk = FileDisk::create(archive)?;
        Ok(Self { store: StateStore::create(disk.clone(), chain_id, Sizes::default())?, disk, lag: 0 })
    }

    /// The state is checked against its root.
    pub fn open(archive: &Path, chain_id: ChainId) -> Result<(Self, Position), DiskError> {
        let whole_state = archive.join(WHOLE_STATE_NAME);
        if whole_state.exists() {
            // The manifest appears only once all is synced, so a kill leaves this to be done again or finished.
            if !archive.join(MANIFEST_NAME).exists() {
                Self::migrate(archive, &whole_state, chain_id)?;
            }
            fs::remove_file(&whole_state).map_err(DiskError::at(&whole_state))?;
        }
        let disk = FileDisk::open(archive)?;
        let (store, position) = StateStore::open(disk.clone(), chain_id, Sizes::default())?;
        Ok((Self { disk, store, lag: 0 }, position))
    }

    /// Counts a final batch, and says whether the state after it is worth storing.
    pub fn is_due_after(&mut self, blocks: &[Arc<Entry>]) -> bool {
        self.lag += blocks.iter().map(|entry| BLOCK_WEIGHT + entry.transactions.len() as u64).sum::<u64>();
        self.lag >= LEAST_REPLAYED
    }

    pub fn write(&mut self, end: &Position) -> Result<(), DiskError> {
        self.lag = 0;
        self.store.store(end)
    }

    fn migrate(archive: &Path, whole_state: &Path, chain_id: ChainId) -> Result<(), DiskError> {
        tracing::info!(path = %whole_state.display(), "moving the state of an earlier release into pages");
        let label = Label { kind: "albatross final state", version: 1, chain_id };
        let tip: Tip = state_file::read_first(whole_state, &label)?;
        let mut new = Self::create(archive, chain_id)?;
        let state = state_file::read_state(whole_state, &label, tip.header.state_root, new.store.volume())?;
        new.write(&Position { tip, state })
    }
}
