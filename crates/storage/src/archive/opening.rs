//! The balances that an archive's history starts from: those of genesis, or of a full node's base.
//!
//! They stay in their file. A question bisects its records, so none costs as much as reading the state.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use albatross_disk::{DiskError, Label, RecordFile};
use albatross_ledger::State;
use albatross_trie::Key;
use albatross_types::{Account, Address, Amount, Canonical, ChainId};

use crate::base::Bases;
use crate::state_file;

pub(super) struct OpeningState {
    path: PathBuf,
    label: Label,
    records: OnceCell<Vec<Entries>>,
}

/// One record of the file.
struct Entries {
    offset: u64,
    /// Known once a question has needed it.
    first_key: OnceCell<Key>,
}

impl OpeningState {
    pub fn of_genesis(archive: &Path, chain_id: ChainId) -> Self {
        let label = Label { kind: "albatross genesis state", version: 1, chain_id };
        Self { path: archive.join("genesis"), label, records: OnceCell::new() }
    }

    pub fn of_base(bases: &Bases) -> Self {
        let (path, label) = bases.file();
        Self { path: path.into(), label, records: OnceCell::new() }
    }

    pub fn write_genesis(&self, state: &State) -> Result<(), DiskError> {
        state_file::write(&self.path.with_extension("draft"), &self.path, &self.label, &state.root(), state)
    }

    /// Fails if the file is missing, or is another.
    pub fn check(&self) -> Result<(), DiskError> {
        RecordFile::open(&self.path, &self.label).map(drop)
    }

    /// Writes the file again if it has been damaged.
    pub fn mend_genesis(&self, state: &State) -> Result<(), DiskError> {
        if state_file::holds(&self.path, &self.label, state).unwrap_or(false) {
            return Ok(());
        }
        tracing::warn!(path = %self.path.display(), "the archive's copy of the genesis state is damaged, so it is rewritten");
        self.write_genesis(state)
    }

    pub fn balance(&self, address: &Address) -> Result<Amount, DiskError> {
        let file = RecordFile::open(&self.path, &self.label)?;
        let key = State::account_key(address);
        let mut candidates = self.records(&file)?;
        while candidates.len() > 1 {
            let (lower, upper) = candidates.split_at(candidates.len() / 2);
            candidates = if upper[0].first_key(&file)? <= key { upper } else { lower };
        }
        let entries = candidates.first().map(|record| record.read(&file)).transpose()?.unwrap_or_default();
        let Some((_, value)) = entries.iter().find(|(other, _)| *other == key) else { return Ok(Amount::ZERO) };
        Account::decode(value).map(|account| account.balance).map_err(|error| DiskError::content(&self.path, error))
    }

    fn records(&self, file: &RecordFile) -> Result<&[Entries], DiskError> {
        if let Some(records) = self.records.get() {
            return Ok(records);
        }
        let offsets = state_file::entry_offsets(file)?.into_iter();
        Ok(self.records.get_or_init(|| offsets.map(|offset| Entries { offset, first_key: OnceCell::new() }).collect()))
    }
}

impl Entries {
    fn read(&self, file: &RecordFile) -> Result<Vec<(Key, Vec<u8>)>, DiskError> {
        state_file::decode_entries(file.path(), &file.read(self.offset)?)
    }

    fn first_key(&self, file: &RecordFile) -> Result<Key, DiskError> {
        if let Some(key) = self.first_key.get() {
            return Ok(*key);
        }
        let damaged = || DiskError::Damaged { path: file.path().into(), offset: self.offset };
        let (key, _) = self.read(file)?.into_iter().next().ok_or_else(damaged)?;
        Ok(*self.first_key.get_or_init(|| key))
    }
}
