//! What has changed in a shard since its pages were written.
//!
//! The log is a sequence of records, one for each page that a commit changed. It has the same bytes in memory and on
//! the disk. A version of the shard is a length of the log, and sees only the records that start before that.
//!
//! ```text
//! record  u32 page, u32 start of the page's record before it, [32] the page's new hash, u32 bytes of changes, changes
//! change  [32] key, u32 length of the value or REMOVED, value
//! ```

use albatross_crypto::Hash;

use super::commit::Change;
use super::volume::Damage;
use crate::Key;
use crate::run::{HEAD_BYTES, Run, append_entry};

const NO_RECORD: u32 = u32::MAX;
const REMOVED: u32 = u32::MAX;
const HASH_AT: usize = 8;
const RECORD_HEAD_BYTES: usize = HASH_AT + size_of::<Hash>() + size_of::<u32>();
/// A full log grows by one part in this many. Doubling would leave a third of all the logs' memory unused.
const GROWTH_DIVISOR: usize = 4;

/// A key with its new value, or with none if it was removed.
pub(super) type Logged<'a> = (&'a Key, Option<&'a [u8]>);

pub(super) struct Log {
    bytes: Vec<u8>,
    /// Where each page's newest record starts.
    newest: Vec<u32>,
}

pub(super) struct Record<'a> {
    start: u32,
    page: u32,
    previous: u32,
    pub hash: Hash,
    changes: &'a [u8],
}

impl Log {
    pub fn empty(pages: usize) -> Self {
        Self { bytes: Vec::new(), newest: vec![NO_RECORD; pages] }
    }

    pub fn parse(bytes: Vec<u8>, pages: usize) -> Result<Self, Damage> {
        let mut newest = vec![NO_RECORD; pages];
        let mut start = 0;
        while start < bytes.len() {
            let record = Record::at(&bytes, start as u32).ok_or(Damage::Inconsistent)?;
            let slot = newest.get_mut(record.page as usize).filter(|slot| **slot == record.previous);
            *slot.ok_or(Damage::Inconsistent)? = record.start;
            start += RECORD_HEAD_BYTES + record.changes.len();
        }
        Ok(Self { bytes, newest })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The records of `page` within the first `length` bytes, newest first.
    pub fn records(&self, page: usize, length: u32) -> impl Iterator<Item = Record<'_>> {
        let newest = Record::at(&self.bytes, self.newest[page]);
        let all = std::iter::successors(newest, |record| Record::at(&self.bytes, record.previous));
        all.skip_while(move |record| record.start >= length)
    }

    /// Makes room for this many records with these changes in all.
    pub fn reserve(&mut self, records: usize, changes: &[Change]) {
        let values: usize = changes.iter().map(|(_, value)| value.as_ref().map_or(0, Vec::len)).sum();
        let needed = records * RECORD_HEAD_BYTES + changes.len() * HEAD_BYTES + values;
        if self.bytes.capacity() - self.bytes.len() < needed {
            self.bytes.reserve_exact(needed.max(self.bytes.len() / GROWTH_DIVISOR));
        }
    }

    /// Returns the record's start, for [`Self::set_hash`].
    pub fn append(&mut self, page: usize, changes: &[Change]) -> usize {
        let start = self.bytes.len();
        let previous = std::mem::replace(&mut self.newest[page], start as u32);
        self.bytes.extend_from_slice(&(page as u32).to_le_bytes());
        self.bytes.extend_from_slice(&previous.to_le_bytes());
        self.bytes.resize(start + RECORD_HEAD_BYTES, 0);
        for (key, value) in changes {
            match value {
                Some(value) => append_entry(&mut self.bytes, key, value),
                None => self.bytes.extend(key.iter().chain(&REMOVED.to_le_bytes())),
            }
        }
        let length = (self.bytes.len() - start - RECORD_HEAD_BYTES) as u32;
        self.bytes[start + HASH_AT + size_of::<Hash>()..][..size_of::<u32>()].copy_from_slice(&length.to_le_bytes());
        start
    }

    pub fn set_hash(&mut self, record_start: usize, hash: Hash) {
        self.bytes[record_start + HASH_AT..][..size_of::<Hash>()].copy_from_slice(&hash.0);
    }

    /// Puts in `changes` the latest change of each key of `page` within the first `length` bytes, in order of key.
    /// Returns how many it looked at.
    pub fn collect<'a>(&'a self, page: usize, length: u32, changes: &mut Vec<Logged<'a>>) -> usize {
        changes.clear();
        changes.extend(self.records(page, length).flat_map(|record| record.changes()));
        let looked_at = changes.len();
        // The sort is stable, so the newest change of a key stays its first.
        changes.sort_by_key(|(key, _)| *key);
        changes.dedup_by_key(|(key, _)| *key);
        looked_at
    }
}

impl<'a> Record<'a> {
    fn at(log: &'a [u8], start: u32) -> Option<Self> {
        let (page, rest) = split_number(log.get(start as usize..)?)?;
        let (previous, rest) = split_number(rest)?;
        let (hash, rest) = rest.split_first_chunk()?;
        let (length, rest) = split_number(rest)?;
        Some(Self { start, page, previous, hash: Hash(*hash), changes: rest.get(..length as usize)? })
    }

    pub fn changes(&self) -> impl Iterator<Item = Logged<'a>> + use<'a> {
        let mut rest = self.changes;
        std::iter::from_fn(move || {
            let (key, tail) = rest.split_first_chunk()?;
            let (length, tail) = split_number(tail)?;
            let (value, tail) = tail.split_at_checked(if length == REMOVED { 0 } else { length as usize })?;
            rest = tail;
            Some((key, (length != REMOVED).then_some(value)))
        })
    }
}

/// The entries of a page as it was written, with `changes` made. Those are in order, and have no key twice.
pub(super) fn changed<'a>(written: Run<'a>, changes: &'a [Logged<'a>]) -> impl Iterator<Item = (&'a Key, &'a [u8])> {
    let mut written = written.entries().peekable();
    let mut changes = changes.iter().copied().peekable();
    std::iter::from_fn(move || {
        loop {
            let Some(&(key, value)) = changes.peek() else { return written.next() };
            if let Some(earlier) = written.next_if(|(other, _)| *other < key) {
                return Some(earlier);
            }
            written.next_if(|(other, _)| *other == key);
            changes.next();
            if let Some(value) = value {
                return Some((key, value));
            }
        }
    })
}

fn split_number(bytes: &[u8]) -> Option<(u32, &[u8])> {
    bytes.split_first_chunk().map(|(number, rest)| (u32::from_le_bytes(*number), rest))
}
