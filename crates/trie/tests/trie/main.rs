#![allow(clippy::unwrap_used)]

mod chunks;
mod entries;
mod golden;
mod paged;
mod proofs;

use albatross_crypto::Hash;
use albatross_trie::{Key, Trie};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..Default::default() }
}

/// Few enough keys to collide, which part at the first bit, the last bit and between.
fn close_key() -> impl Strategy<Value = Key> {
    let byte = || prop::sample::select(&[0x00, 0x01, 0x80, 0xff][..]);
    (byte(), byte(), byte()).prop_map(|(first, second, last)| {
        let mut key = [0; 32];
        (key[0], key[1], key[31]) = (first, second, last);
        key
    })
}

fn key(number: u32) -> Key {
    Hash::untagged(&number.to_le_bytes()).0
}

fn trie_of(entries: impl IntoIterator<Item = (Key, Vec<u8>)>) -> Trie {
    let mut trie = Trie::default();
    entries.into_iter().for_each(|(key, value)| trie.insert(key, value));
    trie
}

/// Maps `key(n)` to the bytes of `n`, for each `n` under `size`.
fn numbered(size: u32) -> Trie {
    trie_of((0..size).map(|number| (key(number), number.to_le_bytes().into())))
}
