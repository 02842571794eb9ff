use albatross_crypto::Hash;
use albatross_trie::{Proof, ProofError, Trie};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::{close_key, key, numbered, seeded, trie_of};

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn proof_gives_the_value_or_its_absence(
        model in btree_map(close_key(), vec(any::<u8>(), 0..3), 0..30),
        key in close_key(),
    ) {
        let trie = trie_of(model.clone());
        let proof = trie.prove(&key);
        prop_assert_eq!(proof.verify(&trie.root(), &key), Ok(model.get(&key).map(Vec::as_slice)));
    }

    #[test]
    fn mutated_proof_re_encodes_exactly_and_proves_nothing(edits in vec(any::<(Index, u8)>(), 1..4)) {
        let trie = numbered(20);
        let sound = borsh::to_vec(&trie.prove(&key(7))).unwrap();
        let mut bytes = sound.clone();
        edits.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
        if let Ok(proof) = borsh::from_slice::<Proof>(&bytes) {
            prop_assert_eq!(&borsh::to_vec(&proof).unwrap(), &bytes);
            prop_assert_eq!(proof.verify(&trie.root(), &key(7)).is_ok(), bytes == sound);
        }
    }

    #[test]
    fn arbitrary_bytes_prove_nothing(bytes in vec(prop_oneof![4 => Just(0), 1 => Just(1), 1 => any::<u8>()], 0..80)) {
        let mut rest = bytes.as_slice();
        if let Ok(proof) = <Proof as borsh::BorshDeserialize>::deserialize(&mut rest) {
            prop_assert_eq!(borsh::to_vec(&proof).unwrap(), &bytes[..bytes.len() - rest.len()]);
            prop_assert!(proof.verify(&numbered(3).root(), &key(1)).is_err());
        }
    }
}

#[test]
fn empty_trie_proves_every_key_absent() {
    assert_eq!(Trie::default().prove(&key(1)).verify(&Hash::ZERO, &key(1)), Ok(None));
}

#[test]
fn proof_of_one_key_never_shows_another_present_key_as_absent() {
    let trie = numbered(30);
    for (proved, asked) in (0..30).flat_map(|a| (0..30).map(move |b| (a, b))).filter(|(a, b)| a != b) {
        assert_eq!(trie.prove(&key(proved)).verify(&trie.root(), &key(asked)), Err(ProofError(trie.root())));
    }
}

#[test]
fn proof_with_any_part_changed_or_missing_is_rejected() {
    let trie = numbered(100);
    let tamperings: [fn(&mut Proof); 10] = [
        |proof| proof.steps.clear(),
        |proof| *proof = Proof { steps: vec![], leaf: None },
        |proof| proof.leaf = None,
        |proof| proof.steps.truncate(proof.steps.len() - 1),
        |proof| proof.steps.push((255, Hash::ZERO)),
        |proof| proof.steps.swap(0, 1),
        |proof| proof.steps[0].0 += 1,
        |proof| proof.steps[1].1.0[0] ^= 1,
        |proof| proof.leaf.as_mut().unwrap().0[31] ^= 1,
        |proof| proof.leaf.as_mut().unwrap().1.push(0),
    ];
    for (key, is_present) in [(key(7), true), (key(100), false)] {
        assert_eq!(trie.prove(&key).verify(&trie.root(), &key).map(|value| value.is_some()), Ok(is_present));
        for (number, tamper) in tamperings.iter().enumerate() {
            let mut proof = trie.prove(&key);
            tamper(&mut proof);
            assert_eq!(proof.verify(&trie.root(), &key), Err(ProofError(trie.root())), "tampering {number}");
        }
    }
}

#[test]
fn proof_from_an_older_state_is_rejected() {
    let root = numbered(11).root();
    assert_eq!(numbered(10).prove(&key(10)).verify(&root, &key(10)), Err(ProofError(root)));
}

#[test]
fn trailing_bytes_and_lengths_of_gigabytes_do_not_decode() {
    let sound = borsh::to_vec(&numbered(3).prove(&key(1))).unwrap();
    let trailing = [&sound[..], &[0]].concat();
    let many_steps = [&[0xff; 4], &sound[4..]].concat();
    let long_value = [&sound[..sound.len() - 8], &[0xff; 8]].concat();
    assert!(borsh::from_slice::<Proof>(&sound).is_ok());
    for bytes in [trailing, many_steps, long_value] {
        assert!(borsh::from_slice::<Proof>(&bytes).is_err());
    }
}
