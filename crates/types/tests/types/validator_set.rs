use albatross_crypto::VotingKey;
use albatross_testkit::Identity;
use albatross_types::*;

use crate::samples::{A, B, CHAIN, SKIP, member};

#[test]
fn members_hold_runs_of_consecutive_slots() {
    let set = ValidatorSet::new(vec![member(A, 2), member(B, 3)]).unwrap();
    assert_eq!([0, 1, 2, 3, 4].map(|slot| set.owner(Slot(slot)).address), [A, A, B, B, B]);
    assert_eq!([A, B, Address([0; 20])].map(|address| set.slots_of(&address)), [0..2, 2..5, 0..0]);
    assert_eq!([&[][..], &[0], &[1], &[0, 1]].map(|at| set.weight(&BitSet::of(2, at.to_vec()))), [0, 2, 3, 5]);
}

#[test]
fn bitset_holds_nothing_past_its_capacity() {
    let set = BitSet::of(10, [0, 9, 10, 15, u16::MAX]);
    assert_eq!((set.iter().collect::<Vec<_>>(), set.count()), (vec![0, 9], 2));
    assert!(!set.contains(u16::MAX));
}

#[test]
fn bitsets_compare_across_bytes() {
    let of = |members: &[u16]| BitSet::of(20, members.to_vec());
    assert!(of(&[1, 17]).is_disjoint(&of(&[2, 18])) && !of(&[1, 17]).is_disjoint(&of(&[2, 17])));
    assert!(of(&[17]).is_subset(&of(&[1, 17])) && !of(&[1, 17]).is_subset(&of(&[1])));
}

#[test]
fn proof_of_possession_holds_for_its_address_and_key_only() {
    let identity = Identity::new(0);
    let other = Identity::new(1);
    let keys = identity.proven_keys();
    assert_eq!(keys.verify(&identity.address), Some(keys.keys()));
    assert_eq!(keys.verify(&other.address), None);
    assert_eq!(ProvenKeys { voting_key: other.voting.public(), ..keys }.verify(&identity.address), None);
    assert_eq!(ProvenKeys { proof_of_possession: BlsSignature::ZERO, ..keys }.verify(&identity.address), None);
}

#[test]
fn proof_key_needs_its_own_proof_of_possession() {
    let identity = Identity::new(0);
    let other = Identity::new(1);
    let keys = identity.proven_keys();
    let others = other.proven_keys();
    let for_another_address = ProvenKeys::new(&other.address, keys.signing_key, &identity.voting);
    for (proof_key, proof_key_possession) in [
        (others.proof_key, others.proof_key_possession),
        (others.proof_key, keys.proof_key_possession),
        (keys.proof_key, for_another_address.proof_key_possession),
        (keys.proof_key, ProofSignature::ZERO),
        (ProofPublicKey::ZERO, ProofSignature::ZERO),
    ] {
        assert_eq!(ProvenKeys { proof_key, proof_key_possession, ..keys }.verify(&identity.address), None);
    }
}

#[test]
fn identity_keys_cannot_be_registered() {
    let identity = Identity::new(0);
    let keys = identity.proven_keys();
    assert_eq!(ProvenKeys { signing_key: PublicKey::ZERO, ..keys }.verify(&identity.address), None);
    let mut voting_key = BlsPublicKey::ZERO;
    let mut proof_of_possession = BlsSignature::ZERO;
    (voting_key.0[0], proof_of_possession.0[0]) = (0xc0, 0xc0);
    assert_eq!(ProvenKeys { voting_key, proof_of_possession, ..keys }.verify(&identity.address), None);
}

#[test]
fn rogue_key_would_forge_an_aggregate_but_has_no_proof_of_possession() {
    let key = |byte| VotingKey::from_secret(&[byte; 32]).unwrap();
    let victim = key(5);
    let secret = key(9);
    let honest = ProvenKeys::new(&A, Identity::new(0).signing.public(), &victim);
    // The attacker gets this point by subtracting the victim's from its own, and so never has its secret.
    let voting_key = key(9 - 5).public();
    let rogue = ProvenKeys { voting_key, ..honest };

    let members = [(A, honest), (B, rogue)].map(|(address, keys)| Member { address, keys: keys.keys(), slots: 1 });
    let forged = Certificate { signers: BitSet::of(2, [0, 1]), signature: secret.sign(&SKIP.signed_message(&CHAIN)) };
    assert_eq!(ValidatorSet::new(members.into()).unwrap().verify(&CHAIN, &SKIP, &forged, 2), Ok(()));

    let signed = secret.sign(&albatross_crypto::Domain::Possession.message(&(B, voting_key)));
    let mut negated = honest.proof_of_possession;
    negated.0[0] ^= 0x20;
    for proof_of_possession in [signed, honest.proof_of_possession, signed.plus(&negated).unwrap()] {
        assert_eq!(ProvenKeys { proof_of_possession, ..rogue }.verify(&B), None);
    }
}
