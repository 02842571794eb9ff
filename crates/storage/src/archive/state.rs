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

use crate::state_disk::{FileDisk, MANIFEST_NAME, PAGES_NAME};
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

    /// Moves the state of an earlier release into pages. After a kill it starts again, or only finishes.
    ///
    /// It fails if the pages cannot be written, and then leaves the old file. A file that cannot be read is just
    /// dropped, since a rebuild replaces it.
    pub fn migrate(archive: &Path, chain_id: ChainId) -> Result<(), DiskError> {
        let whole_state = archive.join(WHOLE_STATE_NAME);
        if !whole_state.exists() {
            return Ok(());
        }
        // The manifest appears only once all is synced.
        if !archive.join(MANIFEST_NAME).exists() {
            tracing::info!(path = %whole_state.display(), "moving the state of an earlier release into pages");
            let remove_pages = |_: &DiskError| drop(fs::remove_file(archive.join(PAGES_NAME)));
            Self::create(archive, chain_id)
                .and_then(|new| new.fill_from(&whole_state, chain_id))
                .inspect_err(remove_pages)?;
        }
        fs::remove_file(&whole_state).map_err(DiskError::at(&whole_state))
    }

    fn fill_from(mut self, whole_state: &Path, chain_id: ChainId) -> Result<(), DiskError> {
        let label = Label { kind: "albatross final state", version: 1, chain_id };
        let volume = self.store.volume();
        let read = state_file::read_first(whole_state, &label).and_then(|tip: Tip| {
            Ok(Position { state: state_file::read_state(whole_state, &label, tip.header.state_root, volume)?, tip })
        });
        state_file::check_room(whole_state, volume)?;
        match read {
            Ok(position) => self.write(&position)?,
            Err(error) => tracing::warn!(%error, "the state of the earlier release is unusable"),
        }
        Ok(())
    }
}
