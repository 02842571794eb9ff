//! Whole-file writes that are all or nothing, and folder locks.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use crate::DiskError;

#[derive(Debug, Clone, Copy)]
pub enum Access {
    Everyone,
    OwnerOnly,
}

/// Writes a file durably, in place of any that is there.
pub fn replace(path: &Path, bytes: &[u8], access: Access) -> Result<(), DiskError> {
    let draft = write_draft(path, bytes, access).map_err(DiskError::at(path))?;
    fs::rename(draft, path).and_then(|()| sync_parent(path)).map_err(DiskError::at(path))
}

/// Writes a file durably, and never over another.
pub fn create_new(path: &Path, bytes: &[u8], access: Access) -> Result<(), DiskError> {
    let draft = write_draft(path, bytes, access).map_err(DiskError::at(path))?;
    let linked = fs::hard_link(&draft, path);
    fs::remove_file(draft).map_err(DiskError::at(path))?;
    match linked {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(DiskError::Exists(path.into())),
        linked => linked.and_then(|()| sync_parent(path)).map_err(DiskError::at(path)),
    }
}

/// Moves a synced file durably, in place of any that is there.
pub fn rename(from: &Path, to: &Path) -> Result<(), DiskError> {
    fs::rename(from, to).and_then(|()| sync_parent(to)).map_err(DiskError::at(to))
}

fn write_draft(path: &Path, bytes: &[u8], access: Access) -> io::Result<PathBuf> {
    create_folder(parent(path))?;
    let mut draft = path.as_os_str().to_owned();
    draft.push(".draft");
    // A draft that a crash left behind may have wider permissions, so it is not reused.
    let _ = fs::remove_file(&draft);
    let mode = match access {
        Access::Everyone => 0o644,
        Access::OwnerOnly => 0o600,
    };
    let mut file = OpenOptions::new().write(true).create_new(true).mode(mode).open(&draft)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    Ok(draft.into())
}

/// A folder's entry in its parent needs a sync of its own, or the folder can vanish with its files.
fn create_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    if parent(folder) != folder {
        create_folder(parent(folder))?;
    }
    fs::create_dir_all(folder)?;
    sync_parent(folder)
}

fn sync_parent(path: &Path) -> io::Result<()> {
    File::open(parent(path))?.sync_all()
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Keeps a second process out of a folder. The system releases it when its holder dies, so a lock
/// file that is left over does no harm.
pub struct FolderLock {
    _file: File,
    /// The folder is locked as well, so that deleting the lock file lets nobody in.
    _folder: File,
}

impl FolderLock {
    /// Creates the folder if need be.
    pub fn acquire(folder: &Path) -> Result<Self, DiskError> {
        create_folder(folder).map_err(DiskError::at(folder))?;
        let opened_folder = File::open(folder).map_err(DiskError::at(folder))?;
        // Some network file systems cannot lock a folder. There the lock file has to do alone.
        if let Err(TryLockError::WouldBlock) = opened_folder.try_lock() {
            return Err(DiskError::Locked(folder.into()));
        }
        let path = folder.join("lock");
        let file = OpenOptions::new().append(true).create(true).open(&path).map_err(DiskError::at(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(Self { _file: file, _folder: opened_folder }),
            Err(TryLockError::WouldBlock) => Err(DiskError::Locked(folder.into())),
            Err(TryLockError::Error(source)) => Err(DiskError::Io { path, source }),
        }
    }
}
