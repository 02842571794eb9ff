//! The files of the transaction index.
//!
//! A run is named `FIRST-LAST.run`, or `.sealed`. It holds a label and a header, both framed, then the sorted postings
//! of hashes, then those of addresses.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::{self, File};
use std::io::{BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use albatross_disk::{DiskError, Label, RecordFile};
use albatross_types::{Canonical, ChainId, Height};
use borsh::{BorshDeserialize, BorshSerialize};

use super::postings::{POSTING_BYTES, Posting, PostingReader, PostingWriter, stored_bytes};
use crate::bulk::BulkFile;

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

/// Takes the postings of a run that is being written, in order.
type Sink<'a> = &'a mut dyn FnMut(Posting) -> Result<(), DiskError>;

#[derive(BorshSerialize, BorshDeserialize)]
struct Header {
    first: Height,
    last: Height,
    counts: [u64; 2],
}

impl RunFolder {
    pub fn new(path: &Path, chain_id: ChainId) -> Self {
        let label = Label { kind: "albatross transaction index", version: 2, chain_id };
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
        self.write(run, |out| sections.into_iter().flatten().try_for_each(out))
    }

    /// Streams consecutive runs, of which there must be some, into one. They stay.
    pub fn merge(&self, parts: &[Run]) -> Result<Run, DiskError> {
        let span = Span { first: parts[0].span.first, ..parts[parts.len() - 1].span };
        self.merge_from(self, parts, span)
    }

    /// Streams runs of `source` into one that covers `span`. It takes the place of any that does so already.
    pub fn merge_from(&self, source: &Self, parts: &[Run], span: Span) -> Result<Run, DiskError> {
        let counts = [0, 1].map(|section| parts.iter().map(|part| part.counts[section]).sum());
        let mut readers = parts.iter().map(|part| source.read(part)).collect::<Result<Vec<_>, _>>()?;
        self.write(Run { span, counts }, |out| {
            for section in [Section::Hashes, Section::Addresses] {
                merge_section(&mut readers, parts.iter().map(|part| part.range_of(section)).collect(), out)?;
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
        let mut postings = self.read(run)?;
        let range = run.range_of(section);
        let mut places = Vec::new();
        for at in (range.start..postings.first_from(bound, range)?).rev().take(limit) {
            match postings.get(at)? {
                posting if posting.key() == bound.key() => places.push(posting.place()),
                _ => break,
            }
        }
        Ok(places)
    }

    /// The first height, from `from` on, at which `run` has an address posting with `key`.
    pub fn first_height(&self, run: &Run, key: u64, from: Height) -> Result<Option<Height>, DiskError> {
        let mut postings = self.read(run)?;
        let at = postings.first_from(Posting::new(key, (from, 0)), run.range_of(Section::Addresses))?;
        let first = (at < run.postings()).then(|| postings.get(at)).transpose()?;
        Ok(first.filter(|posting| posting.key() == key).map(|posting| posting.place().0))
    }

    fn read(&self, run: &Run) -> Result<PostingReader, DiskError> {
        PostingReader::open(&self.path_of(run.span), self.start, run.postings())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn path_of(&self, Span { first, last, is_sealed }: Span) -> PathBuf {
        self.path.join(format!("{:012}-{:012}.{}", first.0, last.0, if is_sealed { "sealed" } else { "run" }))
    }

    fn open(&self, path: &Path, is_sealed: bool) -> Result<Run, DiskError> {
        match RecordFile::open(path, &self.label) {
            Err(DiskError::OtherVersion { found: 1, .. }) => self.migrate(path, is_sealed),
            file => self.read_header(&file?, is_sealed, stored_bytes),
        }
    }

    /// Version 1 had no checksums. A run is replaced in one step, so a kill leaves each of one version or the other.
    fn migrate(&self, path: &Path, is_sealed: bool) -> Result<Run, DiskError> {
        let old_file = RecordFile::open(path, &Label { version: 1, ..self.label })?;
        let run = self.read_header(&old_file, is_sealed, |count| count.saturating_mul(POSTING_BYTES))?;
        let mut old_postings = BufReader::with_capacity(BUFFER_BYTES, File::open(path).map_err(DiskError::at(path))?);
        old_postings.seek(SeekFrom::Start(self.start)).map_err(DiskError::at(path))?;
        let count = run.postings();
        self.write(run, |out| {
            for _ in 0..count {
                let mut bytes = [0; POSTING_BYTES as usize];
                old_postings.read_exact(&mut bytes).map_err(DiskError::at(path))?;
                out(Posting::from_bytes(bytes))?;
            }
            Ok(())
        })
    }

    fn read_header(&self, file: &RecordFile, is_sealed: bool, bytes_of: fn(u64) -> u64) -> Result<Run, DiskError> {
        let path = file.path();
        let header = Header::decode(&file.read(self.label.with(&[]).len() as u64)?);
        let Header { first, last, counts } = header.map_err(|error| DiskError::content(path, error))?;
        let run = Run { span: Span { first, last, is_sealed }, counts };
        let size = bytes_of(run.postings()).saturating_add(self.start);
        if file.size() != size {
            Err(DiskError::content(path, format!("it has {} bytes, but its header says {size}", file.size())))
        } else if first > last || self.path_of(run.span) != path {
            Err(DiskError::content(path, format!("its header says that it covers blocks {first} to {last}")))
        } else {
            Ok(run)
        }
    }

    fn write(&self, run: Run, fill: impl FnOnce(Sink) -> Result<(), DiskError>) -> Result<Run, DiskError> {
        let draft = self.path.join(DRAFT_NAME);
        let path = self.path_of(run.span);
        let failed = DiskError::at(&path);
        let header = Header { first: run.span.first, last: run.span.last, counts: run.counts };
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, BulkFile::new(File::create(&draft).map_err(&failed)?));
        out.write_all(&self.label.with(&[header.encode()])).map_err(&failed)?;
        let mut postings = PostingWriter::new(out);
        fill(&mut |posting| postings.push(posting).map_err(&failed))?;
        postings.finish().and_then(|out| out.into_inner()?.finish()).map_err(&failed)?;
        fs::rename(&draft, &path).map_err(&failed)?;
        self.sync().map(|()| run)
    }

    fn sync(&self) -> Result<(), DiskError> {
        File::open(&self.path).and_then(|folder| folder.sync_all()).map_err(DiskError::at(&self.path))
    }
}

impl Run {
    pub fn postings(&self) -> u64 {
        self.counts[0].saturating_add(self.counts[1])
    }

    /// Which of its postings are those of `section`.
    fn range_of(&self, section: Section) -> Range<u64> {
        match section {
            Section::Hashes => 0..self.counts[0],
            Section::Addresses => self.counts[0]..self.postings(),
        }
    }
}

/// Takes from each reader the postings of its range, and writes them in order.
fn merge_section(readers: &mut [PostingReader], mut ranges: Vec<Range<u64>>, out: Sink) -> Result<(), DiskError> {
    let count = readers.len();
    let mut heads = BinaryHeap::new();
    let mut next = |from: usize| {
        let posting = ranges[from].next().map(|at| readers[from].get(at)).transpose();
        posting.map(|posting| posting.map(|posting| Reverse((posting, from))))
    };
    for from in 0..count {
        heads.extend(next(from)?);
    }
    while let Some(Reverse((posting, from))) = heads.pop() {
        out(posting)?;
        heads.extend(next(from)?);
    }
    Ok(())
}
