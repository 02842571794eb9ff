//! Roots are in headers and pages are on disk, so a change here needs a new format.

use albatross_crypto::Hash;
use albatross_trie::Trie;

use crate::{numbered, trie_of};

fn pair() -> Trie {
    trie_of([([0x11; 32], vec![0xaa]), ([0x22; 32], vec![0xbb, 0xcc])])
}

fn leaf(key: u8, value: &[u8]) -> Hash {
    let length = (value.len() as u32).to_le_bytes();
    Hash::untagged(&[&b"albatross/v1/trie-leaf\0"[..], &[key; 32], &length, value].concat())
}

#[test]
fn branch_hashes_the_first_differing_bit_and_both_children() {
    let left = leaf(0x11, &[0xaa]);
    let right = leaf(0x22, &[0xbb, 0xcc]);
    assert_eq!(trie_of([([0x11; 32], vec![0xaa])]).root(), left);
    assert_eq!(pair().root(), Hash::untagged(&[&b"albatross/v1/trie-branch\0\x02"[..], &left.0, &right.0].concat()));
}

#[test]
fn roots_are_pinned() {
    assert_eq!(
        [pair().root().to_string(), numbered(1_000).root().to_string()],
        [
            "77a4892eaf7731db5d25187bbc50f2b4ac47aa4ccd1e334a9d4a2787c804fa52",
            "5fea8256eb443b3cb3a200f345648d85dab75b8ffd6ae7f82fdad84a6ce10d03"
        ]
    );
}

#[test]
fn proof_bytes_are_pinned() {
    let sibling = leaf(0x22, &[0xbb, 0xcc]);
    let key = "11".repeat(32);
    let bytes = borsh::to_vec(&pair().prove(&[0x11; 32])).unwrap();
    assert_eq!(hex::encode(bytes), format!("01000000 02 {sibling} 01 {key} 01000000 aa").replace(' ', ""));
}
