//! The keystores of EIP-2335, read from `shared/vectors` beside the workspace.

use std::path::{Path, PathBuf};

use albatross_crypto::{VotingKey, parse_hex};
use albatross_keystore::{Envelope, Password};
use serde_json::Value;

trials![scrypt_keystore_of_the_standard_opens, pbkdf2_keystore_of_the_standard_opens];

pub fn folder() -> PathBuf {
    // Asked for at run time too, because a checkout can move without being rebuilt.
    let manifest = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_else(|| env!("CARGO_MANIFEST_DIR").into());
    Path::new(&manifest).join("../../../shared/vectors")
}

fn scrypt_keystore_of_the_standard_opens() {
    assert_opens("scrypt");
}

fn pbkdf2_keystore_of_the_standard_opens() {
    assert_opens("pbkdf2");
}

fn assert_opens(function: &str) {
    let vectors: Value = serde_json::from_slice(&std::fs::read(folder().join("eip-2335.json")).unwrap()).unwrap();
    let keystores = vectors["keystores"].as_array().unwrap();
    let keystore = keystores.iter().find(|keystore| keystore["crypto"]["kdf"]["function"] == function).unwrap();
    let envelope: Envelope = serde_json::from_value(keystore["crypto"].clone()).unwrap();

    let secret = envelope.open(&Password::new(vectors["password"].as_str().unwrap())).unwrap();
    assert_eq!(secret.to_vec(), parse_hex(vectors["secret"].as_str().unwrap()).unwrap());
    assert_eq!(keystore["pubkey"], VotingKey::from_secret(&secret).unwrap().public().to_string());
    assert_eq!(serde_json::to_value(&envelope).unwrap(), keystore["crypto"]);
}
