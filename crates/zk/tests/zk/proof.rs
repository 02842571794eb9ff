//! One real proof. Parameters and compression take most of a minute, so all the checks share them.

use albatross_crypto::{Hash, ProofPublicKey};
use albatross_zk::{ChainProof, Link, Origin, ProofError, Prover, Verifier};

use crate::chain::{Validators, election};

const SLOTS: u16 = 10;
const QUORUM: u16 = 7;
/// Where the fields of an encoded proof start, after its version, epoch and election hash.
const STEPS_AT: usize = 1 + 8 + 32;
const SNARK_AT: usize = STEPS_AT + 8 + 4;
const WORD: usize = 32;
/// The SNARK ends with a list of the circuit's outputs.
const OUTPUTS: usize = 9;

#[test]
fn two_epochs_are_proved_and_nothing_else_passes() {
    let [first, second, third] = [(1, 5), (2, 2), (3, 1)].map(|(epoch, count)| Validators::new(epoch, count, SLOTS));
    let origin = first.origin(QUORUM);
    let mut prover = Prover::new(origin.clone());
    assert_eq!(prover.compress(), Err(ProofError::NothingFolded));
    let at_genesis = prover.save();

    let mut reports = Vec::new();
    bad_links_change_nothing(&mut prover, &first.elect(&second));
    prover.extend(&first.elect(&second), &mut |done, total| reports.push((done, total))).unwrap();
    assert_eq!((prover.epoch(), reports), (1, vec![(1, 2), (2, 2)]));

    let saved = prover.save();
    bad_states_change_nothing(&mut prover, &saved);
    prover.restore(&at_genesis).unwrap();
    assert_eq!(prover.epoch(), 0);
    prover.restore(&saved).unwrap();
    prover.extend(&second.elect(&third), &mut |_, _| {}).unwrap();

    let verifier = only_the_derived_key_loads(&prover.verifier().to_bytes());
    let bytes = borsh::to_vec(&prover.compress().unwrap()).unwrap();
    assert!(bytes.len() <= ChainProof::MAX_BYTES, "{} bytes", bytes.len());
    let proof: ChainProof = borsh::from_slice(&bytes).unwrap();
    assert_eq!((proof.epoch, proof.election), (2, election(2)));
    assert_eq!(verifier.verify(&origin, &proof), Ok(()));

    other_public_values_are_rejected(&verifier, &origin, &proof);
    changed_bytes_are_rejected(&verifier, &origin, &bytes);
    other_lengths_are_malformed(&verifier, &origin, &bytes);
}

fn bad_links_change_nothing(prover: &mut Prover, good: &Link) {
    let before = prover.save();
    let signed = |signatures: &[_]| Link { signatures: signatures.to_vec(), ..good.clone() };
    let [a, b, c, d, _] = good.signatures[..] else { panic!("there are five validators") };
    for (link, error) in [
        (signed(&[a, b, c]), ProofError::TooFewSlots { got: 6, needed: QUORUM }),
        (signed(&[a, b, c, c]), ProofError::TooFewSlots { got: 6, needed: QUORUM }),
        (signed(&[a, b, c, (4, d.1)]), ProofError::Signature(4)),
        (signed(&[a, b, c, (5, d.1)]), ProofError::NoSuchSigner(5)),
        (Link { election: election(2), ..good.clone() }, ProofError::Signature(0)),
        (Link { elected: vec![(ProofPublicKey::ZERO, SLOTS)], ..good.clone() }, ProofError::InvalidKey),
    ] {
        assert_eq!(prover.extend(&link, &mut |_, _| panic!("a step was folded")), Err(error));
    }
    assert_eq!(prover.save(), before);
}

fn bad_states_change_nothing(prover: &mut Prover, saved: &[u8]) {
    const SEAT: usize = 32 + 2;
    let epoch_at = 1 + (32 + 2 + 4 + 5 * SEAT) + 1;
    let slots_at = epoch_at + 8 + 32 + 4 + 32;
    let mut refusal = |bytes: &[u8]| prover.restore(bytes).unwrap_err();
    assert!(refusal(&flipped(saved, 0)).to_string().contains("format version 0"));
    assert_eq!(refusal(&flipped(saved, 1)), ProofError::OtherOrigin);
    assert_eq!(refusal(&flipped(saved, epoch_at)), ProofError::OtherEnd);
    assert!(refusal(&flipped(saved, slots_at)).to_string().contains("its seats"));
    assert!(matches!(refusal(&saved[..saved.len() - 1]), ProofError::Malformed { .. }));
    // The lowest byte of the witness's first element, which follows the circuit's first inputs.
    let witness_at = slots_at + 2 + SEAT + 4 + (8 + OUTPUTS * WORD) + 8;
    assert!(matches!(refusal(&flipped(saved, witness_at)), ProofError::Invalid(_)));
    assert!(prover.save() == saved);
}

fn only_the_derived_key_loads(key: &[u8]) -> Verifier {
    assert!(key.len() <= Verifier::MAX_BYTES, "{} bytes", key.len());
    for wrong in [&[][..], &key[..key.len() - 1], &flipped(key, key.len() / 2)] {
        assert_eq!(Verifier::from_bytes(wrong).err(), Some(ProofError::OtherKey));
    }
    let (verifier, derived) = Verifier::restore(Some(key));
    assert!(derived.is_none(), "the circuit has changed: its key's hash is now {}", Hash::untagged(key));
    verifier
}

fn other_public_values_are_rejected(verifier: &Verifier, origin: &Origin, proof: &ChainProof) {
    let mut heavier = origin.clone();
    heavier.seats[0].1 += 1;
    for origin in [
        Origin { chain_id: Hash([7; 32]), ..origin.clone() },
        Origin { quorum: QUORUM + 1, ..origin.clone() },
        Origin { quorum: QUORUM - 1, ..origin.clone() },
        Origin { seats: Validators::new(2, 5, SLOTS).seats(), ..origin.clone() },
        heavier,
    ] {
        assert!(matches!(verifier.verify(&origin, proof), Err(ProofError::Invalid(_))), "{origin:?}");
    }
    for (epoch, election) in [(3, election(2)), (2, election(1))] {
        let mut claim = proof.clone();
        (claim.epoch, claim.election) = (epoch, election);
        assert_eq!(verifier.verify(origin, &claim), Err(ProofError::OtherEnd));
    }
}

fn changed_bytes_are_rejected(verifier: &Verifier, origin: &Origin, bytes: &[u8]) {
    let verify = |bytes: &[u8]| verifier.verify(origin, &borsh::from_slice(bytes).unwrap());
    assert!(borsh::from_slice::<ChainProof>(&flipped(bytes, 0)).is_err());
    let outputs = (1..=OUTPUTS).map(|back| bytes.len() - back * WORD);
    for at in outputs.chain([STEPS_AT]) {
        assert!(matches!(verify(&flipped(bytes, at)), Err(ProofError::Invalid(_))), "byte {at}");
    }
    // A zero word is the identity where a point stands. The last three lists hold points and the outputs.
    let lists = length_prefixes(bytes);
    for at in lists.iter().step_by(16).chain(&lists[lists.len() - 3..]).map(|at| at + 8) {
        let mut zeroed = bytes.to_vec();
        zeroed[at..at + WORD].fill(0);
        assert!(verify(&zeroed).is_err(), "zeros at {at}");
        assert!(verify(&flipped(bytes, at)).is_err(), "byte {at}");
    }
}

fn other_lengths_are_malformed(verifier: &Verifier, origin: &Origin, bytes: &[u8]) {
    let assert_malformed = |snark: &[u8]| {
        let encoded = [&bytes[..SNARK_AT - 4], &borsh::to_vec(snark).unwrap()].concat();
        let verdict = verifier.verify(origin, &borsh::from_slice(&encoded).unwrap());
        assert!(matches!(verdict, Err(ProofError::Malformed { .. })), "{verdict:?}");
    };
    for end in (SNARK_AT..bytes.len()).step_by(97) {
        assert_malformed(&bytes[SNARK_AT..end]);
    }
    assert_malformed(&[&bytes[SNARK_AT..], &[0]].concat());

    // Empties each list into the first, so that the whole keeps its size.
    let lists = length_prefixes(bytes);
    assert_eq!(lists.len(), 5 + (3 * 15 + 7) + (3 * 14 + 7) + 1);
    for &at in &lists[1..] {
        let mut moved = bytes.to_vec();
        let count = bytes[at];
        let words: Vec<u8> = moved.drain(at + 8..at + 8 + usize::from(count) * WORD).collect();
        moved[at] = 0;
        assert_malformed(&moved[SNARK_AT..]);
        moved[lists[0]] += count;
        moved.splice(lists[0] + 8..lists[0] + 8, words);
        assert_malformed(&moved[SNARK_AT..]);
    }
}

/// Where each list starts. All words before the outputs look random, so a small number among them is a length.
fn length_prefixes(bytes: &[u8]) -> Vec<usize> {
    let mut found = Vec::new();
    let mut at = SNARK_AT;
    while at < bytes.len() - OUTPUTS * WORD {
        let is_length = bytes[at] != 0 && bytes[at + 1..at + 8] == [0; 7];
        found.extend(is_length.then_some(at));
        at += if is_length { 8 } else { WORD };
    }
    found
}

fn flipped(bytes: &[u8], at: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at] ^= 1;
    bytes
}
