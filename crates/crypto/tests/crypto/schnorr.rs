use std::cell::Cell;

use albatross_crypto::{ProofPublicKey, ProofSignature, VotingKey};
use halo2curves::ff::{Field, PrimeField};
use halo2curves::pasta::{Fp, Fq, PallasAffine};

trials![
    key_and_signature_are_pinned,
    signature_holds_for_one_key_one_message_and_no_changed_byte,
    scalar_that_is_not_reduced_is_refused,
    key_is_a_point_other_than_the_identity_in_its_one_encoding,
    identity_is_refused_as_key_and_as_commitment,
    nonce_differs_between_messages_and_between_challenges,
];

const MESSAGE: &[u8] = b"message";

fn voting(byte: u8) -> VotingKey {
    VotingKey::from_secret(&[byte; 32]).unwrap()
}

/// Adds the order of the field to a little-endian number, which leaves the element the same.
fn add_order<F: PrimeField>(bytes: &mut [u8]) {
    let mut carry = 1;
    for (byte, order) in bytes.iter_mut().zip((-F::ONE).to_repr().as_ref()) {
        let sum = u16::from(*byte) + u16::from(*order) + carry;
        (*byte, carry) = (sum as u8, sum >> 8);
    }
}

/// The values are from a separate implementation in Python of what `docs/reference/formats.md` says.
fn key_and_signature_are_pinned() {
    let voting = voting(1);
    assert_eq!(
        voting.proof_key().public().to_string(),
        "863fcb734fdd8099a2b691ff9aad6b93db14b7aae0fe06b97f469109e8519f91"
    );
    assert_eq!(
        voting.proof_key().sign(MESSAGE).to_string(),
        "fd54de35757ebad1a00aed0047c436c5b2b8eead33e42d1bd89018f0eefc46ee6374d9374122504ddab82f1120516a31"
    );
}

fn signature_holds_for_one_key_one_message_and_no_changed_byte() {
    let key = voting(1).proof_key().public();
    let signature = voting(1).proof_key().sign(MESSAGE);
    assert!(key.verify(MESSAGE, &signature));
    assert!(!key.verify(b"another", &signature));
    assert!(!voting(2).proof_key().public().verify(MESSAGE, &signature));
    for index in 0..48 {
        let mut changed = signature;
        changed.0[index] ^= 1;
        assert!(!key.verify(MESSAGE, &changed), "byte {index}");
    }
}

fn scalar_that_is_not_reduced_is_refused() {
    let mut signature = voting(1).proof_key().sign(MESSAGE);
    add_order::<Fq>(&mut signature.0[16..]);
    assert!(!voting(1).proof_key().public().verify(MESSAGE, &signature));
}

fn key_is_a_point_other_than_the_identity_in_its_one_encoding() {
    let with_x = |x: u8| ProofPublicKey(Fp::from(u64::from(x)).to_repr().into());
    // `x^3 + 5` is a square for 1, and not for 2.
    assert!(with_x(1).point().is_some());
    let mut not_reduced = with_x(1);
    let mut signed_identity = ProofPublicKey::ZERO;
    add_order::<Fp>(&mut not_reduced.0);
    signed_identity.0[31] = 0x80;
    for key in [with_x(2), not_reduced, ProofPublicKey::ZERO, signed_identity] {
        assert_eq!(key.point(), None, "{key}");
    }
}

fn identity_is_refused_as_key_and_as_commitment() {
    // With a challenge of zero the commitment is `sG`, and only the checks for the identity can fail.
    let holds = |key: ProofPublicKey, s: Fq| {
        let signature = ProofSignature([&[0; 16], s.to_repr().as_ref()].concat().try_into().unwrap());
        key.verify_with(MESSAGE, &signature, &|_, _| 0)
    };
    let key = voting(1).proof_key().public();
    assert!(holds(key, Fq::ONE));
    assert!(!holds(key, Fq::ZERO));
    assert!(!holds(ProofPublicKey::ZERO, Fq::ONE));
}

fn nonce_differs_between_messages_and_between_challenges() {
    let commitment = |message: &[u8], challenge: u128| {
        let last = Cell::new(PallasAffine::default());
        voting(1).proof_key().sign_with(message, &|commitment, _| {
            last.set(*commitment);
            challenge
        });
        last.get()
    };
    assert_eq!(commitment(MESSAGE, 1), commitment(MESSAGE, 1));
    assert_ne!(commitment(MESSAGE, 1), commitment(MESSAGE, 2));
    assert_ne!(commitment(MESSAGE, 1), commitment(b"another", 1));
}
