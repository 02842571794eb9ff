//! The block log: numbered segments of checksummed blocks, in the order in which they were accepted.

use std::path::{Path, PathBuf};

use albatross_disk::{DiskError, Label, RecordFile, Tail};
use albatross_types::{Block, Canonical, ChainId};
use borsh::{BorshDeserialize, BorshSerialize};

/// A segment is closed once it is larger than this.
const SEGMENT_BYTES: u64 = 32 << 20;

/// The end of the log, open for appending.
pub(crate) struct BlockLog {
    folder: LogFolder,
    segment: u32,
    file: RecordFile,
    unsynced: bool,
}

/// The log's files, for reading.
#[derive(Clone)]
pub(crate) struct LogFolder {
    path: PathBuf,
    label: Label,
}

/// Where a block is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Place {
    segment: u32,
    offset: u64,
}

impl LogFolder {
    /// Starts a log if there is none, and refuses that of another chain.
    pub fn open(path: &Path, chain_id: ChainId) -> Result<Self, DiskError> {
        let folder = Self { path: path.into(), label: Label { kind: "albatross block log", version: 1, chain_id } };
        match folder.last_segment()? {
            Some(_) => folder.open_segment(0)?,
            None => RecordFile::create(&folder.segment_path(0), &folder.label, &[])?,
        };
        Ok(folder)
    }

    pub fn read(&self, place: Place) -> Result<Block, DiskError> {
        self.decode(place, &self.open_segment(place.segment)?.read(place.offset)?)
    }

    /// Visits the blocks after `after`, or all, and opens the log for appending.
    ///
    /// Only the last segment can end in an append that was cut off, which was never acknowledged.
    pub fn replay(
        &self,
        after: Option<Place>,
        mut visit: impl FnMut(Place, Block) -> Result<(), DiskError>,
    ) -> Result<BlockLog, DiskError> {
        let last = self.last_segment()?.unwrap_or(0);
        let mut from = after.unwrap_or_default();
        loop {
            let (segment, mut file) = (from.segment, self.open_segment(from.segment)?);
            let tail = file.recover(
                from.offset,
                if segment == last { Tail::Garbled } else { Tail::Clean },
                |offset, bytes| {
                    let place = Place { segment, offset };
                    if Some(place) == after { Ok(()) } else { visit(place, self.decode(place, bytes)?) }
                },
            )?;
            if tail != Tail::Clean {
                tracing::warn!(segment, "dropped an unfinished block from the end of the log");
            }
            if segment >= last {
                return Ok(BlockLog { folder: self.clone(), segment, file, unsynced: false });
            }
            from = Place { segment: segment + 1, offset: 0 };
        }
    }

    pub fn error_at(&self, place: Place, reason: impl std::fmt::Display) -> DiskError {
        DiskError::content(
            &self.segment_path(place.segment),
            format!("the block at byte {} cannot be used: {reason}", place.offset),
        )
    }

    fn decode(&self, place: Place, bytes: &[u8]) -> Result<Block, DiskError> {
        Block::decode(bytes).map_err(|error| self.error_at(place, error))
    }

    fn last_segment(&self) -> Result<Option<u32>, DiskError> {
        if !self.path.exists() {
            return Ok(None);
        }
        let entries = std::fs::read_dir(&self.path).map_err(DiskError::at(&self.path))?;
        Ok(entries.flatten().filter_map(|entry| entry.file_name().to_str()?.strip_suffix(".log")?.parse().ok()).max())
    }

    fn open_segment(&self, segment: u32) -> Result<RecordFile, DiskError> {
        RecordFile::open(&self.segment_path(segment), &self.label)
    }

    fn segment_path(&self, segment: u32) -> PathBuf {
        self.path.join(format!("{segment:08}.log"))
    }
}

impl BlockLog {
    /// Not durable until [`Self::sync`].
    pub fn append(&mut self, block: &Block) -> Result<Place, DiskError> {
        // Unsynced pages can reach the disk in any order. With one block unsynced at most, a sound block
        // after a bad one always means damage, and never a power cut.
        self.sync()?;
        if self.file.size() > SEGMENT_BYTES {
            self.file = RecordFile::create(&self.folder.segment_path(self.segment + 1), &self.folder.label, &[])?;
            self.segment += 1;
        }
        self.unsynced = true;
        Ok(Place { segment: self.segment, offset: self.file.append(&block.encode())? })
    }

    pub fn sync(&mut self) -> Result<(), DiskError> {
        if std::mem::take(&mut self.unsynced) { self.file.sync() } else { Ok(()) }
    }
}
