use albatross_crypto::{PublicKey, SigningKey, VrfProof};

trials![
    output_is_unique_while_proofs_differ,
    output_depends_on_the_key_and_the_input,
    proof_holds_for_its_key_and_input_only,
    proof_with_any_byte_changed_proves_nothing,
    identity_key_proves_nothing,
    output_and_reproducible_proof_are_pinned,
];

fn key(number: u8) -> SigningKey {
    SigningKey::from_secret(&[number; 32])
}

fn output_is_unique_while_proofs_differ() {
    let (seed, proof) = key(1).prove(b"input");
    let (again, other_proof) = key(1).prove(b"input");
    assert_eq!(seed, again);
    assert_ne!(proof, other_proof);
    assert_eq!(key(1).public().proven_seed(b"input", &proof), Some(seed));
    assert_eq!(key(1).public().proven_seed(b"input", &other_proof), Some(seed));
}

fn output_depends_on_the_key_and_the_input() {
    assert_ne!(key(1).prove(b"input").0, key(2).prove(b"input").0);
    assert_ne!(key(1).prove(b"input").0, key(1).prove(b"other").0);
}

fn proof_holds_for_its_key_and_input_only() {
    let (_, proof) = key(1).prove(b"input");
    assert_eq!(key(2).public().proven_seed(b"input", &proof), None);
    assert_eq!(key(1).public().proven_seed(b"other", &proof), None);
}

fn proof_with_any_byte_changed_proves_nothing() {
    let public = key(1).public();
    let (_, proof) = key(1).reproducible().prove(b"input");
    for index in 0..proof.0.len() {
        for bit in [0x01, 0x80] {
            let mut changed = proof;
            changed.0[index] ^= bit;
            assert_eq!(public.proven_seed(b"input", &changed), None, "byte {index}");
        }
    }
}

fn identity_key_proves_nothing() {
    // The secret scalar zero has the identity as its key, and can make a sound proof for it.
    let mut secret = [0; 64];
    secret[32..].fill(1);
    let pair = schnorrkel::SecretKey::from_bytes(&secret).unwrap().to_keypair();
    assert_eq!(PublicKey(pair.public.to_bytes()), PublicKey::ZERO);
    let (output, proof, _) = pair.vrf_sign(schnorrkel::signing_context(b"albatross-vrf").bytes(b"input"));
    let bytes = [&output.to_preout().to_bytes()[..], &proof.to_bytes()].concat();
    assert_eq!(PublicKey::ZERO.proven_seed(b"input", &VrfProof(bytes.try_into().unwrap())), None);
}

fn output_and_reproducible_proof_are_pinned() {
    let (seed, proof) = key(1).reproducible().prove(b"input");
    assert_eq!(seed.to_string(), "87095fd5b7680a2536ad04f618ee92be8d2a16764593b7da768351dda75ef775");
    assert_eq!(
        proof.0.chunks(32).map(hex::encode).collect::<Vec<_>>(),
        [
            "de3de65ba2133333cc1ea9389b50ceb7bc615b0a055a40760fb5cefba39f9478",
            "05afb44736306227c89c27a62c3f22da4ad6825461eff03388ab9aacd3d2a40b",
            "f76ff4c94201edda4c3114cb58f1bcd610b5bca56bceece878b6a02f03a1550f"
        ]
    );
}
