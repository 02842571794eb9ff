//! The only module that names sled.

use std::cell::Cell;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use albatross_disk::DiskError;
use albatross_types::{Address, Canonical, Epoch, Hash, Height, Subtree};
use borsh::BorshSerialize;

/// sled takes many times its cache setting, and more the larger a batch is.
const CACHE_BYTES: u64 = 4 << 20;
const WRITES_PER_BATCH: usize = 1_000;
/// A key's kind, and the epoch that follows it in those of reports.
const EPOCH_PREFIX_BYTES: usize = 9;
/// The file that sled writes to, and locks.
const LOG_FILE: &str = "db";
const LONGEST_LOCK_WAIT: Duration = Duration::from_secs(10);
const LOCK_POLL_INTERVAL: Duration = Duration::from_millis(2);

pub(super) struct Database {
    path: PathBuf,
    sled: sled::Db,
    is_damaged: Cell<bool>,
}

#[derive(BorshSerialize)]
pub(super) enum Key {
    Checkpoint,
    Block(Height),
    BlockHash(Hash),
    Subtree(Subtree),
    Record(Epoch, Address),
    Delegations(Epoch, Address, u32),
    RecordedChanges(Height),
}

/// Writes that are applied a bounded number at a time. The first error is kept for [`Self::finish`].
pub(super) struct Writer<'a> {
    database: &'a Database,
    pending: Vec<(Key, Option<Vec<u8>>)>,
    result: Result<(), DiskError>,
}

impl Database {
    pub fn open(path: &Path) -> Result<Self, DiskError> {
        wait_until_unlocked(&path.join(LOG_FILE))?;
        // A kill during an earlier open can leave one of these, and sled then refuses to start.
        for entry in std::fs::read_dir(path).into_iter().flatten().flatten() {
            if entry.path().extension().is_some_and(|extension| extension == "generating") {
                std::fs::remove_file(entry.path()).map_err(DiskError::at(path))?;
            }
        }
        let config = sled::Config::new().path(path).cache_capacity(CACHE_BYTES).flush_every_ms(None);
        let sled = config.open().map_err(|error| DiskError::content(path, error))?;
        Ok(Self { path: path.into(), sled, is_damaged: Cell::new(false) })
    }

    pub fn get<T: Canonical>(&self, key: &Key) -> Result<Option<T>, DiskError> {
        let value = self.sled.get(key.bytes()).map_err(|error| self.failure(error))?;
        value.map(|bytes| T::decode(&bytes).map_err(|error| self.error(error))).transpose()
    }

    pub fn writer(&self) -> Writer<'_> {
        Writer { database: self, pending: Vec::new(), result: Ok(()) }
    }

    /// `None` removes a key.
    pub fn write_at_once(&self, writes: Vec<(Key, Option<Vec<u8>>)>) -> Result<(), DiskError> {
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(key.bytes(), value),
                None => batch.remove(key.bytes()),
            }
        }
        self.sled.apply_batch(batch).map_err(|error| self.failure(error))
    }

    pub fn remove_reports(&self, epoch: Epoch) -> Result<(), DiskError> {
        let anyone = Address([0; 20]);
        let prefixes = [Key::Record(epoch, anyone), Key::Delegations(epoch, anyone, 0)].map(|key| key.bytes());
        let mut keys = prefixes.iter().flat_map(|prefix| self.sled.scan_prefix(&prefix[..EPOCH_PREFIX_BYTES]).keys());
        keys.try_for_each(|key| self.sled.remove(key?).map(drop)).map_err(|error| self.failure(error))
    }

    /// The checkpoint goes first, so what an interruption leaves is not taken for whole.
    pub fn clear(&self) -> Result<(), DiskError> {
        self.write_at_once(vec![(Key::Checkpoint, None)])?;
        self.sled.clear().map_err(|error| self.failure(error))
    }

    pub fn flush(&self) -> Result<(), DiskError> {
        self.sled.flush().map(drop).map_err(|error| self.failure(error))
    }

    /// A flush does not outlast a power cut, since sled only asks the kernel to start writing.
    pub fn sync(&self) -> Result<(), DiskError> {
        let log = self.path.join(LOG_FILE);
        File::open(&log).and_then(|file| file.sync_all()).map_err(DiskError::at(&log))
    }

    pub fn error(&self, reason: impl std::fmt::Display) -> DiskError {
        DiskError::content(&self.path, reason)
    }

    /// Whether anything has failed its checksum since it was opened.
    pub fn is_damaged(&self) -> bool {
        self.is_damaged.get()
    }

    fn failure(&self, error: sled::Error) -> DiskError {
        if let sled::Error::Corruption { .. } = error {
            self.is_damaged.set(true);
        }
        self.error(error)
    }
}

impl Writer<'_> {
    pub fn put(&mut self, key: Key, value: &impl Canonical) {
        self.push(key, Some(value.encode()));
    }

    pub fn remove(&mut self, key: Key) {
        self.push(key, None);
    }

    pub fn finish(self) -> Result<(), DiskError> {
        self.result.and_then(|()| self.database.write_at_once(self.pending))
    }

    fn push(&mut self, key: Key, value: Option<Vec<u8>>) {
        if self.result.is_ok() {
            self.pending.push((key, value));
            if self.pending.len() >= WRITES_PER_BATCH {
                self.result = self.database.write_at_once(std::mem::take(&mut self.pending));
            }
        }
    }
}

impl Key {
    fn bytes(&self) -> Vec<u8> {
        borsh::to_vec(self).expect("encoding into memory cannot fail")
    }
}

/// sled's writer threads keep its lock for a moment after the database is dropped.
/// An open in that moment would fail, and a sound archive would be rebuilt.
fn wait_until_unlocked(log: &Path) -> Result<(), DiskError> {
    // A new database has no such file. If there is another cause, sled names it.
    let Ok(file) = File::open(log) else { return Ok(()) };
    let deadline = Instant::now() + LONGEST_LOCK_WAIT;
    loop {
        match file.try_lock_shared() {
            Ok(()) => return file.unlock().map_err(DiskError::at(log)),
            Err(TryLockError::Error(error)) => return Err(DiskError::at(log)(error)),
            Err(TryLockError::WouldBlock) if Instant::now() >= deadline => return Err(DiskError::Locked(log.into())),
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_POLL_INTERVAL),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn open_waits_for_a_database_that_is_still_closing() {
        let folder = tempfile::tempdir().unwrap();
        let earlier = Database::open(folder.path()).unwrap();
        earlier.write_at_once(vec![(Key::Checkpoint, Some(Height(7).encode()))]).unwrap();
        let closing = std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(200));
            drop(earlier);
        });

        let database = Database::open(folder.path()).unwrap();
        assert_eq!(database.get(&Key::Checkpoint).unwrap(), Some(Height(7)));
        closing.join().unwrap();
    }

    #[test]
    fn database_opens_again_right_after_it_was_closed() {
        let folder = tempfile::tempdir().unwrap();
        for round in 0..300u64 {
            let database = Database::open(folder.path()).unwrap();
            assert_eq!(database.get(&Key::Checkpoint).unwrap(), round.checked_sub(1).map(Height));
            database.write_at_once(vec![(Key::Checkpoint, Some(Height(round).encode()))]).unwrap();
            database.flush().unwrap();
        }
    }
}
