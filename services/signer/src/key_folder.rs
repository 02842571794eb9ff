//! The folder of key files, which may change while the signer runs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use albatross_disk::DiskError;
use albatross_keystore::{PasswordSource, ValidatorFile, ValidatorSecrets};
use albatross_types::Address;

const MAX_FILES: usize = 4_096;

pub(crate) struct KeyFolder {
    folder: PathBuf,
    passwords: PasswordSource,
    /// A file that failed to open is kept without keys, so that it is reported once and not at each scan.
    files: BTreeMap<PathBuf, (SystemTime, Option<Arc<ValidatorSecrets>>)>,
}

/// What a scan found.
#[derive(Default)]
pub(crate) struct Changes {
    pub any: bool,
    pub failures: Vec<DiskError>,
}

impl KeyFolder {
    pub fn new(folder: PathBuf, password_file: Option<PathBuf>) -> Self {
        Self { folder, passwords: PasswordSource::new(password_file), files: BTreeMap::new() }
    }

    pub fn keys(&self) -> Vec<Arc<ValidatorSecrets>> {
        self.files.values().filter_map(|(_, keys)| keys.clone()).collect()
    }

    /// Opens the files that are new or changed, and drops the keys of those that are gone.
    pub fn scan(&mut self) -> Result<Changes, DiskError> {
        let found = key_files(&self.folder)?;
        let mut changes = Changes { any: self.files.keys().ne(found.keys()), ..Changes::default() };
        self.files.retain(|path, _| found.contains_key(path));
        for (path, modified) in found {
            let known = self.files.get(&path);
            if known.is_none_or(|(seen, _)| *seen != modified) {
                // A file that is being rewritten must not take working keys away.
                let earlier = known.and_then(|(_, keys)| keys.clone());
                let keys = self.open(&path).map_err(|error| changes.failures.push(error)).ok().map(Arc::new);
                self.files.insert(path, (modified, keys.or(earlier)));
                changes.any = true;
            }
        }
        Ok(changes)
    }

    /// The validators that have a key file in `folder`. It needs no password.
    pub fn addresses(folder: &Path) -> Result<BTreeSet<Address>, DiskError> {
        key_files(folder)?.keys().map(|path| ValidatorFile::read(path).map(|file| file.address)).collect()
    }

    fn open(&mut self, path: &Path) -> Result<ValidatorSecrets, DiskError> {
        let file = ValidatorFile::read(path)?;
        file.open(self.passwords.get(file.is_encrypted())?)
    }
}

/// Each with when it was last changed.
fn key_files(folder: &Path) -> Result<BTreeMap<PathBuf, SystemTime>, DiskError> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder).map_err(DiskError::at(folder))? {
        let path = entry.map_err(DiskError::at(folder))?.path();
        if path.extension().is_some_and(|extension| extension == "json") {
            let modified = fs::metadata(&path).and_then(|file| file.modified()).map_err(DiskError::at(&path))?;
            found.insert(path, modified);
        }
        if found.len() > MAX_FILES {
            return Err(DiskError::content(folder, format!("it holds more than {MAX_FILES} key files")));
        }
    }
    Ok(found)
}
