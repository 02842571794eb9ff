//! Failures that name the file.

use std::io;
use std::path::{Path, PathBuf};

use albatross_crypto::Hash;

#[derive(Debug, thiserror::Error)]
pub enum DiskError {
    #[error("{}: {source}", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error("{} exists already; move it away or choose another path", .0.display())]
    Exists(PathBuf),
    #[error("{} is in use by another running process", .0.display())]
    Locked(PathBuf),
    #[error("{} belongs to chain {found}, but the genesis file is of chain {expected}; use another folder", path.display())]
    OtherChain { path: PathBuf, found: Hash, expected: Hash },
    #[error("{} has format version {found}, but this release reads version {known}", path.display())]
    OtherVersion { path: PathBuf, found: u8, known: u8 },
    #[error("{} is damaged at byte {offset}", path.display())]
    Damaged { path: PathBuf, offset: u64 },
    #[error("{}: {reason}", path.display())]
    Content { path: PathBuf, reason: String },
}

impl DiskError {
    /// For `map_err`.
    pub fn at(path: &Path) -> impl Fn(io::Error) -> Self + '_ {
        |source| Self::Io { path: path.into(), source }
    }

    pub fn content(path: &Path, reason: impl ToString) -> Self {
        Self::Content { path: path.into(), reason: reason.to_string() }
    }
}
