//! Proofs of one leaf of a mountain range.

use std::collections::HashMap;
use std::convert::Infallible;

use albatross_types::*;

fn leaf(index: u64) -> Result<Hash, Infallible> {
    Ok(Hash::untagged(&index.to_le_bytes()))
}

fn proof(leaves: u64, index: u64) -> MerkleProof {
    MerkleProof::new(leaves, index, |subtree| subtree.hash_from(&leaf)).unwrap()
}

#[test]
fn every_leaf_of_every_small_range_is_proved_from_the_noted_subtrees() {
    let mut range = MountainRange::default();
    let mut noted = HashMap::new();
    for leaves in 1..40 {
        range.push_noting(leaf(leaves - 1).unwrap(), |it, hash| {
            assert_eq!(noted.insert((it.level, it.index), hash), None)
        });
        for index in 0..leaves {
            let from_notes = MerkleProof::new(leaves, index, |it| noted.get(&(it.level, it.index)).copied().ok_or(it));
            assert_eq!(from_notes, Ok(proof(leaves, index)));
            assert_eq!(proof(leaves, index).root_for(leaf(index).unwrap()), Some(range.root()));
            assert_eq!(proof(leaves, index).root_for(leaf(index + 1).unwrap()), None);
        }
    }
}

#[test]
fn a_proof_with_no_steps_another_place_or_an_inner_node_for_its_leaf_fails() {
    let sound = proof(11, 2);
    let hash = leaf(2).unwrap();
    for index in [3, 8, 10, 11, u64::MAX] {
        assert_eq!(MerkleProof { index, ..sound.clone() }.root_for(hash), None);
    }
    let peak = Subtree { level: 3, index: 0 }.hash_from(&leaf).unwrap();
    assert_eq!(MerkleProof { siblings: Vec::new(), ..sound.clone() }.root_for(peak), None);
    assert_eq!(MerkleProof { siblings: vec![hash; 70], ..sound }.root_for(hash), None);
}

#[test]
fn a_proof_with_any_byte_changed_or_a_peak_too_few_or_too_many_leads_to_no_true_root() {
    let sound = proof(11, 2);
    let hash = leaf(2).unwrap();
    let peaks: Vec<_> = sound.range.peaks().map(|(_, peak)| peak).collect();
    let with_peaks = |peaks: &[Hash]| (11u64, peaks.to_vec(), sound.index, sound.siblings.clone()).encode();
    assert_eq!(with_peaks(&peaks), sound.encode());

    let flipped = (0..sound.encode().len()).map(|at| {
        let mut bytes = sound.encode();
        bytes[at] ^= 1;
        bytes
    });
    for bytes in flipped.chain([with_peaks(&peaks[..2]), with_peaks(&[&peaks[..], &[hash]].concat())]) {
        let root = MerkleProof::decode(&bytes).ok().and_then(|changed| changed.root_for(hash));
        assert_ne!(root, Some(sound.range.root()));
    }
}
