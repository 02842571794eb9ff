//! Filling a new trie from entries that come in order of key, with one shard in memory at a time.

use super::PagedTrie;
use super::cutting::Cutter;
use super::prefix::Prefix;
use super::shard::Shard;
use super::volume::Volume;
use crate::Key;
use crate::run::{HEAD_BYTES, Run, append_entry};

/// Builds the part of a trie that lies between two keys. Several can work on one trie at once.
pub struct Builder {
    volume: Volume,
    /// The first key that is not its own.
    end: Option<Key>,
    /// The keys of the shard that is being filled. It is `None` once all are covered.
    filling: Option<Prefix>,
    /// The entries that are in no shard yet.
    run: Vec<u8>,
    last_key: Option<Key>,
    shards: Vec<Shard>,
}

/// What one [`Builder`] has made.
#[derive(Clone)]
pub struct Section(Vec<Shard>);

impl Builder {
    /// For the keys from `first` on and under `end`.
    pub fn new(volume: &Volume, first: Key, end: Option<Key>) -> Self {
        let filling = widest_between(first, end);
        Self { volume: volume.clone(), end, filling, run: Vec::new(), last_key: None, shards: Vec::new() }
    }

    /// A key that is not its own, or not above the last one, is passed over.
    pub fn push(&mut self, key: &Key, value: &[u8]) {
        let is_own = self.filling.is_some_and(|filling| *key >= filling.first) && self.end.is_none_or(|end| *key < end);
        if !is_own || self.last_key.is_some_and(|last| *key <= last) {
            return;
        }
        self.last_key = Some(*key);
        append_entry(&mut self.run, key, value);
        let most_bytes = self.volume.sizes().shard_bytes.max(HEAD_BYTES + value.len());
        while let Some(filling) = self.filling {
            if *key > filling.span().last {
                self.close(filling);
            } else if self.run.len() > most_bytes {
                self.filling = Some(filling.halves()[0]);
            } else {
                break;
            }
        }
    }

    pub fn finish(mut self) -> Section {
        while let Some(filling) = self.filling {
            self.close(filling);
        }
        Section(self.shards)
    }

    fn close(&mut self, prefix: Prefix) {
        let last = prefix.span().last;
        let bytes = Run(&self.run).bytes_while(|key| *key <= last);
        let mut cutter = Cutter::new(&self.volume, &self.run);
        cutter.add(prefix, 0..bytes, None);
        self.shards.extend(cutter.finish(prefix, false));
        self.run.drain(..bytes);
        self.filling = prefix.end().and_then(|first| widest_between(first, self.end));
    }
}

impl PagedTrie {
    /// An entry that is out of order is passed over, so a caller that cannot trust the order checks the root.
    pub fn from_sorted(volume: &Volume, entries: impl Iterator<Item = (Key, impl AsRef<[u8]>)>) -> Self {
        let mut builder = Builder::new(volume, Prefix::ALL.first, None);
        entries.for_each(|(key, value)| builder.push(&key, value.as_ref()));
        Self::from_sections(volume, [builder.finish()]).expect("one builder has covered all keys")
    }

    /// The sections were built on `volume`, and may be in any order. `None` unless they cover each key once.
    pub fn from_sections(volume: &Volume, sections: impl IntoIterator<Item = Section>) -> Option<Self> {
        let mut shards: Vec<Shard> = sections.into_iter().flat_map(|section| section.0).collect();
        shards.sort_by_key(|shard| shard.prefix().first);
        let is_unbroken = shards.windows(2).all(|pair| pair[0].prefix().end() == Some(pair[1].prefix().first));
        Self::of_shards(volume, shards).filter(|_| is_unbroken)
    }
}

/// The shortest prefix that starts at `first` and stays under `end`.
fn widest_between(first: Key, end: Option<Key>) -> Option<Prefix> {
    let mut prefix = Prefix::widest_from(first);
    while end.is_some_and(|end| prefix.span().last >= end) {
        if prefix.is_one_key() {
            return None;
        }
        prefix = prefix.halves()[0];
    }
    Some(prefix)
}
