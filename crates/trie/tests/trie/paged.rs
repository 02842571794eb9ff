//! The paged trie, held to the plain one as its model.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use albatross_trie::{Backing, Builder, Change, Damage, Key, Manifest, PagedTrie, Sizes, Span, Trie, Volume, Work};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::{close_key, key, numbered, seeded};

/// So small that a few hundred entries fill many shards, and that most pages lie across two blocks.
const TINY: Sizes = Sizes { block_bytes: 128, page_bytes: 200, shard_bytes: 1_500 };

#[derive(Default)]
struct Disk {
    bytes: Mutex<Vec<u8>>,
    is_full: AtomicBool,
    written: AtomicUsize,
}

impl Backing for Disk {
    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        io::Read::read_exact(&mut self.bytes.lock().unwrap().get(offset as usize..).unwrap_or_default(), bytes)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        if self.is_full.load(Ordering::Relaxed) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        let mut all = self.bytes.lock().unwrap();
        let end = offset as usize + bytes.len();
        let length = all.len().max(end);
        all.resize(length, 0);
        all[offset as usize..end].copy_from_slice(bytes);
        self.written.fetch_add(bytes.len(), Ordering::Relaxed);
        Ok(())
    }

    fn give_up(&self, damage: &Damage) -> ! {
        resume_unwind(Box::new(damage.clone()))
    }

    /// Backwards, since nothing may depend on the order.
    fn share_out(&self, _: Work, jobs: usize, job: &(dyn Fn(usize) + Sync)) {
        (0..jobs).rev().for_each(job);
    }
}

/// The same entries in both forms.
#[derive(Clone)]
struct Pair {
    model: Trie,
    paged: PagedTrie,
}

#[derive(Debug, Clone)]
enum Step {
    /// On the newest version.
    Block(Vec<Change>),
    /// On any version.
    Fork(Index, Vec<Change>),
    /// Drops the versions after this one.
    Revert(Index),
    /// Saves this version, and drops those before it.
    Finalize(Index),
    /// Has this version's shards held in memory, and no other's.
    Prefer(Index),
    /// Forgets all but the last manifest.
    Restart,
}

impl Pair {
    fn on(disk: &Arc<Disk>, sizes: Sizes, model: Trie) -> Self {
        let entries = model.entries().map(|(key, value)| (*key, value));
        Self { paged: PagedTrie::from_sorted(&Volume::on(disk.clone(), sizes), entries), model }
    }

    fn with(&self, changes: Vec<Change>) -> Self {
        let mut model = self.model.clone();
        for (key, value) in &changes {
            match value {
                Some(value) => model.insert(*key, value.clone()),
                None => model.remove(key),
            }
        }
        Self { model, paged: self.paged.with_changes(changes) }
    }

    #[track_caller]
    fn assert_alike(&self, probes: &[Key]) {
        let Self { model, paged } = self;
        assert_eq!(paged.root(), model.root());
        assert!(paged.entries(Span::ALL).eq(model.entries().map(|(key, value)| (*key, value.to_vec()))));
        let values: Vec<_> = probes.iter().map(|key| model.get(key).map(<[u8]>::to_vec)).collect();
        assert_eq!(paged.get_many(probes), values);
        for (key, value) in probes.iter().zip(values) {
            assert_eq!(paged.get(key), value);
            assert_eq!(paged.prove(key), model.prove(key));
            let table = model.entries_under(key[0]).map(|(key, _)| *key);
            assert!(paged.entries(Span::under(key[0])).map(|(key, _)| key).eq(table));
        }
        // A peer may also name a span that runs backwards.
        for span in probes.windows(2).map(|pair| Span { first: pair[0], last: pair[1] }).chain([Span::ALL]) {
            assert_eq!(paged.chunk(&span), model.chunk(&span));
        }
    }
}

/// A scattered key with its first `bytes` bytes replaced, as someone who grinds addresses would get.
fn ground(number: u32, bytes: usize) -> Key {
    let mut key = key(number);
    key[..bytes].fill(0x5a);
    key
}

fn any_key() -> impl Strategy<Value = Key> {
    let shared_bytes = prop::sample::select(&[1, 3, 8, 31][..]);
    prop_oneof![
        4 => (0..200u32).prop_map(key),
        3 => (0..40u32, shared_bytes).prop_map(|(number, bytes)| ground(number, bytes)),
        1 => close_key(),
    ]
}

/// Values are shorter than the lanes take, within that, and longer than a page or a shard.
fn changes() -> impl Strategy<Value = Vec<Change>> {
    let length = prop_oneof![20 => Just(16), 8 => 0..80usize, 1 => 150..2_000usize];
    let value = (length, any::<u8>()).prop_map(|(length, byte)| vec![byte; length]);
    prop::collection::vec((any_key(), prop::option::weighted(0.75, value)), 0..40)
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => changes().prop_map(Step::Block),
        3 => (any::<Index>(), changes()).prop_map(|(parent, changes)| Step::Fork(parent, changes)),
        1 => any::<Index>().prop_map(Step::Revert),
        3 => any::<Index>().prop_map(Step::Finalize),
        2 => any::<Index>().prop_map(Step::Prefer),
        1 => Just(Step::Restart),
    ]
}

fn restore(disk: &Arc<Disk>, sizes: Sizes, manifest: &Manifest) -> Result<(PagedTrie, Manifest), Damage> {
    PagedTrie::restore(&Volume::on(disk.clone(), sizes), manifest.bytes())
}

fn updates(numbers: impl Iterator<Item = u32>, round: u8) -> Vec<Change> {
    numbers.map(|number| (key(number), Some(vec![round; 16]))).collect()
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn roots_proofs_and_chunks_are_the_models_after_any_blocks_forks_reverts_and_restarts(
        steps in prop::collection::vec(step(), 1..50),
        probes in prop::collection::vec(any_key(), 6),
        sizes in prop::sample::select(vec![TINY, TINY, Sizes { shard_bytes: 20_000, ..TINY }, Sizes::default()]),
    ) {
        let disk = Arc::<Disk>::default();
        let mut versions = vec![Pair::on(&disk, sizes, Trie::default())];
        let mut stored = (Trie::default(), versions[0].paged.save().unwrap());
        for step in steps {
            match step {
                Step::Block(changes) => versions.push(versions.last().unwrap().with(changes)),
                Step::Fork(parent, changes) => versions.push(parent.get(&versions).with(changes)),
                Step::Revert(last) => versions.truncate(last.index(versions.len()) + 1),
                Step::Finalize(first) => {
                    versions.drain(..first.index(versions.len()));
                    stored = (versions[0].model.clone(), versions[0].paged.save().unwrap());
                }
                Step::Prefer(head) => head.get(&versions).paged.prefer_to(versions.iter().map(|other| &other.paged)),
                Step::Restart => {
                    let (paged, manifest) = restore(&disk, sizes, &stored.1).unwrap();
                    versions = vec![Pair { model: stored.0.clone(), paged }];
                    stored.1 = manifest;
                }
            }
            versions.last().unwrap().assert_alike(&probes[..2]);
        }
        versions.iter().for_each(|version| version.assert_alike(&probes));

        let volume = versions[0].paged.volume().clone();
        drop((versions, stored));
        prop_assert_eq!(volume.used_bytes(), 0);
    }

    #[test]
    fn sections_that_are_built_apart_make_the_same_trie(
        changes in changes(),
        mut bounds in prop::collection::vec(any_key(), 1..4),
    ) {
        let model = Pair::on(&Arc::default(), TINY, numbered(60)).with(changes).model;
        let volume = Volume::on(Arc::<Disk>::default(), TINY);
        bounds.push(Span::ALL.first);
        bounds.sort();
        bounds.dedup();
        let build = |at: usize| {
            let mut builder = Builder::new(&volume, bounds[at], bounds.get(at + 1).copied());
            model.entries().for_each(|(key, value)| builder.push(key, value));
            builder.finish()
        };
        let sections: Vec<_> = (0..bounds.len()).rev().map(build).collect();
        prop_assert!(PagedTrie::from_sections(&volume, sections[1..].to_vec()).is_none());
        Pair { paged: PagedTrie::from_sections(&volume, sections).unwrap(), model }.assert_alike(&bounds);
    }
}

#[test]
fn chunks_of_a_state_of_several_shards_are_the_models_from_end_to_end() {
    let old = Pair::on(&Arc::default(), Sizes::default(), numbered(40_000));
    let new = old.with(updates(38_000..44_000, 1));
    for Pair { model, paged } in [old, new] {
        let mut rest = Some(Span::ALL);
        let mut chunks = 0;
        while let Some(span) = rest {
            let chunk = paged.chunk(&span);
            assert!(chunk == model.chunk(&span));
            rest = chunk.verify(&model.root(), &span).unwrap();
            chunks += 1;
        }
        assert!(chunks >= 4);
    }
}

#[test]
fn log_that_is_saved_after_every_block_is_found_again_however_many_pieces_it_took() {
    let disk = Arc::<Disk>::default();
    let mut pair = Pair::on(&disk, Sizes::default(), numbered(3_000));
    for round in 0..40 {
        pair = pair.with(updates(round..round + 1, 1));
        let manifest = pair.paged.save().unwrap();
        assert_eq!(restore(&disk, Sizes::default(), &manifest).unwrap().0.get(&key(round)), Some(vec![1; 16]));
        assert!(manifest.bytes().len() < 600, "the pieces are merged");
    }
}

#[test]
fn room_on_the_disk_and_the_bytes_written_for_a_change_stay_bounded_also_for_ground_keys() {
    let sizes = Sizes { block_bytes: 1_024, page_bytes: 400, shard_bytes: 16_000 };
    let scattered = |round: u32| updates((0..50).map(|at| (round * 131 + at * 61) % 3_000), round as u8);
    let crowded =
        |round: u32| (0..50).map(|at| (ground(round % 4 * 50 + at, 6), Some(vec![round as u8; 16]))).collect();
    for (changes_in, most_written) in [(&scattered as &dyn Fn(u32) -> Vec<Change>, 1_000), (&crowded, 1_000)] {
        let disk = Arc::<Disk>::default();
        let mut paged = Pair::on(&disk, sizes, Trie::default()).paged.with_changes(updates(0..3_000, 0));
        let state_bytes = paged.volume().used_bytes();
        disk.written.store(0, Ordering::Relaxed);
        for round in 0..200 {
            paged = paged.with_changes(changes_in(round));
            assert!(paged.volume().used_bytes() < 2 * state_bytes);
        }
        let written = disk.written.load(Ordering::Relaxed) / (200 * 50);
        assert!((50..most_written).contains(&written), "{written} bytes for each change");
    }
}

#[test]
fn full_disk_loses_no_entry_and_fails_the_next_save() {
    let disk = Arc::<Disk>::default();
    let before = Pair::on(&disk, TINY, numbered(100));
    let manifest = before.paged.save().unwrap();
    disk.is_full.store(true, Ordering::Relaxed);
    let after = before.with(updates(50..300, 1));

    after.assert_alike(&[key(0), key(299)]);
    assert_eq!(after.paged.volume().check_writes().unwrap_err().kind(), io::ErrorKind::StorageFull);
    assert_eq!(after.paged.save().err().unwrap().kind(), io::ErrorKind::StorageFull);
    assert_eq!(restore(&disk, TINY, &manifest).unwrap().0.root(), before.model.root());
}

#[test]
fn flipped_bit_in_any_byte_is_noticed_or_is_in_room_that_nothing_uses() {
    let disk = Arc::<Disk>::default();
    let Pair { model, paged } = Pair::on(&disk, TINY, numbered(70)).with(updates(68..71, 1)).with(updates(0..1, 2));
    let manifest = paged.save().unwrap();
    let expected: Vec<_> = model.entries().map(|(key, value)| (*key, value.to_vec())).collect();
    let length = disk.bytes.lock().unwrap().len();
    let mut noticed = [0, 0];
    for at in 0..length {
        disk.bytes.lock().unwrap()[at] ^= 1 << (at % 8);
        match restore(&disk, TINY, &manifest) {
            Err(_) => noticed[0] += 1,
            Ok((paged, _)) => {
                let read = catch_unwind(AssertUnwindSafe(|| paged.entries(Span::ALL).collect::<Vec<_>>()));
                assert_eq!(read.is_ok(), paged.check_pages().is_ok());
                match read {
                    Ok(entries) => assert_eq!(entries, expected, "byte {at}"),
                    Err(reason) => noticed[1] += usize::from(reason.is::<Damage>()),
                }
            }
        }
        disk.bytes.lock().unwrap()[at] ^= 1 << (at % 8);
    }
    assert!(noticed[0] > 500 && noticed[1] >= 70 * 40, "{noticed:?}");
}
