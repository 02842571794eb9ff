//! Making a new version from a list of changes.

use std::sync::{Arc, RwLockWriteGuard};

use super::PagedTrie;
use super::hash_plan::{HashPlan, Planned, Results};
use super::log::changed;
use super::shard::{Body, Held, Reader, Shard, retire};
use super::volume::{Damage, Work};
use crate::Key;
use crate::run::{HEAD_BYTES, Run};

/// Enough to fill the lanes at every level, and few enough that a job's hashes stay in the processor's cache.
const CHANGES_PER_JOB: usize = 128;
/// What a page has in the log beyond this many changes makes its shard due sooner.
const UNCROWDED_CHANGES: usize = 32;
/// The logs of this many shards are in memory twice while they are saved.
const RETIRED_TOGETHER: usize = 64;

/// A key with its new value, or with none to remove it.
pub type Change = (Key, Option<Vec<u8>>);

/// The changes that fall to the shard with this number.
struct Share<'a> {
    shard: usize,
    changes: &'a [Change],
}

/// A shard whose log has its new records, while their hashes are only planned.
struct Edit<'a> {
    old: &'a Shard,
    held: RwLockWriteGuard<'a, Held>,
    /// Where each new record starts.
    records: Vec<(usize, Planned)>,
    /// The nodes of the shard's tree that change, by number.
    nodes: Vec<(usize, Planned)>,
    crowding: usize,
}

impl PagedTrie {
    /// The version with these changes. Of several for one key, the last holds.
    pub fn with_changes(&self, mut changes: Vec<Change>) -> Self {
        if changes.is_empty() {
            return self.clone();
        }
        changes.reverse();
        changes.sort_by_key(|(key, _)| *key);
        changes.dedup_by_key(|(key, _)| *key);
        let _turn = self.volume.take_turn();
        self.volume.or_give_up(self.commit(&changes))
    }

    /// Makes this the version whose shards are held in memory, in place of `others`, which stay readable.
    ///
    /// A commit assumes that its version takes over from the one before. After a fork, only the caller knows which does.
    pub fn prefer_to<'a>(&self, others: impl IntoIterator<Item = &'a Self>) {
        let _turn = self.volume.take_turn();
        let is_ours = |other: &Shard| Arc::ptr_eq(&self.shards[self.top.find(&other.prefix().first)].body, &other.body);
        for other in others.into_iter().filter(|other| other.volume.is(&self.volume)) {
            let in_use = other.shards.iter().filter(|shard| !is_ours(shard) && !shard.body.look().is_replaced);
            let bodies: Vec<&Body> = in_use.map(|shard| &*shard.body).collect();
            bodies.chunks(RETIRED_TOGETHER).for_each(|bodies| retire(&self.volume, bodies));
        }
        for shard in self.shards.iter().filter(|shard| shard.body.look().is_replaced) {
            shard.body.hold().is_replaced = false;
        }
    }

    fn commit(&self, changes: &[Change]) -> Result<Self, Damage> {
        let shares = self.shares_of(changes);
        let mut shards = self.shards.to_vec();
        self.branch_off(&mut shards, &shares);
        let edited = self.volume.map(Work::Hashing, &jobs_of(&shares), |job| {
            let mut plan = HashPlan::default();
            let mut buffer = Vec::new();
            let edits =
                job.iter().map(|share| Edit::begin(&shards[share.shard], share.changes, &mut plan, &mut buffer));
            let edits = edits.collect::<Result<Vec<_>, _>>()?;
            let hashes = plan.finish();
            edits.into_iter().map(|edit| edit.finish(&hashes)).collect::<Result<Vec<_>, _>>()
        })?;
        let mut logged_bytes = 0;
        for (share, shard) in shares.iter().zip(edited.into_iter().flatten()) {
            logged_bytes += u64::from(shard.log_bytes - shards[share.shard].log_bytes);
            shards[share.shard] = shard;
        }
        self.swept(shards, logged_bytes)
    }

    fn shares_of<'a>(&self, mut changes: &'a [Change]) -> Vec<Share<'a>> {
        let mut shares = Vec::new();
        while let Some((key, _)) = changes.first() {
            let shard = self.top.find(key);
            let last = self.shards[shard].prefix().span().last;
            let (own, later) = changes.split_at(changes.iter().take_while(|(key, _)| *key <= last).count());
            shares.push(Share { shard, changes: own });
            changes = later;
        }
        shares
    }

    /// Gives a log of its own to each shard that another version has appended to already, as a sibling block does.
    fn branch_off(&self, shards: &mut [Shard], shares: &[Share]) {
        let is_overtaken = |at: &usize| self.shards[*at].body.look().log_bytes() > self.shards[*at].log_bytes as usize;
        let overtaken: Vec<usize> = shares.iter().map(|share| share.shard).filter(is_overtaken).collect();
        for group in overtaken.chunks(RETIRED_TOGETHER) {
            retire(&self.volume, &group.iter().map(|at| &*self.shards[*at].body).collect::<Vec<_>>());
        }
        for at in overtaken {
            let old = &self.shards[at];
            shards[at].body = Body::new(old.body.written.clone(), old.pieces(), None);
        }
    }
}

fn jobs_of<'a>(shares: &'a [Share<'a>]) -> Vec<&'a [Share<'a>]> {
    let mut changes = 0;
    let is_full = |share: &Share| {
        changes += share.changes.len();
        let is_full = changes >= CHANGES_PER_JOB;
        if is_full {
            changes = 0;
        }
        is_full
    };
    shares.split_inclusive(is_full).collect()
}

impl<'a> Edit<'a> {
    /// `old` is the newest version of its log. `buffer` only spares an allocation.
    fn begin(old: &'a Shard, changes: &[Change], plan: &mut HashPlan, buffer: &mut Vec<u8>) -> Result<Self, Damage> {
        let written = &old.body.written;
        let mut held = old.body.hold();
        held.is_replaced = false;
        let contents = held.load(written)?;
        if contents.hashes.is_empty() {
            contents.hashes = Reader { written, contents, log_bytes: old.log_bytes }.hashes()?;
        }
        if contents.hashes[0] != old.hash {
            return Err(Damage::Inconsistent);
        }

        let page_of_each: Vec<usize> = changes.iter().map(|(key, _)| contents.tree.find(key)).collect();
        let by_page = || page_of_each.chunk_by(|a, b| a == b);
        contents.log.reserve(by_page().count(), changes);
        let mut appended = Vec::new();
        let mut done = 0;
        for same in by_page() {
            appended.push((same[0], contents.log.append(same[0], &changes[done..done + same.len()])));
            done += same.len();
        }

        let reader = Reader { written, contents, log_bytes: contents.log.bytes().len() as u32 };
        let mut logged = Vec::new();
        let mut pages = Vec::with_capacity(appended.len());
        let mut records = Vec::with_capacity(appended.len());
        let mut crowding = 0;
        for (page, record) in appended {
            reader.read_written(page..page + 1, buffer)?;
            crowding += contents.log.collect(page, reader.log_bytes, &mut logged).saturating_sub(UNCROWDED_CHANGES);
            let hash = plan.subtree(changed(Run(buffer), &logged));
            pages.push((page, hash));
            records.push((record, hash));
        }
        let mut nodes = Vec::new();
        contents.tree.plan_paths(contents.tree.root(), &contents.hashes, &pages, plan, &mut nodes);
        Ok(Self { old, held, records, nodes, crowding })
    }

    fn finish(mut self, results: &Results) -> Result<Shard, Damage> {
        let contents = self.held.load(&self.old.body.written)?;
        for (record, hash) in self.records {
            contents.log.set_hash(record, results.get(hash));
        }
        for (number, hash) in self.nodes {
            contents.hashes[number] = results.get(hash);
        }
        Ok(Shard {
            body: self.old.body.clone(),
            hash: contents.hashes[0],
            log_bytes: contents.log.bytes().len() as u32,
            wasted: self.old.wasted.saturating_add((self.crowding * HEAD_BYTES) as u32),
        })
    }
}
