//! The files of the transaction index.
//!
//! A run is named `FIRST-LAST.run`, or `.sealed`. It holds a label and a header, both framed, then the sorted postings
//! of hashes, then those of addresses.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use albatross_disk::{DiskError, Label, RecordFile};
use albatross_types::{Canonical, ChainId, Height};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::bulk::BulkFile;

const POSTING_BYTES: u64 = 16;
/// No block has room for 2^24 transactions, and the other 40 bits last 300 years at 100 blocks a second.
const POSITION_BITS: u32 = 24;
const BUFFER_BYTES: usize = 64 << 10;
const DRAFT_NAME: &str = "draft";

pub(super) struct RunFolder {
    path: PathBuf,
    label: Label,
    /// Where the postings start, which is the same in every run.
    start: u64,
}

pub(super) struct Run {
    pub span: Span,
    /// By [`Section`].
    counts: [u64; 2],
}

/// The heights that a run covers.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub first: Height,
    pub last: Height,
    /// Only the file's name has this, so that a batch with no transactions can seal the run before it.
    pub is_sealed: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Section {
    Hashes,
    Addresses,
}

/// A key, a height and a position, ordered in that way. It is big-endian on disk.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Posting(u128);

/// The sorted postings of one section of a run.
struct OpenSection {
    path: PathBuf,
    file: File,
    start: u64,
    count: u64,
}

#[derive(BorshSerialize, BorshDeserialize)]
struct Header {
    first: Height,
    last: Height,
    counts: [u64; 2],
}

impl RunFolder {
    pub fn new(path: &Path, chain_id: ChainId) -> Self {
        let label = Label { kind: "albatross transaction index", version: 1, chain_id };
        let header = Header { first: Height(0), last: Height(0), counts: [0; 2] };
        Self { path: path.into(), start: label.with(&[header.encode()]).len() as u64, label }
    }

    /// Removes an unfinished run, and returns the others in any order.
    pub fn recover(&self) -> Result<Vec<Run>, DiskError> {
        let mut runs = Vec::new();
        for entry in fs::read_dir(&self.path).map_err(DiskError::at(&self.path))? {
            let path = entry.map_err(DiskError::at(&self.path))?.path();
            match path.extension().and_then(|extension| extension.to_str()) {
                _ if albatross_disk::is_litter(&path) => {}
                Some(extension @ ("run" | "sealed")) => runs.push(self.open(&path, extension == "sealed")?),
                _ if path.ends_with(DRAFT_NAME) => fs::remove_file(&path).map_err(DiskError::at(&path))?,
                _ => {}
            }
        }
        // A killed process may have renamed a run and not synced that. It counts from now on.
        self.sync().map(|()| runs)
    }

    pub fn create(&self, span: Span, mut sections: [Vec<Posting>; 2]) -> Result<Run, DiskError> {
        sections.iter_mut().for_each(|postings| postings.sort_unstable());
        let run = Run { span, counts: sections.each_ref().map(|postings| postings.len() as u64) };
        self.write(run, |out| sections.iter().flatten().try_for_each(|posting| posting.write(out)))
    }

    /// Streams consecutive runs, of which there must be some, into one. They stay.
    pub fn merge(&self, parts: &[Run]) -> Result<Run, DiskError> {
        let span = Span { first: parts[0].span.first, ..parts[parts.len() - 1].span };
        let counts = [0, 1].map(|section| parts.iter().map(|part| part.counts[section]).sum());
        self.write(Run { span, counts }, |out| {
            let mut readers = Vec::new();
            for part in parts {
                let mut file = File::open(self.path_of(part.span))?;
                file.seek(SeekFrom::Start(self.start))?;
                readers.push(BufReader::with_capacity(BUFFER_BYTES, file));
            }
            for section in 0..counts.len() {
                merge_section(&mut readers, parts.iter().map(|part| part.counts[section]).collect(), out)?;
            }
            Ok(())
        })
    }

    pub fn seal(&self, run: &mut Run) -> Result<(), DiskError> {
        let path = self.path_of(run.span);
        let sealed = Span { is_sealed: true, ..run.span };
        fs::rename(&path, self.path_of(sealed)).map_err(DiskError::at(&path))?;
        run.span = sealed;
        self.sync()
    }

    pub fn remove(&self, run: &Run) -> Result<(), DiskError> {
        let path = self.path_of(run.span);
        fs::remove_file(&path).map_err(DiskError::at(&path))?;
        self.sync()
    }

    /// The places of the last postings that are under `bound` and have its key, falling.
    ///
    /// The file is opened for each search, since a long history has more runs than a process may have open files.
    pub fn find(
        &self,
        run: &Run,
        section: Section,
        bound: Posting,
        limit: usize,
    ) -> Result<Vec<(Height, u32)>, DiskError> {
        let postings = self.read_section(run, section)?;
        let mut places = Vec::new();
        for at in (0..postings.count_under(bound)?).rev().take(limit) {
            match postings.get(at)? {
                posting if posting.key() == bound.key() => places.push(posting.place()),
                _ => break,
            }
        }
        Ok(places)
    }

    /// The first height, from `from` on, at which `run` has an address posting with `key`.
    pub fn first_height(&self, run: &Run, key: u64, from: Height) -> Result<Option<Height>, DiskError> {
        let postings = self.read_section(run, Section::Addresses)?;
        let at = postings.count_under(Posting::new(key, (from, 0)))?;
        let first = (at < postings.count).then(|| postings.get(at)).transpose()?;
        Ok(first.filter(|posting| posting.key() == key).map(|posting| posting.place().0))
    }

    fn read_section(&self, run: &Run, section: Section) -> Result<OpenSection, DiskError> {
        let path = self.path_of(run.span);
        let file = File::open(&path).map_err(DiskError::at(&path))?;
        let skipped: u64 = run.counts[..section as usize].iter().sum();
        Ok(OpenSection { path, file, start: self.start + skipped * POSTING_BYTES, count: run.counts[section as usize] })
    }

    pub fn path_of(&self, Span { first, last, is_sealed }: Span) -> PathBuf {
        self.path.join(format!("{:012}-{:012}.{}", first.0, last.0, if is_sealed { "sealed" } else { "run" }))
    }

    fn open(&self, path: &Path, is_sealed: bool) -> Result<Run, DiskError> {
        let file = RecordFile::open(path, &self.label)?;
        let header = Header::decode(&file.read(self.label.with(&[]).len() as u64)?);
        let Header { first, last, counts } = header.map_err(|error| DiskError::content(path, error))?;
        let run = Run { span: Span { first, last, is_sealed }, counts };
        let size = run.postings().saturating_mul(POSTING_BYTES).saturating_add(self.start);
        if file.size() != size {
            Err(DiskError::content(path, format!("it has {} bytes, but its header says {size}", file.size())))
        } else if first > last || self.path_of(run.span) != path {
            Err(DiskError::content(path, format!("its header says that it covers blocks {first} to {last}")))
        } else {
            Ok(run)
        }
    }

    fn write(
        &self,
        run: Run,
        postings: impl FnOnce(&mut BufWriter<BulkFile>) -> io::Result<()>,
    ) -> Result<Run, DiskError> {
        let draft = self.path.join(DRAFT_NAME);
        let path = self.path_of(run.span);
        let header = Header { first: run.span.first, last: run.span.last, counts: run.counts };
        let written = File::create(&draft).and_then(|file| {
            let mut out = BufWriter::with_capacity(BUFFER_BYTES, BulkFile::new(file));
            out.write_all(&self.label.with(&[header.encode()]))?;
            postings(&mut out)?;
            out.into_inner()?.finish()?;
            fs::rename(&draft, &path)
        });
        written.map_err(DiskError::at(&path))?;
        self.sync().map(|()| run)
    }

    fn sync(&self) -> Result<(), DiskError> {
        File::open(&self.path).and_then(|folder| folder.sync_all()).map_err(DiskError::at(&self.path))
    }
}

impl OpenSection {
    fn get(&self, at: u64) -> Result<Posting, DiskError> {
        let mut bytes = [0; POSTING_BYTES as usize];
        self.file.read_exact_at(&mut bytes, self.start + at * POSTING_BYTES).map_err(DiskError::at(&self.path))?;
        Ok(Posting(u128::from_be_bytes(bytes)))
    }

    fn count_under(&self, bound: Posting) -> Result<u64, DiskError> {
        let mut low = 0;
        let mut high = self.count;
        while low < high {
            let middle = low.midpoint(high);
            if self.get(middle)? < bound { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }
}

impl Run {
    pub fn postings(&self) -> u64 {
        self.counts[0].saturating_add(self.counts[1])
    }
}

impl Posting {
    /// A place that does not fit, as a caller's bound may not, becomes the nearest that does.
    pub fn new(key: u64, (height, position): (Height, u32)) -> Self {
        let position = u64::from(position).min((1 << POSITION_BITS) - 1);
        let place = height.0.checked_mul(1 << POSITION_BITS).map_or(u64::MAX, |shifted| shifted | position);
        Self(u128::from(key) << 64 | u128::from(place))
    }

    fn key(self) -> u64 {
        (self.0 >> 64) as u64
    }

    fn place(self) -> (Height, u32) {
        (Height(self.0 as u64 >> POSITION_BITS), self.0 as u32 & ((1 << POSITION_BITS) - 1))
    }

    fn write(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&self.0.to_be_bytes())
    }
}

/// Takes as many postings from each reader as `left` says, and writes them in order.
fn merge_section(readers: &mut [impl Read], mut left: Vec<u64>, out: &mut impl Write) -> io::Result<()> {
    let count = readers.len();
    let mut heads = BinaryHeap::new();
    let mut next = |from: usize| {
        let Some(fewer) = left[from].checked_sub(1) else { return Ok(None) };
        let mut bytes = [0; POSTING_BYTES as usize];
        left[from] = fewer;
        readers[from].read_exact(&mut bytes).map(|()| Some(Reverse((Posting(u128::from_be_bytes(bytes)), from))))
    };
    for from in 0..count {
        heads.extend(next(from)?);
    }
    while let Some(Reverse((posting, from))) = heads.pop() {
        posting.write(out)?;
        heads.extend(next(from)?);
    }
    Ok(())
}
