//! One shard: its pages on the volume, its log, and what is held of both in memory.

use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};

use super::log::{Log, changed};
use super::prefix::Prefix;
use super::tree::{EMPTY, Tree};
use super::volume::{Damage, Extent, Kept, Volume};
use crate::run::{Run, append_entry};
use crate::{Key, Span};

/// A log that has been saved in this many pieces is saved whole the next time.
const MAX_PIECES: usize = 16;

/// One version of a shard.
#[derive(Clone)]
pub(super) struct Shard {
    pub body: Arc<Body>,
    pub hash: Hash,
    /// How much of the log belongs to this version.
    pub log_bytes: u32,
    /// The work that crowded pages have cost since the shard was written, counted as bytes of log.
    pub wasted: u32,
}

/// What a line of versions shares.
pub(super) struct Body {
    pub written: Written,
    held: RwLock<Held>,
}

/// The pages one after another, and then their directory. A shard with no entry has no bytes at all.
#[derive(Clone)]
pub(super) struct Written {
    pub prefix: Prefix,
    pub extent: Extent,
    pub directory_start: u32,
    pub directory_checksum: u32,
}

/// What the directory says of one page.
#[derive(BorshSerialize, BorshDeserialize)]
pub(super) struct Listing {
    pub depth: u16,
    pub end: u32,
    pub checksum: u32,
    pub hash: Hash,
}

pub(super) struct Held {
    /// The start of the log, or all of it if there are no `contents`.
    saved: Vec<Piece>,
    pub contents: Option<Contents>,
    /// Only old versions use it, so a read does not leave it in memory.
    pub is_replaced: bool,
}

/// A part of a log on the volume.
#[derive(Clone)]
pub(super) struct Piece {
    pub kept: Kept,
    /// The bytes after these belong to another line of versions.
    pub used: u32,
}

pub(super) struct Contents {
    /// Its leaves are the pages.
    pub tree: Tree,
    pub pages: Vec<Page>,
    pub log: Log,
    /// Those of the tree's nodes, at the end of the log. It is empty until a commit needs them.
    pub hashes: Vec<Hash>,
}

#[derive(Clone, Copy)]
pub(super) struct Page {
    pub end: u32,
    pub checksum: u32,
}

/// Reads one version of a shard.
pub(super) struct Reader<'a> {
    pub written: &'a Written,
    pub contents: &'a Contents,
    pub log_bytes: u32,
}

impl Shard {
    pub fn prefix(&self) -> Prefix {
        self.body.written.prefix
    }

    pub fn read<T>(&self, read: impl FnOnce(&Reader) -> Result<T, Damage>) -> Result<T, Damage> {
        let Body { written, .. } = &*self.body;
        let read_from = |contents: &Contents| read(&Reader { written, contents, log_bytes: self.log_bytes });
        let held = self.body.look();
        if let Some(contents) = &held.contents {
            return read_from(contents);
        } else if held.is_replaced {
            let saved = held.saved.clone();
            drop(held);
            return read_from(&written.load(&saved)?);
        }
        drop(held);
        read_from(self.body.hold().load(written)?)
    }

    /// The pieces that hold this version's log, which must have been saved.
    pub fn pieces(&self) -> Vec<Piece> {
        let mut left = self.log_bytes;
        let take = |piece: &Piece| {
            let used = piece.used.min(left);
            left -= used;
            (used > 0).then(|| Piece { kept: piece.kept.clone(), used })
        };
        self.body.look().saved.iter().map_while(take).collect()
    }
}

impl Body {
    pub fn new(written: Written, saved: Vec<Piece>, contents: Option<Contents>) -> Arc<Self> {
        Arc::new(Self { written, held: RwLock::new(Held { saved, contents, is_replaced: false }) })
    }

    pub fn look(&self) -> RwLockReadGuard<'_, Held> {
        self.held.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn hold(&self) -> RwLockWriteGuard<'_, Held> {
        self.held.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Held {
    /// The length of the whole log.
    pub fn log_bytes(&self) -> usize {
        self.contents.as_ref().map_or_else(|| self.saved_bytes(), |contents| contents.log.bytes().len())
    }

    pub fn saved_bytes(&self) -> usize {
        self.saved.iter().map(|piece| piece.used as usize).sum()
    }

    pub fn load(&mut self, written: &Written) -> Result<&mut Contents, Damage> {
        let contents = self.contents.take().map_or_else(|| written.load(&self.saved), Ok)?;
        Ok(self.contents.insert(contents))
    }
}

/// Writes what the volume lacks of these logs, all in one piece. The caller has the volume's turn.
pub(super) fn save_logs(volume: &Volume, bodies: &[&Body]) {
    let mut unsaved = Vec::new();
    let mut parts = Vec::new();
    for body in bodies {
        let held = body.look();
        if let Some(contents) = held.contents.as_ref().filter(|_| held.log_bytes() > held.saved_bytes()) {
            let is_whole = held.saved.len() >= MAX_PIECES;
            parts.push(contents.log.bytes()[if is_whole { 0 } else { held.saved_bytes() }..].to_vec());
            unsaved.push((body, is_whole));
        }
    }
    for ((body, is_whole), kept) in unsaved.into_iter().zip(volume.keep(&parts)) {
        let saved = &mut body.hold().saved;
        if is_whole {
            saved.clear();
        }
        saved.push(Piece { used: kept.extent.length() as u32, kept });
    }
}

/// Lets go of the memory of bodies that only old versions will read. The caller has the volume's turn.
pub(super) fn retire(volume: &Volume, bodies: &[&Body]) {
    save_logs(volume, bodies);
    for body in bodies {
        let mut held = body.hold();
        held.contents = None;
        held.is_replaced = true;
    }
}

impl Written {
    fn directory(&self) -> Result<Vec<Listing>, Damage> {
        if self.extent.length() == 0 {
            return Ok(vec![Listing { depth: self.prefix.bits, end: 0, checksum: crc32fast::hash(&[]), hash: EMPTY }]);
        }
        let start = self.directory_start as usize;
        let mut bytes = Vec::new();
        self.extent.read(start..self.extent.length(), &mut bytes)?;
        self.extent.check(start, &bytes, self.directory_checksum)?;
        borsh::from_slice(&bytes).map_err(|_| Damage::Inconsistent)
    }

    fn load(&self, saved: &[Piece]) -> Result<Contents, Damage> {
        let directory = self.directory()?;
        let tree = Tree::of_depths(self.prefix, directory.iter().map(|page| page.depth)).ok_or(Damage::Inconsistent)?;
        let pages = directory.iter().map(|&Listing { end, checksum, .. }| Page { end, checksum }).collect();
        let mut log = Vec::with_capacity(saved.iter().map(|piece| piece.used as usize).sum());
        for piece in saved {
            log.extend_from_slice(piece.kept.read()?.get(..piece.used as usize).ok_or(Damage::Inconsistent)?);
        }
        Ok(Contents { tree, pages, log: Log::parse(log, directory.len())?, hashes: Vec::new() })
    }
}

impl Reader<'_> {
    /// `buffer` only spares an allocation.
    pub fn get(&self, key: &Key, buffer: &mut Vec<u8>) -> Result<Option<Vec<u8>>, Damage> {
        let page = self.contents.tree.find(key);
        let mut changes = self.contents.log.records(page, self.log_bytes).flat_map(|record| record.changes());
        if let Some((_, value)) = changes.find(|(other, _)| *other == key) {
            return Ok(value.map(<[u8]>::to_vec));
        }
        self.read_written(page..page + 1, buffer)?;
        Ok(Run(buffer).get(key).map(<[u8]>::to_vec))
    }

    /// The entries of the pages that have keys of `span`, as the bytes of a run.
    pub fn run_around(&self, span: &Span) -> Result<Vec<u8>, Damage> {
        self.run_of(self.contents.tree.leaves_in(span), |_| ())
    }

    /// The entries of `pages`, as the bytes of a run. `note_end` is told where each page ends in it.
    pub fn run_of(&self, pages: Range<usize>, mut note_end: impl FnMut(usize)) -> Result<Vec<u8>, Damage> {
        let mut written = Vec::new();
        self.read_written(pages.clone(), &mut written)?;
        let first = self.start_of(pages.start);
        let mut run = Vec::with_capacity(written.len());
        let mut changes = Vec::new();
        for page in pages {
            let bytes = &written[self.start_of(page) - first..self.start_of(page + 1) - first];
            if self.contents.log.collect(page, self.log_bytes, &mut changes) == 0 {
                run.extend_from_slice(bytes);
            } else {
                changed(Run(bytes), &changes).for_each(|(key, value)| append_entry(&mut run, key, value));
            }
            note_end(run.len());
        }
        Ok(run)
    }

    /// Puts `pages` in `buffer` as they were written, and checks each.
    pub fn read_written(&self, pages: Range<usize>, buffer: &mut Vec<u8>) -> Result<(), Damage> {
        let extent = &self.written.extent;
        let first = self.start_of(pages.start);
        extent.read(first..self.start_of(pages.end), buffer)?;
        pages.into_iter().try_for_each(|page| {
            let start = self.start_of(page);
            let bytes = &buffer[start - first..self.start_of(page + 1) - first];
            extent.check(start, bytes, self.contents.pages[page].checksum)
        })
    }

    /// The hashes of the tree's nodes in this version. No page is read for them.
    pub fn hashes(&self) -> Result<Vec<Hash>, Damage> {
        let Contents { tree, log, hashes, .. } = self.contents;
        if !hashes.is_empty() && log.bytes().len() == self.log_bytes as usize {
            return Ok(hashes.clone());
        }
        let pages = self.written.directory()?.into_iter().enumerate();
        Ok(tree.hashes(pages.map(|(page, listing)| {
            log.records(page, self.log_bytes).next().map_or(listing.hash, |record| record.hash)
        })))
    }

    fn start_of(&self, page: usize) -> usize {
        page.checked_sub(1).map_or(0, |before| self.contents.pages[before].end as usize)
    }
}
