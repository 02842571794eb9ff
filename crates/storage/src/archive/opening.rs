//! The balances that an archive's history starts from: those of genesis, or of a full node's base.
//!
//! They stay in their file, of which one record is read for each question.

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
    /// The first key and the offset of each record of entries. The first question reads the whole file for it.
    records: OnceCell<Vec<(Key, u64)>>,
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
        state_file::write(&self.path.with_extension("draft"), &self.path, &self.label, &state.root(), state, || ())
    }

    /// Fails if the file is missing, or is another.
    pub fn check(&self) -> Result<(), DiskError> {
        RecordFile::open(&self.path, &self.label).map(drop)
    }

    pub fn balance(&self, address: &Address) -> Result<Amount, DiskError> {
        let file = RecordFile::open(&self.path, &self.label)?;
        let records = match self.records.get() {
            Some(records) => records,
            None => {
                let records = state_file::first_keys(&file, &self.label)?;
                self.records.get_or_init(|| records)
            }
        };
        let key = State::account_key(address);
        let Some((_, offset)) = records[..records.partition_point(|(first, _)| *first <= key)].last() else {
            return Ok(Amount::ZERO);
        };
        let entries = state_file::decode_entries(&self.path, &file.read(*offset)?)?;
        let Some((_, value)) = entries.iter().find(|(other, _)| *other == key) else { return Ok(Amount::ZERO) };
        Account::decode(value).map(|account| account.balance).map_err(|error| DiskError::content(&self.path, error))
    }
}
