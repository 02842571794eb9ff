//! The signing journal: one file, synced before each answer.

use std::path::{Path, PathBuf};

use albatross_disk::{DiskError, FolderLock, Label, RecordFile, Tail};
use albatross_types::{Canonical, ChainId, Sabotage};

use crate::{Custody, Record, Signer};

/// The journal is rewritten without its old batches once it is larger than this.
const PRUNE_AT_BYTES: u64 = 1 << 20;

pub struct Journal {
    file: RecordFile,
    label: Label,
    _lock: Option<FolderLock>,
}

impl Journal {
    pub fn path(data_dir: &Path) -> PathBuf {
        data_dir.join("journal")
    }

    /// Makes an empty journal for keys that have never signed. Starting a signer never makes one: a lost
    /// journal must not pass for a new one.
    pub fn create(data_dir: &Path, chain_id: ChainId) -> Result<(), DiskError> {
        Self::create_with(data_dir, chain_id, Custody::default())
    }

    /// [`Self::create`], for keys that may have signed elsewhere.
    pub fn create_with(data_dir: &Path, chain_id: ChainId, custody: Custody) -> Result<(), DiskError> {
        let _lock = FolderLock::acquire(data_dir)?;
        let record = (custody != Custody::default()).then(|| Record::Custody(custody).encode());
        RecordFile::create(&Self::path(data_dir), &Self::label(chain_id), record.as_slice()).map(drop)
    }

    pub fn open(data_dir: &Path, chain_id: ChainId) -> Result<(Self, Vec<Record>), DiskError> {
        let (lock, path, label) = (FolderLock::acquire(data_dir)?, Self::path(data_dir), Self::label(chain_id));
        if !path.exists() {
            return Err(DiskError::content(&path, format!("there is no journal. {RECOVERY}")));
        }
        match RecordFile::open(&path, &label).and_then(|file| Self::recover(file, label)) {
            Ok((journal, records)) => Ok((Self { _lock: Some(lock), ..journal }, records)),
            Err(DiskError::Damaged { offset, .. }) => Err(DiskError::content(
                &path,
                format!("the journal is damaged at byte {offset}; move it away. {RECOVERY}"),
            )),
            Err(error) => Err(error),
        }
    }

    /// Drops a last record that was cut short, since its answer was never released. Any other flaw is an error.
    pub fn recover(mut file: RecordFile, label: Label) -> Result<(Self, Vec<Record>), DiskError> {
        let (mut records, path) = (Vec::new(), file.path().to_owned());
        file.recover(0, Tail::Torn, |offset, bytes| {
            records.push(Record::decode(bytes).map_err(|_| DiskError::Damaged { path: path.clone(), offset })?);
            Ok::<_, DiskError>(())
        })?;
        Ok((Self { file, label, _lock: None }, records))
    }

    pub fn label(chain_id: ChainId) -> Label {
        Label { kind: "albatross signing journal", version: 1, chain_id }
    }

    /// Makes the signer's new records durable. Returns whether there were any.
    pub fn write(&mut self, signer: &mut Signer) -> Result<bool, DiskError> {
        let records = signer.take_records();
        match records.iter().rposition(|record| matches!(record, Record::Finalized(_))) {
            _ if records.is_empty() => return Ok(false),
            Some(opening) if self.file.size() > PRUNE_AT_BYTES => {
                let kept = records[opening..].iter().cloned().chain(signer.essentials());
                self.file.rewrite(&self.label, &kept.map(|record| record.encode()).collect::<Vec<_>>())?;
            }
            _ => {
                records.iter().try_for_each(|record| self.file.append(&record.encode()).map(drop))?;
                if !Sabotage::SkippedSync.is_on() {
                    self.file.sync()?;
                }
            }
        }
        Ok(true)
    }
}

const RECOVERY: &str = "Run `albatross journal init --config FILE`; if these keys have ever signed and there is no \
                        export to import, add --above with the height of the network's next macro block";
