//! The election blocks, a file for each. They are never pruned: they are how others, and our signer, catch up.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use albatross_consensus::ChainSpec;
use albatross_disk::{Access, DiskError, Label, RecordFile, replace};
use albatross_types::{Block, Canonical, Epoch};

use crate::numbered_files::numbered_files;

#[derive(Clone)]
pub struct Elections {
    folder: PathBuf,
    spec: ChainSpec,
    latest: Arc<AtomicU64>,
    /// Two writers of one file would share its draft.
    writing: Arc<Mutex<()>>,
}

impl Elections {
    pub fn open(data_dir: &Path, spec: ChainSpec) -> Result<Self, DiskError> {
        let folder = data_dir.join("elections");
        let latest = numbered_files(&folder, "")?.pop().unwrap_or(0);
        Ok(Self { folder, spec, latest: Arc::new(latest.into()), writing: Arc::default() })
    }

    /// The block that ends `epoch`.
    pub fn get(&self, epoch: Epoch) -> Result<Option<Block>, DiskError> {
        let path = self.path(epoch);
        if !path.exists() {
            return Ok(None);
        }
        let record = RecordFile::read_whole(&path, &self.label())?.pop().unwrap_or_default();
        Block::decode(&record).map(Some).map_err(|error| DiskError::content(&path, error))
    }

    /// The last epoch whose block is here, or 0.
    pub fn latest(&self) -> Epoch {
        Epoch(self.latest.load(Ordering::Acquire))
    }

    /// Takes a verified election block. It replaces a file that is damaged or holds another.
    pub fn put(&self, block: &Block) -> Result<(), DiskError> {
        let epoch = self.spec.params.epoch_of(block.header.height);
        let _turn = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        if self.get(epoch).ok().flatten().is_none_or(|kept| kept.header != block.header) {
            replace(&self.path(epoch), &self.label().with(&[block.encode()]), Access::OwnerOnly)?;
        }
        self.latest.fetch_max(epoch.0, Ordering::Release);
        Ok(())
    }

    fn path(&self, epoch: Epoch) -> PathBuf {
        self.folder.join(format!("{:08}", epoch.0))
    }

    fn label(&self) -> Label {
        Label { kind: "albatross election block", version: 1, chain_id: self.spec.id }
    }
}
