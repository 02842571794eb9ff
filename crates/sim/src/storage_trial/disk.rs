//! The two files of a state, on a disk that loses any part of what was not synced.

use std::io;
use std::panic::resume_unwind;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use albatross_storage::StateDisk;
use albatross_trie::{Backing, Damage};

use crate::rng::Rng;

/// Each part of this size reaches the disk or not, whatever became of the others.
const SECTOR_BYTES: usize = 64;

/// Why a store's process has ended. It is thrown, since the end of a process returns to nobody.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Ending {
    PowerCut,
    Damage,
}

#[derive(Default)]
pub(super) struct FaultyDisk(Mutex<Files>);

#[derive(Default, Clone)]
pub(super) struct Files {
    /// As the process sees them.
    pub pages: Vec<u8>,
    synced_pages: Vec<u8>,
    pub manifest: Option<Vec<u8>>,
    /// It is being swapped in, and may or may not be found after a power cut.
    next_manifest: Option<Vec<u8>>,
    /// The writes and syncs so far, those of the block log among them.
    pub writes: usize,
    /// The power goes in the middle of the write with this number.
    pub cut_at: Option<usize>,
}

impl FaultyDisk {
    pub fn with(files: Files) -> Self {
        Self(Mutex::new(files))
    }

    pub fn files(&self) -> MutexGuard<'_, Files> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For a write that has been issued and is not yet known to be durable.
    pub fn count_write(&self) {
        let mut files = self.files();
        files.writes += 1;
        if files.cut_at == Some(files.writes - 1) {
            drop(files);
            resume_unwind(Box::new(Ending::PowerCut));
        }
    }

    pub fn lose_power(&self, rng: &mut Rng) {
        let files = &mut *self.files();
        let share_kept = rng.pick(&[0, 50, 100]);
        files.synced_pages.resize(files.pages.len(), 0);
        for (written, synced) in files.pages.chunks_mut(SECTOR_BYTES).zip(files.synced_pages.chunks(SECTOR_BYTES)) {
            if !rng.percent(share_kept) {
                written.copy_from_slice(synced);
            }
        }
        files.synced_pages = files.pages.clone();
        if let Some(next) = files.next_manifest.take().filter(|_| rng.percent(50)) {
            files.manifest = Some(next);
        }
    }
}

impl Backing for FaultyDisk {
    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        io::Read::read_exact(&mut self.files().pages.get(offset as usize..).unwrap_or_default(), bytes)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut files = self.files();
        let range = offset as usize..offset as usize + bytes.len();
        let length = files.pages.len().max(range.end);
        files.pages.resize(length, 0);
        files.pages[range].copy_from_slice(bytes);
        drop(files);
        self.count_write();
        Ok(())
    }

    fn give_up(&self, _: &Damage) -> ! {
        self.files().manifest = None;
        resume_unwind(Box::new(Ending::Damage))
    }
}

impl StateDisk for FaultyDisk {
    fn pages_path(&self) -> PathBuf {
        "pages".into()
    }

    fn manifest_path(&self) -> PathBuf {
        "manifest".into()
    }

    fn sync_pages(&self) -> io::Result<()> {
        self.count_write();
        let files = &mut *self.files();
        files.synced_pages = files.pages.clone();
        Ok(())
    }

    fn read_manifest(&self) -> io::Result<Vec<u8>> {
        self.files().manifest.clone().ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn replace_manifest(&self, bytes: &[u8]) -> io::Result<()> {
        self.files().next_manifest = Some(bytes.to_vec());
        self.count_write();
        let files = &mut *self.files();
        files.manifest = files.next_manifest.take();
        Ok(())
    }
}
