//! An append-only file of checksummed records.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use albatross_crypto::Hash;

use crate::frame::{HEADER_BYTES, payload, stated_length};
use crate::medium::FileMedium;
use crate::{Access, DiskError, Medium, Tail, create_new, frame, scan};

/// How far behind a damaged label a sound frame is looked for. It is two blocks of the default size.
const BYTES_SEARCHED: u64 = 4 << 20;
/// The search spares the checksum of any other length, since it tries every offset and each read may repeat it.
const LIKELY_LENGTHS: RangeInclusive<u32> = 1..=16 << 20;

/// A file that is open for appending. Its first record is its [`Label`].
pub struct RecordFile {
    path: PathBuf,
    medium: Box<dyn Medium>,
    len: u64,
}

/// Says what a file is, in which format, and of which chain.
#[derive(Debug, Clone, Copy)]
pub struct Label {
    pub kind: &'static str,
    pub version: u8,
    pub chain_id: Hash,
}

impl RecordFile {
    /// Creates the file with its first records in one step. Fails if it exists.
    pub fn create(path: &Path, label: &Label, records: &[Vec<u8>]) -> Result<Self, DiskError> {
        create_new(path, &label.with(records), Access::OwnerOnly)?;
        Self::open(path, label)
    }

    /// Swaps all records for `records` in one step.
    pub fn rewrite(&mut self, label: &Label, records: &[Vec<u8>]) -> Result<(), DiskError> {
        let bytes = label.with(records);
        self.medium.replace(&bytes).map_err(DiskError::at(&self.path))?;
        self.len = bytes.len() as u64;
        Ok(())
    }

    /// Opens the file after checking its label.
    pub fn open(path: &Path, label: &Label) -> Result<Self, DiskError> {
        Self::open_on(Box::new(FileMedium::open(path).map_err(DiskError::at(path))?), path, label)
    }

    /// [`Self::open`], for a file that may be read-only and is not appended to.
    pub fn open_to_read(path: &Path, label: &Label) -> Result<Self, DiskError> {
        Self::open_on(Box::new(FileMedium::open_to_read(path).map_err(DiskError::at(path))?), path, label)
    }

    /// [`Self::open`] on any medium. `path` only names it in errors.
    pub fn open_on(medium: Box<dyn Medium>, path: &Path, label: &Label) -> Result<Self, DiskError> {
        let file = Self { path: path.into(), len: medium.size().map_err(DiskError::at(path))?, medium };
        label.check(path, &file.read(0)?)?;
        Ok(file)
    }

    /// All the records of a file that must be whole, the label aside. The file may be read-only.
    pub fn read_whole(path: &Path, label: &Label) -> Result<Vec<Vec<u8>>, DiskError> {
        label.records_in(path, &std::fs::read(path).map_err(DiskError::at(path))?)
    }

    /// The records after the label, read one at a time. It ends after the first that is not sound.
    pub fn into_records(self) -> impl Iterator<Item = Result<Vec<u8>, DiskError>> {
        let mut next = Some(0);
        let all = std::iter::from_fn(move || {
            let offset = next.filter(|offset| *offset < self.len)?;
            let record = self.read(offset);
            next = record.as_ref().ok().map(|record| offset + (HEADER_BYTES + record.len()) as u64);
            Some(record)
        });
        all.skip(1)
    }

    /// Drops all from the record at `offset` on.
    pub fn cut_off(&mut self, offset: u64) -> Result<(), DiskError> {
        self.medium.truncate(offset).map_err(DiskError::at(&self.path))?;
        self.len = offset;
        Ok(())
    }

    /// Visits each record from the one at `from`, the label aside, with its offset.
    ///
    /// A tail no worse than `tolerated` is cut off and reported. A worse one is an error and is left as it is.
    pub fn recover<E: From<DiskError>>(
        &mut self,
        from: u64,
        tolerated: Tail,
        mut visit: impl FnMut(u64, &[u8]) -> Result<(), E>,
    ) -> Result<Tail, E> {
        let mut bytes = vec![0; self.len.saturating_sub(from) as usize];
        self.medium.read_at(&mut bytes, from).map_err(DiskError::at(&self.path))?;
        let found = scan(&bytes);
        let end = from + found.end as u64;
        if found.tail > tolerated || end > self.len {
            return Err(DiskError::Damaged { path: self.path.clone(), offset: end.min(self.len) }.into());
        }
        let records = found.records.into_iter().map(|(offset, record)| (from + offset as u64, record));
        records.filter(|(offset, _)| *offset != 0).try_for_each(|(offset, record)| visit(offset, record))?;
        // The sync also covers records that a killed process wrote but never synced: they count from now on.
        self.medium.truncate(end).and_then(|()| self.medium.sync()).map_err(DiskError::at(&self.path))?;
        self.len = end;
        Ok(found.tail)
    }

    /// Returns the record's offset. It is not durable until [`Self::sync`].
    pub fn append(&mut self, record: &[u8]) -> Result<u64, DiskError> {
        let mut bytes = Vec::with_capacity(HEADER_BYTES + record.len());
        frame(record, &mut bytes);
        let offset = self.len;
        self.medium.write_at(&bytes, offset).map_err(DiskError::at(&self.path))?;
        self.len += bytes.len() as u64;
        Ok(offset)
    }

    /// Durably writes a record over the damaged one at `offset`, which the caller knows to be as long.
    ///
    /// It refuses if what is left of the old frame says otherwise, since the next record would be lost.
    pub fn mend(&mut self, offset: u64, record: &[u8]) -> Result<(), DiskError> {
        let mut bytes = Vec::with_capacity(HEADER_BYTES + record.len());
        frame(record, &mut bytes);
        let mut header = [0; HEADER_BYTES];
        self.medium.read_at(&mut header, offset).map_err(DiskError::at(&self.path))?;
        let has_other_length = stated_length(&header).is_some_and(|length| length != record.len());
        if has_other_length || offset + bytes.len() as u64 > self.len {
            return Err(DiskError::content(&self.path, format!("the record at byte {offset} has another length")));
        }
        self.medium.write_at(&bytes, offset).map_err(DiskError::at(&self.path))?;
        self.sync()
    }

    /// Opens a file that is known to be of `label`'s kind, after writing the label again if that is damaged.
    pub fn open_mending_label(path: &Path, label: &Label) -> Result<Self, DiskError> {
        let medium = Box::new(FileMedium::open(path).map_err(DiskError::at(path))?);
        let mut file = Self { path: path.into(), len: medium.size().map_err(DiskError::at(path))?, medium };
        if let Err(damage @ DiskError::Damaged { .. }) = file.read(0) {
            if !file.has_frames_after(label.with(&[]).len() as u64)? {
                return Err(damage);
            }
            file.mend(0, &label.record())?;
        }
        label.check(path, &file.read(0)?)?;
        Ok(file)
    }

    /// Whether the file ends at `offset` or has a frame's header soon after it, and so is a file of records at all.
    fn has_frames_after(&self, offset: u64) -> Result<bool, DiskError> {
        let Some(rest) = self.len.checked_sub(offset) else { return Ok(false) };
        let mut bytes = vec![0; rest.min(BYTES_SEARCHED) as usize];
        self.medium.read_at(&mut bytes, offset).map_err(DiskError::at(&self.path))?;
        let is_likely = |header: &&[u8]| {
            header.first_chunk().is_some_and(|length| LIKELY_LENGTHS.contains(&u32::from_le_bytes(*length)))
        };
        Ok(rest == 0 || bytes.windows(HEADER_BYTES).filter(is_likely).any(|header| stated_length(header).is_some()))
    }

    pub fn sync(&self) -> Result<(), DiskError> {
        self.medium.sync().map_err(DiskError::at(&self.path))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn size(&self) -> u64 {
        self.len
    }

    /// Where each record starts, the label first. It reads only the frames' headers.
    pub fn offsets(&self) -> Result<Vec<u64>, DiskError> {
        let mut offsets = Vec::new();
        let mut offset = 0;
        while offset < self.len {
            let mut header = [0; HEADER_BYTES];
            self.medium.read_at(&mut header, offset).map_err(DiskError::at(&self.path))?;
            let length =
                stated_length(&header).ok_or_else(|| DiskError::Damaged { path: self.path.clone(), offset })?;
            offsets.push(offset);
            offset += (HEADER_BYTES + length) as u64;
        }
        Ok(offsets)
    }

    /// The record whose frame starts at `offset`.
    pub fn read(&self, offset: u64) -> Result<Vec<u8>, DiskError> {
        let damaged = || DiskError::Damaged { path: self.path.clone(), offset };
        let read = |length: usize| {
            if offset.saturating_add(length as u64) > self.len {
                return Err(damaged());
            }
            let mut bytes = vec![0; length];
            self.medium.read_at(&mut bytes, offset).map(|()| bytes).map_err(DiskError::at(&self.path))
        };
        let length = stated_length(&read(HEADER_BYTES)?).ok_or_else(damaged)?;
        payload(&read(HEADER_BYTES + length)?).map(<[u8]>::to_vec).ok_or_else(damaged)
    }
}

impl Label {
    /// The bytes of a file with these records.
    pub fn with(&self, records: &[Vec<u8>]) -> Vec<u8> {
        let mut bytes = Vec::new();
        frame(&self.record(), &mut bytes);
        records.iter().for_each(|record| frame(record, &mut bytes));
        bytes
    }

    /// The reverse of [`Self::with`]. `path` only names the bytes in errors.
    pub fn records_in(&self, path: &Path, bytes: &[u8]) -> Result<Vec<Vec<u8>>, DiskError> {
        let found = scan(bytes);
        match (found.tail, found.records.split_first()) {
            (Tail::Clean, Some(((_, first), rest))) => {
                self.check(path, first).map(|()| rest.iter().map(|(_, record)| record.to_vec()).collect())
            }
            _ => Err(DiskError::Damaged { path: path.into(), offset: found.end as u64 }),
        }
    }

    /// The kind, a zero byte, the version and the chain id.
    fn record(&self) -> Vec<u8> {
        [self.kind.as_bytes(), &[0, self.version], &self.chain_id.0].concat()
    }

    fn check(&self, path: &Path, record: &[u8]) -> Result<(), DiskError> {
        let Some([0, version, chain_id @ ..]) = record.strip_prefix(self.kind.as_bytes()) else {
            return Err(DiskError::content(path, format!("this is not an {}", self.kind)));
        };
        if *version != self.version {
            return Err(DiskError::OtherVersion { path: path.into(), found: *version, known: self.version });
        }
        match chain_id.try_into().map(Hash) {
            Ok(found) if found == self.chain_id => Ok(()),
            Ok(found) => Err(DiskError::OtherChain { path: path.into(), found, expected: self.chain_id }),
            Err(_) => Err(DiskError::Damaged { path: path.into(), offset: 0 }),
        }
    }
}
