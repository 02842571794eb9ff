//! The folder in which runs keep their progress. It only saves time, so nothing that goes wrong in it is an error.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use albatross_disk::{Access, DiskError, FolderLock, replace};
use albatross_light::client::Client;
use albatross_types::{BlockId, ChainId};

use crate::output::progress;

pub struct Cache {
    /// Absent once it has proved unwritable.
    folder: Option<PathBuf>,
    /// Runs with different trusted blocks cannot use each other's progress, so each has its own file.
    progress_file: String,
}

impl Cache {
    pub fn new(folder: Option<PathBuf>, chain_id: ChainId, trusted: Option<BlockId>) -> Self {
        let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let caches = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
        let folder = folder.or_else(|| Some(caches?.join("albatross/light")));
        if folder.is_none() {
            progress("note: progress is not kept, since there is no home folder; give --data-dir");
        }
        let name = trusted.map_or("progress".into(), |trusted| format!("progress-{}", trusted.hash));
        Self { folder, progress_file: format!("{chain_id}/{name}") }
    }

    /// It is the same for every chain.
    pub fn verifier_key(&self) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join("verifier.key"))
    }

    pub fn load_progress(&self) -> Option<Vec<u8>> {
        read(&self.folder.as_ref()?.join(&self.progress_file), Client::MAX_SAVED_BYTES)
    }

    /// Readers need no lock, since the file is replaced whole. A run that is writing has progress as good as ours.
    pub fn save_progress(&mut self, bytes: &[u8]) {
        let Some(file) = self.folder.as_ref().map(|folder| folder.join(&self.progress_file)) else { return };
        let lock = FolderLock::acquire(file.parent().unwrap_or(&file));
        match lock.and_then(|_lock| replace(&file, bytes, Access::Everyone)) {
            Ok(()) | Err(DiskError::Locked(_)) => {}
            Err(error) => {
                progress(&format!("note: progress is not kept: {error}; give another --data-dir"));
                self.folder = None;
            }
        }
    }
}

/// A longer file is cut at `limit`, and so fails the check that its reader makes.
pub fn read(path: &Path, limit: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes)) {
        Ok(_) => Some(bytes),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => None,
        Err(error) => {
            progress(&format!("note: cannot read {}: {error}", path.display()));
            None
        }
    }
}
