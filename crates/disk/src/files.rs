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

/// Writes a file durably, in place of any that is there. If `path` is a link, the link stays and its file is replaced.
pub fn replace(path: &Path, bytes: &[u8], access: Access) -> Result<(), DiskError> {
    let path = &if path.is_symlink() { follow_link(path).map_err(DiskError::at(path))? } else { path.into() };
    let draft = write_draft(path, bytes, access).map_err(DiskError::at(path))?;
    fs::rename(draft, path).and_then(|()| sync_parent(path)).map_err(DiskError::at(path))
}

/// Writes a file durably, and never over another.
pub fn create_new(path: &Path, bytes: &[u8], access: Access) -> Result<(), DiskError> {
    let draft = write_draft(path, bytes, access).map_err(DiskError::at(path))?;
    let linked = fs::hard_link(&draft, path).or_else(|error| match error.kind() {
        // The file systems of memory sticks have no hard links. There a crash can leave a part of the file.
        io::ErrorKind::PermissionDenied | io::ErrorKind::Unsupported => write_new(path, bytes, access),
        _ => Err(error),
    });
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
    create_synced_folder(parent(path))?;
    let mut draft = path.as_os_str().to_owned();
    draft.push(".draft");
    // A draft that a crash left behind may have wider permissions, so it is not reused.
    let _ = fs::remove_file(&draft);
    write_new(Path::new(&draft), bytes, access).map(|()| draft.into())
}

fn write_new(path: &Path, bytes: &[u8], access: Access) -> io::Result<()> {
    let mode = match access {
        Access::Everyone => 0o644,
        Access::OwnerOnly => 0o600,
    };
    let mut file = OpenOptions::new().write(true).create_new(true).mode(mode).open(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}

/// Creates a folder durably, with those above it, unless it is there.
pub fn create_folder(folder: &Path) -> Result<(), DiskError> {
    create_synced_folder(folder).map_err(DiskError::at(folder))
}

/// Fails if something that is no folder, such as a link to a volume that is not mounted, keeps it from being made.
pub fn check_folder_path(folder: &Path) -> Result<(), DiskError> {
    let Some(nearest) = folder.components().as_path().ancestors().find(|path| path.symlink_metadata().is_ok()) else {
        return Ok(());
    };
    require_folder(nearest).map_err(DiskError::at(folder))
}

/// Whether another program has left this entry in a folder of ours, as macOS, editors and file systems do.
pub fn is_litter(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".") || name == "lost+found")
}

/// For an entry that is there.
fn require_folder(path: &Path) -> io::Result<()> {
    match follow_link(path)?.is_dir() {
        true => Ok(()),
        false => Err(io::Error::other(format!("{} is a file, where a folder is needed", path.display()))),
    }
}

fn follow_link(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().map_err(|error| match fs::read_link(path) {
        Ok(target) => io::Error::other(format!(
            "{} is a link to {}, which cannot be opened ({error}); mount or create that, or correct the link",
            path.display(),
            target.display()
        )),
        Err(_) => error,
    })
}

/// A folder's entry in its parent needs a sync of its own, or the folder can vanish with its files.
fn create_synced_folder(folder: &Path) -> io::Result<()> {
    // A closing slash would make the system look behind a link.
    let folder = folder.components().as_path();
    if folder.symlink_metadata().is_ok() {
        return require_folder(folder);
    }
    if parent(folder) != folder {
        create_synced_folder(parent(folder))?;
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
        create_folder(folder)?;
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
