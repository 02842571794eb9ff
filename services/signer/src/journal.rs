//! The signing journal: one file, synced before each answer.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use albatross_consensus::ChainSpec;
use albatross_disk::{DiskError, FolderLock, Label, RecordFile, Tail};
use albatross_types::{Canonical, ChainId, Height, Sabotage, Timestamp};

use crate::custody::Custody;
use crate::record::Record;
use crate::signer::Signer;

/// The journal is rewritten without its old batches once it is larger than this.
const PRUNE_AT_BYTES: u64 = 1 << 20;
/// Only the last lease counts. The journal is rewritten without the others once it holds this many, so that
/// a proposer that takes one after another cannot fill the disk within a batch.
const MAX_LEASE_RECORDS: usize = 65_536;

pub struct Journal {
    file: RecordFile,
    label: Label,
    lease_records: usize,
    /// `None` for a journal that is not in a folder, such as the simulator's.
    claim: Option<Claim>,
}

/// What makes the file at the journal's path ours alone.
struct Claim {
    file: FileId,
    _lock: FolderLock,
}

#[derive(PartialEq, Eq)]
struct FileId {
    device: u64,
    inode: u64,
}

impl Journal {
    pub fn path(data_dir: &Path) -> PathBuf {
        data_dir.join("journal")
    }

    /// Makes an empty journal for keys that have never signed, such as those that the caller has just made.
    /// Starting a signer never makes one: a lost journal must not pass for a new one.
    pub fn create(data_dir: &Path, chain_id: ChainId) -> Result<(), DiskError> {
        Self::create_with(data_dir, chain_id, Custody::default())
    }

    /// [`Self::create`], for keys that may have signed elsewhere.
    pub fn create_with(data_dir: &Path, chain_id: ChainId, custody: Custody) -> Result<(), DiskError> {
        let record = (custody != Custody::default()).then_some(Record::Custody(custody));
        Self::create_holding(data_dir, chain_id, record.as_slice())
    }

    pub(crate) fn create_holding(data_dir: &Path, chain_id: ChainId, records: &[Record]) -> Result<(), DiskError> {
        let _lock = FolderLock::acquire(data_dir)?;
        let records: Vec<_> = records.iter().map(Record::encode).collect();
        RecordFile::create(&Self::path(data_dir), &Self::label(chain_id), &records).map(drop)
    }

    /// Renames a damaged journal, and returns its new path. One that can be read is never given up, and neither is one
    /// whose readable part shows that `floor` would leave a batch open in which it may have signed.
    pub(crate) fn set_damaged_aside(
        data_dir: &Path,
        spec: &ChainSpec,
        floor: Height,
        now: Timestamp,
    ) -> Result<PathBuf, DiskError> {
        let _lock = FolderLock::acquire(data_dir)?;
        let path = Self::path(data_dir);
        let mut finalized = Height(0);
        let reading = RecordFile::open(&path, &Self::label(spec.id)).and_then(|mut file| {
            visit_records(&mut file, |record| {
                if let Record::Finalized(finality) = record {
                    finalized = finality.block.height;
                }
            })
        });
        let open_until = spec.params.next_macro(finalized);
        match reading {
            Err(DiskError::Damaged { .. }) if floor < open_until => Err(DiskError::content(
                &path,
                format!(
                    "it may have signed up to height {open_until} or beyond; take --above from a node that is in sync"
                ),
            )),
            Err(DiskError::Damaged { .. }) => {
                let aside = data_dir.join(format!("journal.damaged-{}", now.0));
                albatross_disk::rename(&path, &aside).map(|()| aside)
            }
            Err(error) => Err(error),
            Ok(()) => Err(DiskError::content(&path, "the journal is not damaged, so it stays")),
        }
    }

    pub fn open(data_dir: &Path, chain_id: ChainId) -> Result<(Self, Vec<Record>), DiskError> {
        let lock = FolderLock::acquire(data_dir)?;
        let path = Self::path(data_dir);
        let label = Self::label(chain_id);
        if !path.exists() {
            return Err(DiskError::content(&path, format!("there is no journal. {RECOVERY}")));
        }
        match RecordFile::open(&path, &label).and_then(|file| Self::recover(file, label)) {
            Ok((journal, records)) => {
                let claim = Claim { file: FileId::at(&path)?, _lock: lock };
                Ok((Self { claim: Some(claim), ..journal }, records))
            }
            Err(DiskError::Damaged { offset, .. }) => {
                Err(DiskError::content(&path, format!("the journal is damaged at byte {offset}. {REPLACEMENT}")))
            }
            Err(error) => Err(error),
        }
    }

    /// Drops a last record that was cut short, since its answer was never released. Any other flaw is an error.
    pub fn recover(mut file: RecordFile, label: Label) -> Result<(Self, Vec<Record>), DiskError> {
        let records = read_records(&mut file)?;
        let lease_records = count_leases(&records);
        Ok((Self { file, label, lease_records, claim: None }, records))
    }

    pub fn label(chain_id: ChainId) -> Label {
        Label { kind: "albatross signing journal", version: 1, chain_id }
    }

    /// Makes the signer's new records durable. Returns whether there were any.
    pub fn write(&mut self, signer: &mut Signer) -> Result<bool, DiskError> {
        let records = signer.take_records();
        if records.is_empty() {
            return Ok(false);
        }
        self.check_claim()?;
        let new_batch = records.iter().rposition(|record| matches!(record, Record::Finalized(_)));
        if let Some(start) = new_batch.filter(|_| self.file.size() > PRUNE_AT_BYTES) {
            let kept: Vec<Record> = records[start..].iter().cloned().chain(signer.essentials()).collect();
            return self.rewrite(&kept).map(|()| true);
        }
        records.iter().try_for_each(|record| self.file.append(&record.encode()).map(drop))?;
        if !Sabotage::SkippedSync.is_on() {
            self.file.sync()?;
        }
        self.lease_records += count_leases(&records);
        if self.lease_records >= MAX_LEASE_RECORDS {
            self.drop_old_leases()?;
        }
        Ok(true)
    }

    /// Fails if the next start would not read the file that is being written, or if someone else has written it.
    fn check_claim(&self) -> Result<(), DiskError> {
        let Some(claim) = &self.claim else { return Ok(()) };
        let path = self.file.path();
        match fs::metadata(path) {
            Ok(found) if FileId::of(&found) == claim.file && found.len() == self.file.size() => Ok(()),
            Err(error) if error.kind() != ErrorKind::NotFound => Err(DiskError::at(path)(error)),
            _ => Err(DiskError::content(
                path,
                "the journal was moved, replaced or written by another process while it was in use; put this very \
                 file back, or recover as from a lost journal",
            )),
        }
    }

    fn drop_old_leases(&mut self) -> Result<(), DiskError> {
        let (mut leases, mut kept): (Vec<_>, Vec<_>) = read_records(&mut self.file)?.into_iter().partition(is_lease);
        kept.extend(leases.pop());
        self.rewrite(&kept)
    }

    fn rewrite(&mut self, records: &[Record]) -> Result<(), DiskError> {
        self.file.rewrite(&self.label, &records.iter().map(Record::encode).collect::<Vec<_>>())?;
        self.lease_records = count_leases(records);
        if let Some(claim) = &mut self.claim {
            claim.file = FileId::at(self.file.path())?;
        }
        Ok(())
    }
}

impl FileId {
    fn at(path: &Path) -> Result<Self, DiskError> {
        fs::metadata(path).map(|found| Self::of(&found)).map_err(DiskError::at(path))
    }

    fn of(metadata: &fs::Metadata) -> Self {
        Self { device: metadata.dev(), inode: metadata.ino() }
    }
}

fn read_records(file: &mut RecordFile) -> Result<Vec<Record>, DiskError> {
    let mut records = Vec::new();
    visit_records(file, |record| records.push(record)).map(|()| records)
}

/// A record whose checksum holds is not damaged, even if it cannot be decoded.
fn visit_records(file: &mut RecordFile, mut visit: impl FnMut(Record)) -> Result<(), DiskError> {
    let path = file.path().to_owned();
    let unknown = |offset| format!("the record at byte {offset} is of an unknown kind; use the release that wrote it");
    file.recover(0, Tail::Torn, |offset, bytes| {
        visit(Record::decode(bytes).map_err(|_| DiskError::content(&path, unknown(offset)))?);
        Ok::<_, DiskError>(())
    })?;
    Ok(())
}

fn is_lease(record: &Record) -> bool {
    matches!(record, Record::Lease(_))
}

fn count_leases(records: &[Record]) -> usize {
    records.iter().filter(|record| is_lease(record)).count()
}

const RECOVERY: &str = "If its validators are being moved here, run `albatross move-signer import`. Otherwise run \
                        `albatross journal init --config FILE`, and if these keys have ever signed, add --above with \
                        the height of the network's next macro block";

const REPLACEMENT: &str = "Run `albatross journal init --config FILE --replace-damaged --above HEIGHT` with the height of \
                           the network's next macro block";
