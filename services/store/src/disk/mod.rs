//! What the store keeps on disk. The block log, from genesis or from a base, is the truth; the archive can be
//! rebuilt from it.

mod archive;
mod archivist;
mod base;
mod database;
mod download;
mod elections;
mod index;
mod integrity;
mod log;
mod snapshot_file;
mod state_file;
mod storage;

use std::path::Path;

use albatross_disk::DiskError;
pub use archive::Archive;
pub(crate) use archivist::Archivist;
pub(crate) use base::Base;
pub(crate) use download::Download;
pub(crate) use elections::Elections;
pub use integrity::{Findings, check_folder};
pub use snapshot_file::{export_snapshot, import_snapshot};
pub use storage::Storage;

/// Told a phase, how much of it is done, and how much there is.
pub type Report<'a> = &'a mut dyn FnMut(&'static str, u64, u64);

/// The numbers of the files whose name is a number and `suffix`, rising.
fn numbered_files(folder: &Path, suffix: &str) -> Result<Vec<u64>, DiskError> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let entries = std::fs::read_dir(folder).map_err(DiskError::at(folder))?.flatten();
    let mut numbers: Vec<u64> =
        entries.filter_map(|entry| entry.file_name().to_str()?.strip_suffix(suffix)?.parse().ok()).collect();
    numbers.sort_unstable();
    Ok(numbers)
}
