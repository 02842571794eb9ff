//! A whole state in one synced file: a first record that says whose it is, and then its entries in order.

use std::fs;
use std::path::Path;

use albatross_disk::{DiskError, Label, RecordFile, rename};
use albatross_ledger::State;
use albatross_trie::{Key, Trie};
use albatross_types::{Canonical, Hash};

use crate::bulk::BYTES_PER_SYNC;

const ENTRIES_PER_RECORD: usize = 4_096;

/// The file appears whole or not at all. It is made as `draft`, which must be on the same file system.
///
/// It is synced a part at a time, and `after_part` is called between the parts.
pub(super) fn write(
    draft: &Path,
    path: &Path,
    label: &Label,
    first: &impl Canonical,
    state: &State,
    mut after_part: impl FnMut(),
) -> Result<(), DiskError> {
    let _ = fs::remove_file(draft);
    let mut file = RecordFile::create(draft, label, &[first.encode()])?;
    let mut entries = state.trie().entries().peekable();
    let mut synced_bytes = 0;
    while entries.peek().is_some() {
        if file.size() - synced_bytes >= BYTES_PER_SYNC {
            file.sync()?;
            synced_bytes = file.size();
            after_part();
        }
        let run: Vec<_> = entries.by_ref().take(ENTRIES_PER_RECORD).collect();
        file.append(&borsh::to_vec(&run).map_err(DiskError::at(draft))?)?;
    }
    file.sync()?;
    rename(draft, path)
}

pub(super) fn read_first<T: Canonical>(path: &Path, label: &Label) -> Result<T, DiskError> {
    let record = RecordFile::open(path, label)?.read(label.with(&[]).len() as u64)?;
    T::decode(&record).map_err(|error| DiskError::content(path, error))
}

/// Checked against `root`.
pub(super) fn read_state(path: &Path, label: &Label, root: Hash) -> Result<State, DiskError> {
    let mut trie = Trie::default();
    for record in RecordFile::read_whole(path, label)?.into_iter().skip(1) {
        decode_entries(path, &record)?.into_iter().for_each(|(key, value)| trie.insert(key, value));
    }
    match trie.root() == root {
        true => Ok(State::from_trie(trie)),
        false => Err(DiskError::Damaged { path: path.into(), offset: 0 }),
    }
}

/// Where each record of entries starts, after the label and the first record.
pub(super) fn entry_offsets(file: &RecordFile) -> Result<Vec<u64>, DiskError> {
    Ok(file.offsets()?.into_iter().skip(2).collect())
}

/// Whether the file is whole, and has just the entries of `state`. It reads one record at a time.
pub(super) fn holds(path: &Path, label: &Label, state: &State) -> Result<bool, DiskError> {
    let file = RecordFile::open(path, label)?;
    let mut entries = state.trie().entries();
    for offset in entry_offsets(&file)? {
        let run: Vec<_> = entries.by_ref().take(ENTRIES_PER_RECORD).collect();
        if file.read(offset)? != borsh::to_vec(&run).map_err(DiskError::at(path))? {
            return Ok(false);
        }
    }
    Ok(entries.next().is_none())
}

pub(super) fn decode_entries(path: &Path, record: &[u8]) -> Result<Vec<(Key, Vec<u8>)>, DiskError> {
    Canonical::decode(record).map_err(|error| DiskError::content(path, error))
}
