#![allow(clippy::unwrap_used)]

mod files;
mod frames;
mod records;
mod text;

use std::path::PathBuf;

use tempfile::TempDir;

/// A path that does not exist yet, in a folder that lasts as long as the first value.
fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    (folder, path)
}
