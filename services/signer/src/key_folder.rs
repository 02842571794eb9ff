//! The folder of key files, which may change while the signer runs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use albatross_disk::DiskError;
use albatross_keystore::{PasswordSource, ValidatorFile, ValidatorSecrets};
use albatross_types::Address;

const MAX_FILES: usize = 4_096;
/// A file that did not open is tried again after this long, since its password may have come since.
const RETRY_PAUSE: Duration = Duration::from_secs(10);
/// Each scrypt run takes 256 MiB.
const MAX_THREADS: usize = 4;

pub(crate) struct KeyFolder {
    folder: PathBuf,
    passwords: PasswordSource,
    files: BTreeMap<PathBuf, Entry>,
}

struct Entry {
    modified: SystemTime,
    keys: Option<Arc<ValidatorSecrets>>,
    /// Why and when it last failed to open.
    failure: Option<(String, Instant)>,
}

/// What a scan found.
#[derive(Default)]
pub(crate) struct Changes {
    pub any: bool,
    /// Each is reported once.
    pub failures: Vec<String>,
}

impl KeyFolder {
    pub fn new(folder: PathBuf, password_file: Option<PathBuf>) -> Self {
        Self { folder, passwords: PasswordSource::new(password_file), files: BTreeMap::new() }
    }

    pub fn keys(&self) -> Vec<Arc<ValidatorSecrets>> {
        self.files.values().filter_map(|entry| entry.keys.clone()).collect()
    }

    /// For readiness.
    pub fn failure(&self) -> Option<String> {
        let (reason, _) = self.files.values().find_map(|entry| entry.failure.as_ref())?;
        Some(format!("a key file is not loaded: {reason}"))
    }

    /// Opens the files that are new or changed, and drops the keys of those that are gone.
    pub fn scan(&mut self) -> Result<Changes, DiskError> {
        let mut found = key_files(&self.folder)?;
        let mut changes =
            Changes { any: self.files.keys().any(|path| !found.contains_key(path)), ..Changes::default() };
        self.files.retain(|path, _| found.contains_key(path));
        found.retain(|path, modified| {
            self.files.get(path).is_none_or(|entry| {
                entry.modified != *modified || entry.failure.as_ref().is_some_and(|(_, at)| at.elapsed() > RETRY_PAUSE)
            })
        });
        let opened = self.open_all(found.keys());
        for ((path, modified), opened) in found.into_iter().zip(opened) {
            let entry = self.files.entry(path).or_insert(Entry { modified, keys: None, failure: None });
            entry.modified = modified;
            match opened {
                Ok(keys) => (entry.keys, entry.failure, changes.any) = (Some(Arc::new(keys)), None, true),
                // A file that is being rewritten must not take working keys away.
                Err(reason) => {
                    let earlier = entry.failure.replace((reason.clone(), Instant::now()));
                    changes.failures.extend(earlier.is_none_or(|(earlier, _)| earlier != reason).then_some(reason));
                }
            }
        }
        Ok(changes)
    }

    /// The validators that have a key file in `folder`. It needs no password.
    pub fn addresses(folder: &Path) -> Result<BTreeSet<Address>, DiskError> {
        key_files(folder)?.keys().map(|path| ValidatorFile::read(path).map(|file| file.address)).collect()
    }

    fn open_all<'a>(&mut self, paths: impl Iterator<Item = &'a PathBuf>) -> Vec<Result<ValidatorSecrets, String>> {
        let files: Vec<_> = paths.map(|path| ValidatorFile::read(path).map_err(|error| error.to_string())).collect();
        if files.is_empty() {
            return Vec::new();
        }
        let password = self.passwords.get(files.iter().flatten().any(ValidatorFile::is_encrypted));
        let password = password.map_err(|error| error.to_string());
        let open = |file: &Result<ValidatorFile, String>| {
            file.as_ref().map_err(String::clone)?.open(password.clone()?).map_err(|error| error.to_string())
        };
        let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
        std::thread::scope(|scope| {
            let shares = files.chunks(files.len().div_ceil(threads));
            let workers: Vec<_> =
                shares.map(|share| scope.spawn(|| share.iter().map(open).collect::<Vec<_>>())).collect();
            workers.into_iter().flat_map(|worker| worker.join().expect("a panic ends the process")).collect()
        })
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
