//! Public test vectors, read from `shared/vectors` beside the workspace.

use std::path::{Path, PathBuf};

use albatross_crypto::{BlsPublicKey, BlsSignature, PublicKey, Signature, VotingKey, parse_hex};
use serde_json::Value;

trials![
    bls_signatures_match_the_noble_curves_vectors,
    bls_points_decode_as_in_the_ethereum_vectors_except_the_identity_key,
    sr25519_signatures_of_other_libraries_verify_in_their_context_only,
];

pub fn folder() -> PathBuf {
    // Asked for at run time too, because a checkout can move without being rebuilt.
    let manifest = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_else(|| env!("CARGO_MANIFEST_DIR").into());
    Path::new(&manifest).join("../../../shared/vectors")
}

fn read(name: &str) -> String {
    std::fs::read_to_string(folder().join(name)).unwrap()
}

fn cases(name: &str) -> Vec<Value> {
    let cases: Vec<Value> = serde_json::from_str(&read(name)).unwrap();
    assert!(!cases.is_empty(), "{name} has no cases");
    cases
}

fn bls_signatures_match_the_noble_curves_vectors() {
    let text = read("bls-basic-sign.txt");
    assert!(text.lines().count() >= 100);
    for line in text.lines() {
        let fields: Vec<_> = line.split(':').map(|field| parse_hex(field).unwrap()).collect();
        let [secret, message, expected] = fields.try_into().unwrap();
        let key = VotingKey::from_secret(&secret.try_into().unwrap()).unwrap();
        let expected = BlsSignature(expected.try_into().unwrap());
        assert_eq!(key.sign(&message), expected, "{line}");
        assert!(key.public().verify(&message, &expected), "{line}");
    }
}

fn bls_points_decode_as_in_the_ethereum_vectors_except_the_identity_key() {
    let mut identity_keys = 0;
    for case in cases("bls-point-decoding.json") {
        let bytes = case["bytes"].as_str().unwrap();
        let decodes = case["decodes"].as_bool().unwrap();
        if case["kind"] == "pubkey" {
            let is_identity = case["case"] == "deserialization_succeeds_infinity_with_true_b_flag";
            identity_keys += usize::from(is_identity);
            let accepted = bytes.parse::<BlsPublicKey>().is_ok_and(|key| key.point().is_some());
            assert_eq!(accepted, decodes && !is_identity, "{case}");
        } else {
            assert_eq!(bytes.parse::<BlsSignature>().is_ok_and(|signature| signature.is_point()), decodes, "{case}");
        }
    }
    assert_eq!(identity_keys, 1);
}

fn sr25519_signatures_of_other_libraries_verify_in_their_context_only() {
    for case in cases("sr25519-verify.json") {
        let text = |field: &str| case[field].as_str().unwrap();
        let context = text("context").as_bytes();
        let message = text("message").as_bytes();
        let key: PublicKey = text("public_key").parse().unwrap();
        let signature: Signature = text("signature").parse().unwrap();
        assert!(key.verify_in_context(context, message, &signature), "{case}");
        assert!(!key.verify_in_context(context, b"another message", &signature), "{case}");
        assert!(!key.verify(message, &signature), "{case}");
    }
}
