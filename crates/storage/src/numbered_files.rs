//! Folders whose files are named by a number.

use std::path::Path;

use albatross_disk::DiskError;

/// The numbers of the files whose name is a number and `suffix`, rising.
pub(crate) fn numbered_files(folder: &Path, suffix: &str) -> Result<Vec<u64>, DiskError> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let entries = std::fs::read_dir(folder).map_err(DiskError::at(folder))?.flatten();
    let mut numbers: Vec<u64> =
        entries.filter_map(|entry| entry.file_name().to_str()?.strip_suffix(suffix)?.parse().ok()).collect();
    numbers.sort_unstable();
    Ok(numbers)
}
