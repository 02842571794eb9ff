//! The postings of a run, as they lie in its file: in groups, each followed by its checksum.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use albatross_disk::DiskError;
use albatross_types::Height;

pub(super) const POSTING_BYTES: u64 = 16;
const CHECKSUM_BYTES: u64 = 4;
/// A lookup reads a group for each step of its search, and a merge reads each group once.
const GROUP_POSTINGS: u64 = 128;
/// No block has room for 2^24 transactions, and the other 40 bits last 300 years at 100 blocks a second.
const POSITION_BITS: u32 = 24;

/// A key, a height and a position, ordered in that way. It is big-endian on disk.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Posting(u128);

pub(super) struct PostingWriter<W> {
    out: W,
    group: Vec<u8>,
}

/// It keeps the group that it has read last.
pub(super) struct PostingReader {
    path: PathBuf,
    file: File,
    /// Where the first group is in the file.
    start: u64,
    count: u64,
    group_number: Option<u64>,
    group: Vec<u8>,
}

/// What `count` postings take in a file.
pub(super) fn stored_bytes(count: u64) -> u64 {
    count.saturating_mul(POSTING_BYTES).saturating_add(count.div_ceil(GROUP_POSTINGS) * CHECKSUM_BYTES)
}

impl Posting {
    /// A place that does not fit, as a caller's bound may not, becomes the nearest that does.
    pub fn new(key: u64, (height, position): (Height, u32)) -> Self {
        let position = u64::from(position).min((1 << POSITION_BITS) - 1);
        let place = height.0.checked_mul(1 << POSITION_BITS).map_or(u64::MAX, |shifted| shifted | position);
        Self(u128::from(key) << 64 | u128::from(place))
    }

    pub fn from_bytes(bytes: [u8; POSTING_BYTES as usize]) -> Self {
        Self(u128::from_be_bytes(bytes))
    }

    pub fn key(self) -> u64 {
        (self.0 >> 64) as u64
    }

    pub fn place(self) -> (Height, u32) {
        (Height(self.0 as u64 >> POSITION_BITS), self.0 as u32 & ((1 << POSITION_BITS) - 1))
    }
}

impl<W: Write> PostingWriter<W> {
    pub fn new(out: W) -> Self {
        Self { out, group: Vec::new() }
    }

    pub fn push(&mut self, posting: Posting) -> io::Result<()> {
        if self.group.len() as u64 == GROUP_POSTINGS * POSTING_BYTES {
            self.write_group()?;
        }
        self.group.extend_from_slice(&posting.0.to_be_bytes());
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<W> {
        if !self.group.is_empty() {
            self.write_group()?;
        }
        Ok(self.out)
    }

    fn write_group(&mut self) -> io::Result<()> {
        self.out.write_all(&self.group)?;
        self.out.write_all(&crc32fast::hash(&self.group).to_le_bytes())?;
        self.group.clear();
        Ok(())
    }
}

impl PostingReader {
    pub fn open(path: &Path, start: u64, count: u64) -> Result<Self, DiskError> {
        let file = File::open(path).map_err(DiskError::at(path))?;
        Ok(Self { path: path.into(), file, start, count, group_number: None, group: Vec::new() })
    }

    /// `at` must be under the count.
    pub fn get(&mut self, at: u64) -> Result<Posting, DiskError> {
        if self.group_number != Some(at / GROUP_POSTINGS) {
            self.read_group(at / GROUP_POSTINGS)?;
        }
        let (postings, _checksum) = self.group.as_chunks();
        Ok(Posting::from_bytes(postings[(at % GROUP_POSTINGS) as usize]))
    }

    /// Where the first posting of the sorted `range` is that is not under `bound`, or the range's end.
    pub fn first_from(&mut self, bound: Posting, range: Range<u64>) -> Result<u64, DiskError> {
        let Range { start: mut low, end: mut high } = range;
        while low < high {
            let middle = low.midpoint(high);
            if self.get(middle)? < bound { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }

    fn read_group(&mut self, number: u64) -> Result<(), DiskError> {
        let first = number * GROUP_POSTINGS;
        let offset = self.start + stored_bytes(first);
        self.group_number = None;
        self.group.resize(stored_bytes(GROUP_POSTINGS.min(self.count - first)) as usize, 0);
        self.file.read_exact_at(&mut self.group, offset).map_err(DiskError::at(&self.path))?;
        match self.group.split_last_chunk() {
            Some((postings, checksum)) if crc32fast::hash(postings) == u32::from_le_bytes(*checksum) => {
                self.group_number = Some(number);
                Ok(())
            }
            _ => Err(DiskError::Damaged { path: self.path.clone(), offset }),
        }
    }
}
