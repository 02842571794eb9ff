//! A whole state in one synced file: a first record that says whose it is, and then its entries in order.

use std::fs;
use std::path::Path;

use albatross_disk::{DiskError, Label, RecordFile, rename};
use albatross_ledger::State;
use albatross_trie::{Builder, Key, PagedTrie, Span, Volume};
use albatross_types::{Canonical, Hash};

use crate::bulk::BYTES_PER_SYNC;

const ENTRIES_PER_RECORD: usize = 4_096;

/// The file appears whole or not at all. It is made as `draft`, which must be on the same file system.
///
/// It is synced a part at a time.
pub(super) fn write(
    draft: &Path,
    path: &Path,
    label: &Label,
    first: &impl Canonical,
    state: &State,
) -> Result<(), DiskError> {
    let _ = fs::remove_file(draft);
    let mut file = RecordFile::create(draft, label, &[first.encode()])?;
    let mut entries = state.pages().entries(Span::ALL).peekable();
    let mut synced_bytes = 0;
    while entries.peek().is_some() {
        if file.size() - synced_bytes >= BYTES_PER_SYNC {
            file.sync()?;
            synced_bytes = file.size();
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

/// Builds it on `volume` one record at a time, and checks it against `root`.
pub(super) fn read_state(path: &Path, label: &Label, root: Hash, volume: &Volume) -> Result<State, DiskError> {
    let mut builder = Builder::new(volume, Span::ALL.first, None);
    for record in RecordFile::open_to_read(path, label)?.into_records().skip(1) {
        decode_entries(path, &record?)?.iter().for_each(|(key, value)| builder.push(key, value));
        check_room(path, volume)?;
    }
    let pages = PagedTrie::from_sections(volume, [builder.finish()]).filter(|pages| pages.root() == root);
    pages.map(State::from_pages).ok_or_else(|| DiskError::Damaged { path: path.into(), offset: 0 })
}

/// Fails once a state that is being read from `source` no longer fits on the disk, and so would fill the memory.
pub(super) fn check_room(source: &Path, volume: &Volume) -> Result<(), DiskError> {
    let cannot_unpack =
        |error| DiskError::content(source, format!("its state cannot be written to the data folder: {error}"));
    volume.check_writes().map_err(cannot_unpack)
}

/// Where each record of entries starts, after the label and the first record.
pub(super) fn entry_offsets(file: &RecordFile) -> Result<Vec<u64>, DiskError> {
    Ok(file.offsets()?.into_iter().skip(2).collect())
}

/// Whether the file is whole, and has just the entries of `state`. It reads one record at a time.
pub(super) fn holds(path: &Path, label: &Label, state: &State) -> Result<bool, DiskError> {
    let file = RecordFile::open(path, label)?;
    let mut entries = state.pages().entries(Span::ALL);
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
