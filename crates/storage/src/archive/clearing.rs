//! Removing an archive that is to be rebuilt.
//!
//! Its folders may be links or mount points that hold other people's files too, so they stay, and only files with
//! the names that the archive and sled give are removed.

use std::fs;
use std::path::Path;

use albatross_disk::DiskError;

use crate::state_disk::{MANIFEST_NAME, PAGES_NAME};

pub(super) fn remove_own_files(archive: &Path) -> Result<(), DiskError> {
    remove_where(archive, |name| {
        let is_snapshot =
            name.strip_prefix("snap.").is_some_and(|rest| is_number(rest.trim_end_matches(".generating")));
        let whole_name = name.trim_end_matches(".draft");
        is_snapshot || ["conf", "db", "genesis", "state", MANIFEST_NAME, PAGES_NAME].contains(&whole_name)
    })?;
    remove_where(&archive.join("blobs"), is_number)?;
    remove_where(&archive.join("index"), |name| {
        let heights = name.strip_suffix(".run").or(name.strip_suffix(".sealed"));
        heights.is_some_and(|heights| heights.split('-').all(is_number))
    })
}

fn remove_where(folder: &Path, is_ours: impl Fn(&str) -> bool) -> Result<(), DiskError> {
    if !folder.exists() {
        return Ok(());
    }
    for entry in fs::read_dir(folder).map_err(DiskError::at(folder))? {
        let entry = entry.map_err(DiskError::at(folder))?;
        if entry.file_name().to_str().is_some_and(&is_ours) {
            fs::remove_file(entry.path()).map_err(DiskError::at(&entry.path()))?;
        }
    }
    Ok(())
}

/// In decimal or in hex.
fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'A'..=b'F'))
}
