//! Room on a disk: one file, handed out in blocks of a fixed size.
//!
//! Bytes are written once. A block is free again when the last version or manifest that uses it is dropped, so nothing
//! that can still be read is ever overwritten, and no garbage is left to collect.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use borsh::{BorshDeserialize, BorshSerialize};

/// Where a volume's bytes are, and the threads that work on them. This crate has neither files nor threads itself.
pub trait Backing: Send + Sync {
    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()>;

    /// It need not be durable. No write touches the first block, which is left for a label.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;

    /// Ends the work that has met damage, which must neither go on nor answer.
    fn give_up(&self, damage: &Damage) -> !;

    /// Calls `job` once with each number under `jobs`, in any order and on any threads.
    fn share_out(&self, _: Work, jobs: usize, job: &(dyn Fn(usize) + Sync)) {
        (0..jobs).for_each(job);
    }
}

/// What a job spends its time on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Work {
    /// It may wait for the disk, so more threads than cores can help.
    Reading,
    Hashing,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Damage {
    #[error("what was written at byte {0} fails its checksum")]
    Checksum(u64),
    #[error("byte {offset} cannot be read: {reason}")]
    Unreadable { offset: u64, reason: String },
    #[error("it ends within what was written at byte {0}")]
    CutShort(u64),
    #[error("its parts do not fit together")]
    Inconsistent,
}

/// How finely a volume is cut up. Only the size of a block must stay the same for as long as its file is used.
#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    pub block_bytes: usize,
    /// Larger pages take fewer hashes in memory, and more hashing for each change. Only a single entry is larger.
    pub page_bytes: usize,
    /// Every version lists every shard, and a sweep writes a whole one while a block waits.
    pub shard_bytes: usize,
}

/// Clones are handles to the same volume.
#[derive(Clone)]
pub struct Volume(Arc<Space>);

struct Space {
    /// `None` for a volume in memory.
    backing: Option<Arc<dyn Backing>>,
    sizes: Sizes,
    free: Mutex<FreeBlocks>,
    first_write_error: OnceLock<io::Error>,
    /// Held by whoever changes or saves the logs of shards.
    turn: Mutex<()>,
}

struct FreeBlocks {
    gaps: BTreeSet<u32>,
    /// This block and all later ones are free.
    end: u32,
}

/// Keeps a block in use.
pub(super) struct Block {
    number: u32,
    space: Arc<Space>,
}

/// The blocks of an extent.
struct Blocks {
    space: Arc<Space>,
    /// They are listed apart, so that a read need not follow a pointer to each.
    numbers: Vec<u32>,
    in_use: Vec<Arc<Block>>,
}

/// Bytes that were written to a volume.
#[derive(Clone)]
pub(super) struct Extent {
    home: Home,
    /// Where they start in their home.
    start: usize,
    length: usize,
}

#[derive(Clone)]
enum Home {
    Memory(Arc<[u8]>),
    Blocks(Arc<Blocks>),
}

/// An [`Extent`] as a manifest names it.
#[derive(BorshSerialize, BorshDeserialize)]
pub(super) struct Place {
    blocks: Vec<u32>,
    start: u32,
    length: u32,
}

/// Bytes on a volume that are read back whole, and checked. Their room is free once the last clone is dropped.
#[derive(Clone)]
pub struct Kept {
    pub(super) extent: Extent,
    pub(super) checksum: u32,
}

impl Default for Sizes {
    fn default() -> Self {
        Self { block_bytes: 32 << 10, page_bytes: 1_536, shard_bytes: 1 << 20 }
    }
}

impl Volume {
    pub fn in_memory() -> Self {
        Self::with(None, Sizes::default())
    }

    /// All of `backing` counts as free.
    pub fn on(backing: Arc<dyn Backing>, sizes: Sizes) -> Self {
        Self::with(Some(backing), sizes)
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// What a failed write was to store stays in memory, so nothing is lost. The owner must ask here, and stop.
    pub fn check_writes(&self) -> io::Result<()> {
        self.0.first_write_error.get().map_or(Ok(()), |error| Err(io::Error::new(error.kind(), error.to_string())))
    }

    /// The room that is in use. It is zero for a volume in memory.
    pub fn used_bytes(&self) -> u64 {
        let free = lock(&self.0.free);
        (u64::from(free.end) - 1 - free.gaps.len() as u64) * self.0.sizes.block_bytes as u64
    }

    /// Writes all the parts in one piece, from which each can be read alone.
    pub fn keep(&self, parts: &[impl AsRef<[u8]>]) -> Vec<Kept> {
        let parts: Vec<&[u8]> = parts.iter().map(AsRef::as_ref).collect();
        let whole = self.write(&parts.concat());
        let mut end = 0;
        let keep_next = |part: &[u8]| {
            end += part.len();
            Kept { extent: whole.slice(end - part.len()..end), checksum: crc32fast::hash(part) }
        };
        parts.into_iter().map(keep_next).collect()
    }

    /// It does not return if it finds damage.
    pub fn fetch(&self, kept: &Kept) -> Vec<u8> {
        self.or_give_up(kept.read())
    }

    pub(super) fn sizes(&self) -> Sizes {
        self.0.sizes
    }

    pub(super) fn take_turn(&self) -> MutexGuard<'_, ()> {
        lock(&self.0.turn)
    }

    pub(super) fn or_give_up<T>(&self, result: Result<T, Damage>) -> T {
        result.unwrap_or_else(|damage| match &self.0.backing {
            Some(backing) => backing.give_up(&damage),
            None => panic!("a state in memory is damaged: {damage}"),
        })
    }

    /// What `work_on` makes of each job, in order.
    pub(super) fn map<J: Sync, T: Send>(
        &self,
        work: Work,
        jobs: &[J],
        work_on: impl Fn(&J) -> Result<T, Damage> + Sync,
    ) -> Result<Vec<T>, Damage> {
        let Some(backing) = self.0.backing.as_ref().filter(|_| jobs.len() > 1) else {
            return jobs.iter().map(work_on).collect();
        };
        let results: Vec<_> = jobs.iter().map(|_| Mutex::new(None)).collect();
        backing.share_out(work, jobs.len(), &|at| *lock(&results[at]) = Some(work_on(&jobs[at])));
        results.iter().map(|result| lock(result).take().expect("each job has been done")).collect()
    }

    pub(super) fn write(&self, bytes: &[u8]) -> Extent {
        let backing = self.0.backing.as_deref().filter(|_| !bytes.is_empty());
        let written = backing.and_then(|backing| {
            self.write_blocks(backing, bytes).map_err(|error| drop(self.0.first_write_error.set(error))).ok()
        });
        let home = written.map_or_else(|| Home::Memory(bytes.into()), Home::Blocks);
        Extent { home, start: 0, length: bytes.len() }
    }

    /// Takes the blocks of `place` into use, on a volume that nothing has been written to yet.
    ///
    /// Places may share a block, so `claimed` has those that earlier calls took.
    pub(super) fn claim(&self, place: &Place, claimed: &mut BTreeMap<u32, Arc<Block>>) -> Result<Extent, Damage> {
        let [start, length] = [place.start, place.length].map(|bytes| bytes as usize);
        if (start + length).div_ceil(self.0.sizes.block_bytes) != place.blocks.len() || place.blocks.contains(&0) {
            return Err(Damage::Inconsistent);
        }
        let claim = |number: &u32| {
            let block = claimed.entry(*number).or_insert_with(|| {
                lock(&self.0.free).take(*number);
                Arc::new(Block { number: *number, space: self.0.clone() })
            });
            block.clone()
        };
        Ok(Extent { home: Home::Blocks(Blocks::of(&self.0, place.blocks.iter().map(claim).collect())), start, length })
    }

    fn with(backing: Option<Arc<dyn Backing>>, sizes: Sizes) -> Self {
        let free = Mutex::new(FreeBlocks { gaps: BTreeSet::new(), end: 1 });
        Self(Arc::new(Space { backing, sizes, free, first_write_error: OnceLock::new(), turn: Mutex::new(()) }))
    }

    fn write_blocks(&self, backing: &dyn Backing, bytes: &[u8]) -> io::Result<Arc<Blocks>> {
        let count = bytes.len().div_ceil(self.0.sizes.block_bytes);
        let numbers: Vec<u32> = {
            let mut free = lock(&self.0.free);
            (0..count).map(|_| free.take_lowest()).collect()
        };
        let in_use = numbers.into_iter().map(|number| Arc::new(Block { number, space: self.0.clone() }));
        let blocks = Blocks::of(&self.0, in_use.collect());
        for (offset, part) in blocks.stretches(0, bytes.len()) {
            backing.write_at(&bytes[part], offset)?;
        }
        Ok(blocks)
    }
}

impl FreeBlocks {
    fn take_lowest(&mut self) -> u32 {
        let number = self.gaps.first().copied().unwrap_or(self.end);
        self.take(number);
        number
    }

    fn take(&mut self, number: u32) {
        self.gaps.remove(&number);
        self.gaps.extend(self.end..number);
        self.end = self.end.max(number + 1);
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        lock(&self.space.free).gaps.insert(self.number);
    }
}

impl Extent {
    pub fn length(&self) -> usize {
        self.length
    }

    /// Puts the bytes of `range` in `buffer`, in place of what it has. The caller must [`Self::check`] them.
    pub fn read(&self, range: Range<usize>, buffer: &mut Vec<u8>) -> Result<(), Damage> {
        if range.start > range.end || range.end > self.length {
            return Err(Damage::Inconsistent);
        }
        buffer.resize(range.len(), 0);
        let start = self.start + range.start;
        match &self.home {
            Home::Memory(bytes) => buffer.copy_from_slice(&bytes[start..start + range.len()]),
            Home::Blocks(blocks) => {
                for (offset, part) in blocks.stretches(start, range.len()) {
                    let backing = blocks.space.backing.as_ref().ok_or(Damage::Inconsistent)?;
                    let unreadable = |error: io::Error| match error.kind() {
                        io::ErrorKind::UnexpectedEof => Damage::CutShort(offset),
                        _ => Damage::Unreadable { offset, reason: error.to_string() },
                    };
                    backing.read_at(&mut buffer[part], offset).map_err(unreadable)?;
                }
            }
        }
        Ok(())
    }

    /// For `bytes` that were read from `start` on.
    pub fn check(&self, start: usize, bytes: &[u8], checksum: u32) -> Result<(), Damage> {
        if crc32fast::hash(bytes) == checksum {
            return Ok(());
        }
        let stretch = match &self.home {
            Home::Memory(_) => None,
            Home::Blocks(blocks) => blocks.stretches(self.start + start, bytes.len()).next(),
        };
        Err(Damage::Checksum(stretch.map_or(0, |(offset, _)| offset)))
    }

    /// `None` if its bytes are only in memory.
    pub fn place(&self) -> Option<Place> {
        match &self.home {
            _ if self.length == 0 => Some(Place { blocks: Vec::new(), start: 0, length: 0 }),
            Home::Memory(_) => None,
            Home::Blocks(blocks) => {
                Some(Place { blocks: blocks.numbers.clone(), start: self.start as u32, length: self.length as u32 })
            }
        }
    }

    /// It keeps in use only the blocks that it needs.
    fn slice(&self, range: Range<usize>) -> Self {
        let start = self.start + range.start;
        let length = range.len();
        let Home::Blocks(blocks) = &self.home else { return Self { home: self.home.clone(), start, length } };
        let block_bytes = blocks.space.sizes.block_bytes;
        let needed = &blocks.in_use[start / block_bytes..(start + length).div_ceil(block_bytes)];
        Self { home: Home::Blocks(Blocks::of(&blocks.space, needed.to_vec())), start: start % block_bytes, length }
    }
}

impl Kept {
    pub(super) fn read(&self) -> Result<Vec<u8>, Damage> {
        let mut bytes = Vec::new();
        self.extent.read(0..self.extent.length, &mut bytes)?;
        self.extent.check(0, &bytes, self.checksum).map(|()| bytes)
    }
}

impl Blocks {
    fn of(space: &Arc<Space>, in_use: Vec<Arc<Block>>) -> Arc<Self> {
        Arc::new(Self { space: space.clone(), numbers: in_use.iter().map(|block| block.number).collect(), in_use })
    }

    /// Cuts `length` bytes from `start` on wherever the next block is not the next in the file.
    /// Gives each stretch's offset in the file, and which of the bytes it has.
    fn stretches(&self, start: usize, length: usize) -> impl Iterator<Item = (u64, Range<usize>)> + '_ {
        let block_bytes = self.space.sizes.block_bytes;
        let mut done = 0;
        std::iter::from_fn(move || {
            if done == length {
                return None;
            }
            let mut at = (start + done) / block_bytes;
            let within = (start + done) % block_bytes;
            let offset = u64::from(self.numbers[at]) * block_bytes as u64 + within as u64;
            let first = done;
            done += block_bytes - within;
            while done < length && self.numbers[at + 1] == self.numbers[at] + 1 {
                at += 1;
                done += block_bytes;
            }
            done = done.min(length);
            Some((offset, first..done))
        })
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
