//! The folder of key files, which may change while the signer runs.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};
use std::{fs, io};

use albatross_disk::{DiskError, is_litter};
use albatross_keystore::{PasswordSource, ShareFile};
use albatross_types::Address;

use crate::key::{Key, StoredKey};

const MAX_FILES: usize = 4_096;
/// A file that did not open is tried again after this long, since its password may have come since.
const RETRY_PAUSE: Duration = Duration::from_secs(10);
/// Each scrypt run takes 256 MiB.
const MAX_THREADS: usize = 4;

pub(crate) struct KeyFolder {
    folder: PathBuf,
    passwords: PasswordSource,
    files: BTreeMap<PathBuf, Entry>,
    /// What was wrong with the folder or its entries at the last scan.
    flaws: BTreeSet<String>,
}

struct Entry {
    stamp: Stamp,
    keys: Option<Key>,
    /// Why and when it last failed to open.
    failure: Option<(String, Instant)>,
}

/// Tells one version of a file from the next, also if a copy or a link has kept the time of modification.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp {
    modified: SystemTime,
    inode: u64,
    changed_seconds: i64,
    changed_nanoseconds: i64,
}

/// The key files that are there. A flaw in one entry hides nothing about the others.
#[derive(Default)]
struct Listing {
    files: BTreeMap<PathBuf, Stamp>,
    flaws: Vec<DiskError>,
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
        Self { folder, passwords: PasswordSource::new(password_file), files: BTreeMap::new(), flaws: BTreeSet::new() }
    }

    pub fn keys(&self) -> Vec<Key> {
        self.files.values().filter_map(|entry| entry.keys.clone()).collect()
    }

    /// For readiness.
    pub fn failure(&self) -> Option<String> {
        let unopened = self.files.values().filter_map(|entry| entry.failure.as_ref()).map(|(reason, _)| reason);
        let reason = self.flaws.iter().chain(unopened).next()?;
        Some(format!("a key file is not loaded: {reason}"))
    }

    /// Opens the files that are new or changed, and drops the keys of those that are gone.
    pub fn scan(&mut self) -> Changes {
        let Listing { files: mut found, flaws } = self.list();
        let flaws: BTreeSet<String> = flaws.iter().map(ToString::to_string).collect();
        let mut changes = Changes {
            any: self.files.keys().any(|path| !found.contains_key(path)),
            failures: flaws.difference(&self.flaws).cloned().collect(),
        };
        self.flaws = flaws;
        self.files.retain(|path, _| found.contains_key(path));
        found.retain(|path, stamp| {
            self.files.get(path).is_none_or(|entry| {
                entry.stamp != *stamp || entry.failure.as_ref().is_some_and(|(_, at)| at.elapsed() > RETRY_PAUSE)
            })
        });
        let opened = self.open_all(found.keys());
        for ((path, stamp), opened) in found.into_iter().zip(opened) {
            let opened = opened.and_then(|key| self.check_fit(&path, key));
            let entry = self.files.entry(path).or_insert(Entry { stamp, keys: None, failure: None });
            entry.stamp = stamp;
            match opened {
                Ok(keys) => {
                    entry.keys = Some(keys);
                    entry.failure = None;
                    changes.any = true;
                }
                // A file that is being rewritten must not take working keys away.
                Err(reason) => {
                    let earlier = entry.failure.replace((reason.clone(), Instant::now()));
                    changes.failures.extend(earlier.is_none_or(|(earlier, _)| earlier != reason).then_some(reason));
                }
            }
        }
        changes
    }

    /// A signer has whole keys, or the shares of one holder. With two holders' shares it would be worth two.
    fn check_fit(&self, path: &Path, key: Key) -> Result<Key, String> {
        let mut others = self.files.iter().filter(|(other, _)| *other != path);
        let describe = |key: &Key| key.holder().map_or("whole keys".into(), |holder| format!("a share of {holder}"));
        match others.find_map(|(other, entry)| Some((other, entry.keys.as_ref()?))) {
            Some((other, loaded)) if loaded.holder() != key.holder() => Err(format!(
                "{}: it holds {}, but {} holds {}; each needs a signer of its own",
                path.display(),
                describe(&key),
                other.display(),
                describe(loaded)
            )),
            _ => Ok(key),
        }
    }

    /// The validators that have a key file in `folder`. It needs no password.
    pub fn addresses(folder: &Path) -> Result<BTreeSet<Address>, DiskError> {
        Ok(Self::public_parts(folder)?.iter().map(StoredKey::address).collect())
    }

    /// The key files in `folder`, not opened.
    pub fn public_parts(folder: &Path) -> Result<Vec<StoredKey>, DiskError> {
        let Listing { files, flaws } = Listing::of(key_paths(folder)?);
        if let Some(flaw) = flaws.into_iter().next() {
            return Err(flaw);
        }
        files.keys().map(|path| StoredKey::read(path)).collect()
    }

    /// If the folder cannot be listed, the known files are looked up one by one. So a folder that is gone takes
    /// its keys along, while one file too many, or a lack of file descriptors, takes none.
    fn list(&self) -> Listing {
        match key_paths(&self.folder) {
            Ok(paths) => Listing::of(paths),
            Err(flaw) => Listing { files: Listing::of(self.files.keys().cloned()).files, flaws: vec![flaw] },
        }
    }

    fn open_all<'a>(&mut self, paths: impl Iterator<Item = &'a PathBuf>) -> Vec<Result<Key, String>> {
        let files: Vec<_> = paths.map(|path| StoredKey::read(path).map_err(|error| error.to_string())).collect();
        if files.is_empty() {
            return Vec::new();
        }
        let password = self.passwords.get(files.iter().flatten().any(StoredKey::is_encrypted));
        let password = password.map_err(|error| error.to_string());
        let open = |file: &Result<StoredKey, String>| {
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

impl Listing {
    fn of(paths: impl IntoIterator<Item = PathBuf>) -> Self {
        let mut listing = Self::default();
        for path in paths {
            match Stamp::of(&path) {
                Ok(stamp) => _ = listing.files.insert(path, stamp),
                Err(error) => listing.flaws.push(DiskError::content(&path, format!("{error}; mend or remove it"))),
            }
        }
        listing
    }
}

impl Stamp {
    /// Fails for anything but a plain file or a link to one, since reading a pipe would stop the scans for good.
    fn of(path: &Path) -> io::Result<Self> {
        let file = fs::metadata(path)?;
        if !file.is_file() {
            return Err(io::Error::other("it is not a file"));
        }
        Ok(Self {
            modified: file.modified()?,
            inode: file.ino(),
            changed_seconds: file.ctime(),
            changed_nanoseconds: file.ctime_nsec(),
        })
    }
}

fn key_paths(folder: &Path) -> Result<Vec<PathBuf>, DiskError> {
    let unreadable =
        |error: io::Error| DiskError::content(folder, format!("{error}; check that keys_dir is there and readable"));
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let path = entry.map_err(unreadable)?.path();
        let is_json = path.extension().is_some_and(|extension| extension == "json");
        if (is_json || ShareFile::is_named(&path)) && !is_stray(&path) {
            paths.push(path);
        }
        if paths.len() > MAX_FILES {
            return Err(DiskError::content(folder, format!("it holds more than {MAX_FILES} key files; remove some")));
        }
    }
    Ok(paths)
}

/// A hidden file that another program has left, such as `._validator.json`. One that does hold keys still counts.
fn is_stray(path: &Path) -> bool {
    is_litter(path) && !(path.is_file() && StoredKey::read(path).is_ok())
}
