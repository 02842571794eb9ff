//! Files of one value each, with a version and a checksum.

use std::fs;
use std::path::Path;

use albatross_disk::{Access, DiskError, Label, RecordFile, replace};
use albatross_types::Canonical;

/// Well over a link of the most validators that a genesis allows, and over any proof.
const MAX_BYTES: u64 = 1 << 20;

pub(super) fn write(path: &Path, label: &Label, value: &impl Canonical) -> Result<(), DiskError> {
    replace(path, &label.with(&[value.encode()]), Access::Everyone)
}

/// `None` unless the file holds a value that `fits`. One that holds anything else is removed.
pub(super) fn read<T: Canonical>(path: &Path, label: &Label, fits: impl Fn(&T) -> bool) -> Option<T> {
    let flawed = || DiskError::content(path, "it does not hold what its name says");
    let records = match fs::metadata(path).ok()?.len() {
        0..=MAX_BYTES => RecordFile::read_whole(path, label),
        _ => Err(flawed()),
    };
    let value = records.and_then(|records| match records.as_slice() {
        [bytes] => T::decode(bytes).ok().filter(fits).ok_or_else(flawed),
        _ => Err(flawed()),
    });
    if let Err(error) = &value {
        tracing::warn!(%error, "dropping a file, which will be fetched again");
        let _ = fs::remove_file(path);
    }
    value.ok()
}
