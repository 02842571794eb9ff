use aes::cipher::{KeyIvInit, StreamCipher};
use albatross_crypto::sha256;
use albatross_keystore::{Envelope, EnvelopeError, Password};
use serde_json::{Value, json};

trials![
    envelope_opens_with_its_password_only,
    changed_ciphertext_does_not_open,
    password_is_normalised_and_loses_control_characters,
    password_file_may_end_in_a_newline_but_not_be_empty,
    scrypt_cost_out_of_range_is_refused,
    pbkdf2_cost_or_function_out_of_range_is_refused,
    malformed_iv_salt_or_key_length_is_named,
];

const SECRET: [u8; 32] = [7; 32];

/// An envelope as the standard describes it, at a cost that takes no time.
pub fn cheap(secret: &[u8; 32], password: &str) -> Value {
    let salt = [1; 32];
    let iv = [2; 16];
    let mut key = [0; 32];
    let mut encrypted = *secret;
    scrypt::scrypt(password.as_bytes(), &salt, &scrypt::Params::new(4, 8, 1, 32).unwrap(), &mut key).unwrap();
    ctr::Ctr128BE::<aes::Aes128>::new(key[..16].into(), &iv.into()).apply_keystream(&mut encrypted);
    let params = json!({ "dklen": 32, "n": 16, "r": 8, "p": 1, "salt": hex::encode(salt) });
    json!({
        "kdf": { "function": "scrypt", "params": params, "message": "" },
        "checksum": { "function": "sha256", "params": {}, "message": sha256(&[&key[16..], &encrypted].concat()) },
        "cipher": { "function": "aes-128-ctr", "params": { "iv": hex::encode(iv) }, "message": hex::encode(encrypted) },
    })
}

fn open(envelope: &Value, password: &Password) -> Result<[u8; 32], EnvelopeError> {
    serde_json::from_value::<Envelope>(envelope.clone()).unwrap().open(password).map(|secret| *secret)
}

fn open_with(pointer: &str, value: Value) -> Result<[u8; 32], EnvelopeError> {
    let mut envelope = cheap(&SECRET, "right");
    *envelope.pointer_mut(pointer).unwrap() = value;
    open(&envelope, &Password::new("right"))
}

fn envelope_opens_with_its_password_only() {
    let envelope = cheap(&SECRET, "right");
    assert_eq!(open(&envelope, &Password::new("right")), Ok(SECRET));
    for wrong in ["wrong", "Right", "rig ht", ""] {
        assert_eq!(open(&envelope, &Password::new(wrong)), Err(EnvelopeError::WrongPassword), "{wrong:?}");
    }
}

fn changed_ciphertext_does_not_open() {
    assert_eq!(open_with("/cipher/message", json!("00".repeat(32))), Err(EnvelopeError::WrongPassword));
}

fn password_is_normalised_and_loses_control_characters() {
    let envelope = cheap(&SECRET, "cafe\u{301} fin");
    for typed in [" caf\u{e9} fin ", "caf\u{e9} fin", "cafe\u{301} \u{fb01}n", "caf\u{e9}\u{7f} fin\u{85}\r\n"] {
        assert_eq!(open(&envelope, &Password::new(typed)), Ok(SECRET), "{typed:?}");
    }
    assert_eq!(open(&cheap(&SECRET, "other tools "), &Password::new("other tools ")), Ok(SECRET));
}

fn password_file_may_end_in_a_newline_but_not_be_empty() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("password");
    std::fs::write(&path, "\u{feff}right\r\n").unwrap();
    assert_eq!(open(&cheap(&SECRET, "right"), &Password::read(&path).unwrap()), Ok(SECRET));
    std::fs::write(&path, "\n").unwrap();
    assert!(Password::read(&path).err().unwrap().to_string().ends_with("the password is empty"));
}

fn scrypt_cost_out_of_range_is_refused() {
    // The salt is read after the cost. A bad one shows that a cost got through, without paying it.
    let verdict = |(n, r, p): (u32, u32, u32)| {
        open_with("/kdf/params", json!({ "dklen": 32, "n": n, "r": r, "p": p, "salt": "not hex" }))
    };
    for cost in [(1 << 18, 8, 1), (1 << 20, 8, 1), (16, 8, 16)] {
        assert_eq!(verdict(cost), Err(EnvelopeError::Parameter("salt")), "{cost:?}");
    }
    let malformed = [(0, 8, 1), (1, 8, 1), (24, 8, 1), (16, 0, 1), (16, 8, 0)];
    let too_costly = [(1 << 21, 8, 1), (1 << 31, u32::MAX, 1), (16, 8, 17), (2, 1 << 22, 16)];
    for cost in malformed.into_iter().chain(too_costly) {
        assert_eq!(verdict(cost), Err(EnvelopeError::Parameter("scrypt cost")), "{cost:?}");
    }
}

fn pbkdf2_cost_or_function_out_of_range_is_refused() {
    let verdict = |rounds: u32, prf: &str| {
        let params = json!({ "dklen": 32, "c": rounds, "prf": prf, "salt": "not hex" });
        open_with("/kdf", json!({ "function": "pbkdf2", "params": params, "message": "" }))
    };
    assert_eq!(verdict(1 << 24, "hmac-sha256"), Err(EnvelopeError::Parameter("salt")));
    for (rounds, prf) in [(0, "hmac-sha256"), ((1 << 24) + 1, "hmac-sha256"), (1, "hmac-sha1")] {
        assert_eq!(verdict(rounds, prf), Err(EnvelopeError::Parameter("PBKDF2 function or cost")), "{rounds} {prf}");
    }
}

fn malformed_iv_salt_or_key_length_is_named() {
    assert_eq!(open_with("/cipher/params/iv", json!("0202")), Err(EnvelopeError::Parameter("iv")));
    assert_eq!(open_with("/kdf/params/salt", json!("xyz")), Err(EnvelopeError::Parameter("salt")));
    assert_eq!(open_with("/kdf/params/dklen", json!(31)), Err(EnvelopeError::Parameter("dklen")));
}
