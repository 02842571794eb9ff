//! The folded state on disk. It can always be made again from the links, only slowly.

use std::path::{Path, PathBuf};

use albatross_disk::{Access, DiskError, FolderLock, Label, RecordFile, replace};
use albatross_types::ChainId;

/// Far more than any state, whose size does not depend on the chain.
const MAX_BYTES: u64 = 256 << 20;

pub(crate) struct SavedState {
    path: PathBuf,
    label: Label,
    _lock: FolderLock,
}

impl SavedState {
    /// Also returns the state, unless there is none that can be read. Another chain's is an error, and is kept.
    pub fn open(data_dir: &Path, chain_id: ChainId) -> Result<(Self, Option<Vec<u8>>), DiskError> {
        let lock = FolderLock::acquire(data_dir)?;
        let path = data_dir.join("state");
        let label = Label { kind: "albatross prover state", version: 1, chain_id };
        let records = match path.metadata().map(|file| file.len()) {
            Err(_) => Ok(Vec::new()),
            Ok(0..=MAX_BYTES) => RecordFile::read_whole(&path, &label),
            Ok(_) => Err(DiskError::content(&path, format!("it is larger than {MAX_BYTES} bytes"))),
        };
        let state = match records {
            Ok(mut records) => records.pop(),
            Err(error @ (DiskError::OtherChain { .. } | DiskError::Io { .. })) => return Err(error),
            Err(error) => {
                tracing::warn!(%error, "the saved state cannot be used; folding again from epoch 1");
                None
            }
        };
        Ok((Self { path, label, _lock: lock }, state))
    }

    pub fn write(&self, state: Vec<u8>) -> Result<(), DiskError> {
        replace(&self.path, &self.label.with(&[state]), Access::Everyone)
    }
}
