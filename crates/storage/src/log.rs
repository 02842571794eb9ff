//! The block log: numbered segments of checksummed blocks, in the order in which they were accepted.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use albatross_disk::{Access, DiskError, Label, RecordFile, Tail, rename, replace};
use albatross_types::{Block, Canonical, ChainId};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::numbered_files::numbered_files;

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
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Place {
    segment: u32,
    offset: u64,
}

impl LogFolder {
    /// Starts a log if there is none, and refuses that of another chain.
    pub fn open(path: &Path, chain_id: ChainId) -> Result<Self, DiskError> {
        let folder = Self::at(path, chain_id);
        match folder.segments()?.first() {
            Some(first) => folder.open_segment(*first)?,
            None => RecordFile::create(&folder.segment_path(0), &folder.label, &[])?,
        };
        Ok(folder)
    }

    /// Checks nothing.
    pub fn at(path: &Path, chain_id: ChainId) -> Self {
        Self { path: path.into(), label: Label { kind: "albatross block log", version: 1, chain_id } }
    }

    pub fn read(&self, place: Place) -> Result<Block, DiskError> {
        self.decode(place, &self.open_segment(place.segment)?.read(place.offset)?)
    }

    /// Visits the blocks after `after`, and opens the log for appending.
    ///
    /// Only the last segment can end in an append that was cut off, which was never acknowledged.
    pub fn replay(
        &self,
        after: Place,
        mut visit: impl FnMut(Place, Block) -> Result<(), DiskError>,
    ) -> Result<BlockLog, DiskError> {
        let last = self.segments()?.pop().unwrap_or(0);
        let mut from = after;
        loop {
            let segment = from.segment;
            let mut file = self.open_segment(from.segment)?;
            let tail = file.recover(
                from.offset,
                if segment == last { Tail::Garbled } else { Tail::Clean },
                |offset, bytes| {
                    let place = Place { segment, offset };
                    if place == after { Ok(()) } else { visit(place, self.decode(place, bytes)?) }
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

    /// Deletes the segments before that of `place`.
    pub fn prune(&self, place: Place) -> Result<(), DiskError> {
        let old = self.segments()?.into_iter().filter(|segment| *segment < place.segment);
        old.map(|segment| self.segment_path(segment))
            .try_for_each(|path| std::fs::remove_file(&path).map_err(DiskError::at(&path)))
    }

    /// Writes `block` over its damaged copy at `place`.
    pub fn mend(&self, place: Place, block: &Block) -> Result<(), DiskError> {
        self.open_segment(place.segment)?.mend(place.offset, &block.encode())
    }

    /// The place of a byte of the file at `path`, if that is a segment.
    pub fn place_of(&self, path: &Path, offset: u64) -> Result<Option<Place>, DiskError> {
        let segment = self.segments()?.into_iter().find(|segment| self.segment_path(*segment) == path);
        Ok(segment.map(|segment| Place { segment, offset }))
    }

    /// Moves the segments after that of `place` to `aside`, and copies that one there.
    pub fn set_aside_after(&self, place: Place, aside: &Path) -> Result<(), DiskError> {
        let path = self.segment_path(place.segment);
        let bytes = std::fs::read(&path).map_err(DiskError::at(&path))?;
        replace(&aside.join(segment_name(place.segment)), &bytes, Access::OwnerOnly)?;
        self.set_aside(place.segment + 1, aside)
    }

    /// Ends the segment of `place` before it.
    pub fn cut_off(&self, place: Place) -> Result<(), DiskError> {
        if place.offset == 0 {
            return replace(&self.segment_path(place.segment), &self.label.with(&[]), Access::OwnerOnly);
        }
        let mut file = self.open_segment(place.segment)?;
        file.cut_off(place.offset)?;
        file.sync()
    }

    /// Moves the segments from `first` on to `aside`. The newest go first, so that a crash leaves no gap.
    pub fn set_aside(&self, first: u32, aside: &Path) -> Result<(), DiskError> {
        for segment in self.segments()?.into_iter().filter(|segment| *segment >= first).rev() {
            rename(&self.segment_path(segment), &aside.join(segment_name(segment)))?;
            std::fs::File::open(&self.path).and_then(|folder| folder.sync_all()).map_err(DiskError::at(&self.path))?;
        }
        Ok(())
    }

    /// The log's size, and a way to tell how many of its bytes are before a place.
    pub fn ruler(&self) -> Result<(u64, impl Fn(Place) -> u64 + use<>), DiskError> {
        let mut starts = BTreeMap::new();
        let mut total = 0;
        for (segment, path) in self.segments()?.into_iter().map(|segment| (segment, self.segment_path(segment))) {
            starts.insert(segment, total);
            total += path.metadata().map_err(DiskError::at(&path))?.len();
        }
        Ok((total, move |place: Place| starts.get(&place.segment).map_or(0, |start| start + place.offset)))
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

    fn segments(&self) -> Result<Vec<u32>, DiskError> {
        Ok(numbered_files(&self.path, ".log")?.into_iter().filter_map(|number| number.try_into().ok()).collect())
    }

    fn open_segment(&self, segment: u32) -> Result<RecordFile, DiskError> {
        RecordFile::open_mending_label(&self.segment_path(segment), &self.label)
    }

    fn segment_path(&self, segment: u32) -> PathBuf {
        self.path.join(segment_name(segment))
    }
}

fn segment_name(segment: u32) -> String {
    format!("{segment:08}.log")
}

impl BlockLog {
    /// Not durable until [`Self::sync`].
    pub fn append(&mut self, block: &Block) -> Result<Place, DiskError> {
        // Unsynced pages can reach the disk in any order. With one block unsynced at most, a sound block
        // after a bad one always means damage, and never a power cut.
        self.sync()?;
        if self.file.size() > SEGMENT_BYTES {
            self.start_segment()?;
        }
        self.unsynced = true;
        Ok(Place { segment: self.segment, offset: self.file.append(&block.encode())? })
    }

    /// Returns the place before the new segment's first block.
    pub fn start_segment(&mut self) -> Result<Place, DiskError> {
        self.sync()?;
        self.file = RecordFile::create(&self.folder.segment_path(self.segment + 1), &self.folder.label, &[])?;
        self.segment += 1;
        Ok(Place { segment: self.segment, offset: 0 })
    }

    pub fn sync(&mut self) -> Result<(), DiskError> {
        if std::mem::take(&mut self.unsynced) { self.file.sync() } else { Ok(()) }
    }
}
