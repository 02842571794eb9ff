//! The bytes under a record file: a real file, or the simulator's disk.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::{Access, replace};

/// A write may be lost, in whole or in part, until a sync has returned.
pub trait Medium: Send {
    fn size(&self) -> io::Result<u64>;

    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()>;

    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()>;

    fn truncate(&mut self, size: u64) -> io::Result<()>;

    fn sync(&self) -> io::Result<()>;

    /// Swaps the whole content, durably and in one step.
    fn replace(&mut self, bytes: &[u8]) -> io::Result<()>;
}

pub(crate) struct FileMedium {
    path: PathBuf,
    file: File,
}

impl FileMedium {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self { path: path.into(), file: OpenOptions::new().read(true).write(true).open(path)? })
    }

    pub fn open_to_read(path: &Path) -> io::Result<Self> {
        Ok(Self { path: path.into(), file: File::open(path)? })
    }
}

impl Medium for FileMedium {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_exact_at(bytes, offset)
    }

    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.file.write_all_at(bytes, offset)
    }

    fn truncate(&mut self, size: u64) -> io::Result<()> {
        self.file.set_len(size)
    }

    /// `fdatasync` covers a change of the file's size too.
    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn replace(&mut self, bytes: &[u8]) -> io::Result<()> {
        replace(&self.path, bytes, Access::OwnerOnly).map_err(io::Error::other)?;
        *self = Self::open(&self.path)?;
        Ok(())
    }
}
