//! Decoders take bytes from anyone: they never panic, and accept one encoding of each value.

use albatross_types::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use crate::bytes;
use crate::encodings::{HEADER, MICRO};
use crate::samples::*;

/// A sound encoding, and a function that decodes bytes as its type and encodes them again.
struct Subject {
    sound: Vec<u8>,
    recode: fn(&[u8]) -> Option<Vec<u8>>,
}

fn subjects() -> Vec<Subject> {
    fn of<T: Canonical>(values: impl IntoIterator<Item = T>) -> impl Iterator<Item = Subject> {
        let recode = |bytes: &[u8]| T::decode(bytes).ok().map(|value| value.encode());
        values.into_iter().map(move |value| Subject { sound: value.encode(), recode })
    }
    let transactions = operations().into_iter().map(|(operation, _)| transaction(operation));
    let consensus = of(blocks()).chain(of(votes())).chain(of(proposals())).chain(of(evidence()));
    consensus.chain(of(transactions)).chain(of(sync_requests())).chain(of(sync_answers())).collect()
}

impl Subject {
    #[track_caller]
    fn assert_refused_or_canonical(&self, bytes: &[u8]) {
        assert!((self.recode)(bytes).is_none_or(|again| again == bytes), "{}", hex::encode(bytes));
    }
}

/// Mostly small numbers, which pass for tags and lengths.
fn plausible_byte() -> impl Strategy<Value = u8> {
    prop_oneof![3 => 0..3u8, 1 => any::<u8>()]
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn arbitrary_bytes_are_refused_or_canonical(junk in vec(plausible_byte(), 0..400), kept in any::<Index>()) {
        for subject in subjects() {
            subject.assert_refused_or_canonical(&junk);
            let start = &subject.sound[..kept.index(subject.sound.len())];
            let same_length: Vec<u8> = start.iter().chain(&junk).copied().take(subject.sound.len()).collect();
            subject.assert_refused_or_canonical(&same_length);
        }
    }

    #[test]
    fn mutated_bytes_are_refused_or_canonical(edits in vec((0..4, any::<Index>(), plausible_byte()), 1..4)) {
        for subject in subjects() {
            let mut bytes = subject.sound.clone();
            for (edit, at, byte) in &edits {
                let at = at.index(bytes.len());
                match edit {
                    0 => bytes.insert(at, *byte),
                    1 => drop(bytes.drain(at..=at)),
                    _ => bytes[at] = *byte,
                }
            }
            subject.assert_refused_or_canonical(&bytes);
        }
    }
}

#[test]
fn no_tag_or_length_has_a_second_spelling() {
    for subject in subjects() {
        for at in 0..subject.sound.len() {
            for patch in [&[2][..], &[0x80], &[0xff; 4]] {
                let mut bytes = subject.sound.clone();
                bytes.iter_mut().skip(at).zip(patch).for_each(|(byte, patch)| *byte = *patch);
                subject.assert_refused_or_canonical(&bytes);
            }
        }
    }
}

#[test]
fn trailing_or_missing_bytes_are_errors() {
    for Subject { sound, recode } in subjects() {
        assert_eq!(recode(&sound).as_ref(), Some(&sound));
        assert_eq!(recode(&[&sound[..], &[0]].concat()), None);
        assert!((0..sound.len()).all(|cut| recode(&sound[..cut]).is_none()));
    }
}

#[test]
fn length_prefixes_of_gigabytes_are_errors() {
    for body in ["ffffffff", "00000000 ffffffff", "00000000 00000000 01 ffffffff"] {
        let bytes = bytes(&format!("{HEADER} {MICRO} {body} 00*200"));
        assert_eq!(Block::decode(&bytes).unwrap_err().what, "Block");
        assert_eq!(SignedProposal::decode(&bytes).unwrap_err().what, "SignedProposal");
    }
    assert!(SyncRequest::decode(&bytes("01 00*8 01 00 ffffffff 00*64")).is_err());
    assert!(SyncAnswer::decode(&bytes("01 00*8 00*32 ffffffff 00*64")).is_err());
}

#[test]
fn another_format_version_is_named() {
    let mut bytes = transfer().encode();
    bytes[0] = 3;
    let error = Transaction::decode(&bytes).unwrap_err();
    assert_eq!(error.to_string(), "malformed Transaction: format version 3, but this release reads versions 1 and 2");
}

#[test]
fn bit_past_the_end_of_a_bitset_is_an_error() {
    assert_eq!(BitSet::decode(&bytes("0a00 0002")), Ok(BitSet::of(10, [9])));
    assert_eq!(BitSet::decode(&bytes("0800 80")), Ok(BitSet::of(8, [7])));
    assert_eq!(BitSet::decode(&bytes("0a00 0004")).unwrap_err().reason, "a bit is set past the last of 10");
}

#[test]
fn validator_list_must_be_ordered_and_hold_slots_that_fit() {
    assert!(ValidatorSet::decode(&vec![member(A, 1), member(B, 1)].encode()).is_ok());
    for members in [
        vec![],
        vec![member(B, 1), member(A, 1)],
        vec![member(A, 1), member(A, 1)],
        vec![member(A, 1), member(B, 0)],
        vec![member(A, u16::MAX), member(B, 2)],
    ] {
        assert!(ValidatorSet::decode(&members.encode()).is_err(), "{members:?}");
    }
}

#[test]
fn a_map_or_a_set_that_is_out_of_order_or_repeats_a_key_is_refused() {
    for (keys, is_canonical) in [([1u8, 2], true), ([2, 1], false), ([1, 1], false)] {
        let set = keys.to_vec().encode();
        let map = keys.map(|key| (key, 7u8)).to_vec().encode();
        assert_eq!(std::collections::BTreeSet::<u8>::decode(&set).is_ok(), is_canonical, "{keys:?}");
        assert_eq!(std::collections::BTreeMap::<u8, u8>::decode(&map).is_ok(), is_canonical, "{keys:?}");
    }
}
