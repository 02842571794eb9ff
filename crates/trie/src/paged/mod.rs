//! The trie with its entries on a disk.
//!
//! No hash depends on how entries are packed, so the keys are simply cut up by their prefixes, twice:
//!
//! - A **page** is a few dozen entries. It is what one read fetches, and what one change hashes again.
//! - A **shard** is several hundred pages that were written together and never change. What has changed since is in
//!   the shard's **log**, in memory. The sweep writes a shard anew once its log has grown.
//!
//! A version of the trie is a list of shards, each with the length that its log had. A block only appends to logs, so
//! older versions stay readable at no cost. A shard that newer versions have replaced leaves memory altogether.
//!
//! | Subject | In |
//! |---|---|
//! | Room on the disk, and checksums | `volume` |
//! | One shard | `shard`, `log`, and `cutting` for making one |
//! | Changing entries | `commit`, then `sweep` |
//! | Hashing many nodes at once | `hash_plan`, `lanes` |
//! | Proofs and chunks | `proving` |
//! | Filling a new trie in order of key | `builder` |
//! | Finding a version again after a restart | `manifest` |

mod builder;
mod commit;
mod cutting;
mod hash_plan;
mod lanes;
mod log;
mod manifest;
mod prefix;
mod proving;
mod shard;
mod sweep;
mod tree;
mod volume;

use std::sync::Arc;

use albatross_crypto::Hash;
pub use builder::{Builder, Section};
pub use commit::Change;
pub use manifest::Manifest;
use prefix::Prefix;
use shard::Shard;
use tree::Tree;
pub use volume::{Backing, Damage, Kept, Sizes, Volume, Work};

use crate::run::Run;
use crate::{Key, Span};

/// Few enough that a small batch of reads from a slow disk is still shared among threads.
const READS_PER_JOB: usize = 32;

/// One version of the trie. It never changes, and cloning it is cheap.
///
/// A read that finds damage does not return: see [`Backing::give_up`].
#[derive(Clone)]
pub struct PagedTrie {
    volume: Volume,
    /// Its leaves are the shards.
    top: Tree,
    shards: Arc<[Shard]>,
    root: Hash,
    /// The bytes of shards that the sweep may still write. It is negative after a shard that was larger than that.
    sweep_credit: i64,
}

impl Default for PagedTrie {
    /// An empty trie that stays in memory.
    fn default() -> Self {
        Self::from_sorted(&Volume::in_memory(), std::iter::empty::<(Key, [u8; 0])>())
    }
}

impl PagedTrie {
    /// All zeros for an empty trie.
    pub fn root(&self) -> Hash {
        self.root
    }

    pub fn volume(&self) -> &Volume {
        &self.volume
    }

    pub fn get(&self, key: &Key) -> Option<Vec<u8>> {
        let shard = &self.shards[self.top.find(key)];
        self.volume.or_give_up(shard.read(|reader| reader.get(key, &mut Vec::new())))
    }

    /// The value of each key. The reads are shared among threads.
    pub fn get_many(&self, keys: &[Key]) -> Vec<Option<Vec<u8>>> {
        let mut by_shard: Vec<(usize, usize)> = keys.iter().map(|key| self.top.find(key)).zip(0..).collect();
        by_shard.sort_unstable();
        let jobs: Vec<_> = by_shard.chunks(READS_PER_JOB).collect();
        let found = self.volume.map(Work::Reading, &jobs, |job| {
            let mut values = Vec::with_capacity(job.len());
            let mut buffer = Vec::new();
            for neighbours in job.chunk_by(|a, b| a.0 == b.0) {
                self.shards[neighbours[0].0].read(|reader| {
                    for (_, at) in neighbours {
                        values.push((*at, reader.get(&keys[*at], &mut buffer)?));
                    }
                    Ok(())
                })?;
            }
            Ok(values)
        });
        let mut values = vec![None; keys.len()];
        for (at, value) in self.volume.or_give_up(found).into_iter().flatten() {
            values[at] = value;
        }
        values
    }

    /// The entries within `span`, in order of key. It holds one shard's worth of them at a time.
    pub fn entries(&self, span: Span) -> impl Iterator<Item = (Key, Vec<u8>)> + '_ {
        self.shards[self.top.leaves_in(&span)].iter().flat_map(move |shard| {
            let run = self.volume.or_give_up(shard.read(|reader| reader.run_around(&span)));
            let within = Run(&run).entries().filter(|(key, _)| span.holds(key));
            within.map(|(key, value)| (*key, value.to_vec())).collect::<Vec<_>>()
        })
    }

    /// How many of its shards have their directory and log in memory, and how many it has in all.
    pub fn shards_in_memory(&self) -> (usize, usize) {
        (self.shards.iter().filter(|shard| shard.body.look().contents.is_some()).count(), self.shards.len())
    }

    /// The same entries on `volume`.
    pub fn moved_to(&self, volume: &Volume) -> Self {
        if self.volume.is(volume) { self.clone() } else { Self::from_sorted(volume, self.entries(Span::ALL)) }
    }

    /// The shards are in order, and cover all keys.
    fn of_shards(volume: &Volume, shards: Vec<Shard>) -> Option<Self> {
        let top = Tree::of_depths(Prefix::ALL, shards.iter().map(|shard| shard.prefix().bits))?;
        Some(Self::with_top(volume, top, shards))
    }

    fn with_top(volume: &Volume, top: Tree, shards: Vec<Shard>) -> Self {
        let root = top.hashes(shards.iter().map(|shard| shard.hash))[0];
        Self { volume: volume.clone(), top, shards: shards.into(), root, sweep_credit: 0 }
    }
}
