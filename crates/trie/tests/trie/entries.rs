use std::collections::BTreeMap;

use albatross_crypto::{Domain, Hash};
use albatross_trie::{Key, Trie};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;

use crate::{close_key, key, numbered, seeded, trie_of};

type Model = BTreeMap<Key, Vec<u8>>;

/// A value to insert, or none to remove the key. The long ones vary how entries are packed in memory.
fn changes() -> impl Strategy<Value = Vec<(Key, Option<Vec<u8>>)>> {
    let value = prop_oneof![4 => vec(any::<u8>(), 0..3), 1 => (50..400usize).prop_map(|length| vec![7; length])];
    vec((close_key(), prop::option::weighted(0.6, value)), 0..80)
}

fn apply(trie: &mut Trie, model: &mut Model, key: Key, value: Option<Vec<u8>>) {
    if let Some(value) = value {
        trie.insert(key, value.clone());
        model.insert(key, value);
    } else {
        trie.remove(&key);
        model.remove(&key);
    }
}

fn contents(trie: &Trie) -> Vec<(Key, Vec<u8>)> {
    (0..=u8::MAX).flat_map(|first| trie.entries_under(first)).map(|(key, value)| (*key, value.to_vec())).collect()
}

fn root_by_definition(sorted: &[(Key, Vec<u8>)]) -> Hash {
    let is_set = |key: &Key, bit: u8| key[usize::from(bit / 8)] & (0x80 >> (bit % 8)) != 0;
    match sorted {
        [] => Hash::ZERO,
        [entry] => Domain::TrieLeaf.hash(entry),
        [(first, _), .., (last, _)] => {
            let bit = (0..=u8::MAX).find(|bit| is_set(first, *bit) != is_set(last, *bit)).unwrap();
            let (left, right) = sorted.split_at(sorted.partition_point(|(key, _)| !is_set(key, bit)));
            Domain::TrieBranch.hash(&(bit, root_by_definition(left), root_by_definition(right)))
        }
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn trie_reads_like_a_sorted_map_and_hashes_as_defined(changes in changes(), probe in close_key()) {
        let mut trie = Trie::default();
        let mut model = Model::new();
        for (key, value) in changes {
            apply(&mut trie, &mut model, key, value);
            trie.prefetch(&[key, probe]);
            for key in [key, probe] {
                prop_assert_eq!(trie.get(&key), model.get(&key).map(Vec::as_slice));
            }
            // Asking at every step fills the cached hashes, which the next change has to clear.
            prop_assert_eq!(trie.root(), root_by_definition(&Vec::from_iter(model.clone())));
            prop_assert_eq!(trie.size(), model.len() as u64);
        }
        prop_assert_eq!(contents(&trie), Vec::from_iter(model));
    }

    #[test]
    fn root_does_not_depend_on_the_order_of_insertion(
        mut entries in btree_map(close_key(), vec(any::<u8>(), 0..3), 0..30).prop_map(Vec::from_iter).prop_shuffle(),
    ) {
        let shuffled = trie_of(entries.clone());
        entries.sort();
        prop_assert_eq!(shuffled.root(), trie_of(entries).root());
    }

    #[test]
    fn clone_never_sees_later_changes(changes in changes()) {
        let mut trie = Trie::default();
        let mut model = Model::new();
        let mut snapshots = Vec::new();
        for (key, value) in changes {
            snapshots.push((trie.clone(), model.clone()));
            apply(&mut trie, &mut model, key, value);
        }
        for (trie, model) in snapshots.into_iter().step_by(5) {
            prop_assert_eq!(trie.root(), trie_of(model.clone()).root());
            prop_assert_eq!(contents(&trie), Vec::from_iter(model));
        }
    }
}

#[test]
fn root_tells_apart_an_absent_key_an_empty_value_and_any_other() {
    let with = |value: &[u8]| {
        let mut trie = numbered(10);
        trie.insert(key(10), value.into());
        trie.root()
    };
    assert_ne!(with(b""), numbered(10).root());
    assert_ne!(with(b""), with(b"\0"));
}

#[test]
fn removing_every_key_gives_the_zero_root() {
    let mut trie = numbered(100);
    (0..100).for_each(|number| trie.remove(&key(number)));
    assert_eq!(trie.root(), Hash::ZERO);
}
