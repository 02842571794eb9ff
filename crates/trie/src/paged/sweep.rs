//! Writing shards anew with their logs folded in, a few with each commit.
//!
//! Each commit pays for its own share. The logs therefore stay a fixed part of the state however long a batch is, and
//! no block waits for more than its own size warrants.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use super::PagedTrie;
use super::cutting::Cutter;
use super::shard::{Shard, retire};
use super::volume::{Damage, Volume, Work};

/// The bytes of shards that are written for each byte of log, from a small state to a large one.
///
/// A log grows to one part in this many of its shard, and all logs together take half of that in memory. A small state
/// can afford longer logs, and so spares the disk.
const WRITTEN_PER_LOGGED: RangeInclusive<u64> = 3..=8;
/// Within those bounds, all logs together are kept to this size.
const LOG_BUDGET_BYTES: u64 = 16 << 20;
/// A shard counts as this many blocks at least, so that a tiny one is not written for every change.
const LEAST_BLOCKS: u64 = 2;
/// [`fullness`] of a shard whose log is as large as itself. It is written whatever the credit.
const FULL: u64 = 1 << 16;

impl PagedTrie {
    /// The version of `shards`, whose logs have just grown by `logged_bytes`. The caller has the volume's turn.
    pub(super) fn swept(&self, shards: Vec<Shard>, logged_bytes: u64) -> Result<Self, Damage> {
        let volume = &self.volume;
        let state_bytes: u64 = shards.iter().map(|shard| shard.body.written.extent.length() as u64).sum();
        let written_per_logged =
            (state_bytes / (2 * LOG_BUDGET_BYTES)).clamp(*WRITTEN_PER_LOGGED.start(), *WRITTEN_PER_LOGGED.end());
        let worth_writing = FULL / (2 * written_per_logged);
        // Credit is not saved up, or one block would spend that of many.
        let mut credit = self.sweep_credit.min(0) + (written_per_logged * logged_bytes) as i64;
        let all = shards.iter().map(|shard| Reverse(fullness(volume, shard))).zip(0..);
        let mut fullest: Vec<(Reverse<u64>, usize)> = all.filter(|(fullness, _)| fullness.0 >= worth_writing).collect();
        fullest.sort_unstable();
        let mut chosen = Vec::new();
        for (Reverse(fullness), at) in fullest {
            if fullness < FULL && credit <= 0 {
                break;
            }
            credit -= counted_bytes(volume, &shards[at]) as i64;
            chosen.push(at);
        }
        chosen.sort_unstable();
        let rewritten = volume.map(Work::Hashing, &chosen, |at| rewrite(volume, &shards[*at]))?;

        let mut rewritten = chosen.into_iter().zip(rewritten).peekable();
        let mut next = Vec::with_capacity(shards.len());
        for (at, shard) in shards.into_iter().enumerate() {
            match rewritten.next_if(|(chosen, _)| *chosen == at) {
                Some((_, parts)) => next.extend(parts),
                None => next.push(shard),
            }
        }
        let trie = match next.len() == self.shards.len() {
            true => Self::with_top(volume, self.top.clone(), next),
            false => Self::of_shards(volume, next).ok_or(Damage::Inconsistent)?,
        };
        // Full shards run up no debt beyond that of one, or the others would wait while their logs grow.
        Ok(Self { sweep_credit: credit.max(-(volume.sizes().shard_bytes as i64)), ..trie })
    }
}

fn fullness(volume: &Volume, shard: &Shard) -> u64 {
    FULL * (u64::from(shard.log_bytes) + u64::from(shard.wasted)) / counted_bytes(volume, shard)
}

fn counted_bytes(volume: &Volume, shard: &Shard) -> u64 {
    (shard.body.written.extent.length() as u64).max(LEAST_BLOCKS * volume.sizes().block_bytes as u64)
}

/// Only the pages that have outgrown their size are hashed again.
fn rewrite(volume: &Volume, shard: &Shard) -> Result<Vec<Shard>, Damage> {
    let parts = shard.read(|reader| {
        let hashes = reader.hashes()?;
        let mut ends = Vec::with_capacity(reader.contents.pages.len());
        let run = reader.run_of(0..reader.contents.pages.len(), |end| ends.push(end))?;
        let mut cutter = Cutter::new(volume, &run);
        let mut start = 0;
        for ((page, prefix), end) in reader.contents.tree.leaves().zip(ends) {
            cutter.add(prefix, start..end, Some(hashes[page.number]));
            start = end;
        }
        Ok(cutter.finish(shard.prefix(), true))
    })?;
    retire(volume, &[&shard.body]);
    Ok(parts)
}
