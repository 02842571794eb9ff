//! Keeping one final state across a restart.
//!
//! Blocks write to the volume as they are executed, and sync nothing: the block log is what makes them durable. Now and
//! then the volume is synced and a manifest of the final state replaces the last one. No byte that the stored manifest
//! names is overwritten before that, so a power cut at any moment leaves one whole state.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use albatross_consensus::Tip;
use albatross_disk::{DiskError, Label};
use albatross_ledger::{Position, State};
use albatross_trie::{Backing, Manifest, PagedTrie, Sizes, Volume};
use albatross_types::{Canonical, ChainId, Height};

/// The two files of a state: real ones, or the simulator's.
pub trait StateDisk: Backing {
    /// Names the pages in errors.
    fn pages_path(&self) -> PathBuf;

    /// Names the manifest in errors.
    fn manifest_path(&self) -> PathBuf;

    /// Makes every write so far durable.
    fn sync_pages(&self) -> io::Result<()>;

    fn read_manifest(&self) -> io::Result<Vec<u8>>;

    /// Durably, and in one step.
    fn replace_manifest(&self, bytes: &[u8]) -> io::Result<()>;
}

pub struct StateStore {
    disk: Arc<dyn StateDisk>,
    chain_id: ChainId,
    volume: Volume,
    /// What a restart would find.
    stored: Option<(Height, Manifest)>,
}

impl StateStore {
    /// For a disk that has no manifest. It has none until the first [`Self::store`].
    pub fn create(disk: Arc<dyn StateDisk>, chain_id: ChainId, sizes: Sizes) -> Result<Self, DiskError> {
        disk.write_at(&pages_label(chain_id).with(&[]), 0).map_err(DiskError::at(&disk.pages_path()))?;
        Ok(Self { volume: Volume::on(disk.clone(), sizes), disk, chain_id, stored: None })
    }

    /// Returns the block whose state was stored last, with that state. It is checked against the block's root.
    pub fn open(disk: Arc<dyn StateDisk>, chain_id: ChainId, sizes: Sizes) -> Result<(Self, Position), DiskError> {
        let manifest_path = disk.manifest_path();
        let bytes = disk.read_manifest().map_err(DiskError::at(&manifest_path))?;
        let records = manifest_label(chain_id).records_in(&manifest_path, &bytes)?;
        let [tip, manifest] = &records[..] else { return Err(damaged(&manifest_path)) };
        let tip = Tip::decode(tip).map_err(|error| DiskError::content(&manifest_path, error))?;

        let pages_path = disk.pages_path();
        let mut label = pages_label(chain_id).with(&[]);
        disk.read_at(&mut label, 0).map_err(DiskError::at(&pages_path))?;
        pages_label(chain_id).records_in(&pages_path, &label)?;
        let volume = Volume::on(disk.clone(), sizes);
        let (pages, manifest) =
            PagedTrie::restore(&volume, manifest).map_err(|damage| DiskError::content(&pages_path, damage))?;
        if pages.root() != tip.header.state_root {
            return Err(damaged(&manifest_path));
        }
        let store = Self { disk, chain_id, volume, stored: Some((tip.header.height, manifest)) };
        Ok((store, Position { tip, state: State::from_pages(pages) }))
    }

    pub fn volume(&self) -> &Volume {
        &self.volume
    }

    /// `None` before the first [`Self::store`].
    pub fn height(&self) -> Option<Height> {
        self.stored.as_ref().map(|(height, _)| *height)
    }

    /// Makes `position` what a restart finds. After an error the store must not be used again.
    pub fn store(&mut self, position: &Position) -> Result<(), DiskError> {
        let saved = position.state.pages().moved_to(&self.volume).save();
        let synced = saved.and_then(|manifest| self.disk.sync_pages().map(|()| manifest));
        let manifest = synced.map_err(DiskError::at(&self.disk.pages_path()))?;
        let bytes = manifest_label(self.chain_id).with(&[position.tip.encode(), manifest.bytes().to_vec()]);
        if let Err(error) = self.disk.replace_manifest(&bytes) {
            // Either manifest may be the one that a restart finds, so the bytes of both must stay.
            std::mem::forget(manifest);
            return Err(DiskError::at(&self.disk.manifest_path())(error));
        }
        self.stored = Some((position.tip.header.height, manifest));
        Ok(())
    }
}

fn pages_label(chain_id: ChainId) -> Label {
    Label { kind: "albatross state pages", version: 1, chain_id }
}

fn manifest_label(chain_id: ChainId) -> Label {
    Label { kind: "albatross state manifest", version: 1, chain_id }
}

fn damaged(path: &Path) -> DiskError {
    DiskError::Damaged { path: path.into(), offset: 0 }
}
