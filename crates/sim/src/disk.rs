//! A disk that forgets what was not synced, tears writes and fills up.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use albatross_disk::{DiskError, Label, Medium, RecordFile};

use crate::rng::Rng;

/// One file. Clones are handles to it.
#[derive(Clone)]
pub(crate) struct Disk(Arc<Mutex<Platter>>);

#[derive(Default)]
pub(crate) struct Platter {
    bytes: Vec<u8>,
    synced: usize,
    /// Writes stop halfway.
    pub is_full: bool,
    /// The power goes between the next write and its sync.
    pub fails_next_sync: bool,
}

impl Disk {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Mutex::new(Platter { synced: bytes.len(), bytes, ..Platter::default() })))
    }

    pub fn platter(&self) -> MutexGuard<'_, Platter> {
        self.0.lock().expect("the simulator has one thread")
    }

    pub fn open(&self, label: &Label) -> Result<RecordFile, DiskError> {
        RecordFile::open_on(Box::new(self.clone()), Path::new(label.kind), label)
    }

    /// Of what was not synced, keeps a part, or only its length. Returns whether there was any.
    pub fn lose_power(&self, rng: &mut Rng) -> bool {
        let platter = &mut *self.platter();
        let synced = platter.synced;
        let written = platter.bytes.len();
        match rng.index(3) {
            0 => platter.bytes.truncate(synced),
            1 => platter.bytes.truncate(synced + rng.index(written - synced + 1)),
            _ => platter.bytes[synced..].fill(0),
        }
        platter.synced = platter.bytes.len();
        platter.fails_next_sync = false;
        written > synced
    }
}

impl Medium for Disk {
    fn size(&self) -> io::Result<u64> {
        Ok(self.platter().bytes.len() as u64)
    }

    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        io::Read::read_exact(&mut self.platter().bytes.get(offset as usize..).unwrap_or_default(), bytes)
    }

    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let platter = &mut *self.platter();
        assert_eq!(offset, platter.bytes.len() as u64, "record files only append");
        platter.bytes.extend(if platter.is_full { &bytes[..bytes.len() / 2] } else { bytes });
        if platter.is_full { Err(io::ErrorKind::StorageFull.into()) } else { Ok(()) }
    }

    fn truncate(&mut self, size: u64) -> io::Result<()> {
        let platter = &mut *self.platter();
        platter.bytes.truncate(size as usize);
        platter.synced = platter.synced.min(size as usize);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let platter = &mut *self.platter();
        if platter.fails_next_sync && platter.synced < platter.bytes.len() {
            return Err(io::Error::other("the power is gone"));
        }
        platter.synced = platter.bytes.len();
        Ok(())
    }

    fn replace(&mut self, bytes: &[u8]) -> io::Result<()> {
        let platter = &mut *self.platter();
        if platter.is_full {
            return Err(io::ErrorKind::StorageFull.into());
        }
        platter.bytes = bytes.to_vec();
        platter.synced = bytes.len();
        Ok(())
    }
}
