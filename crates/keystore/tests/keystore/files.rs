use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use albatross_crypto::{SigningKey, VotingKey};
use albatross_disk::DiskError;
use albatross_keystore::{AccountFile, KeyFile, Password, ValidatorFile, ValidatorSecrets};
use albatross_types::Address;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::envelope::cheap;

trials![
    plain_files_have_the_pinned_fields,
    plain_keys_come_back_from_their_files,
    sealed_key_has_the_standard_cost_and_comes_back_with_its_password,
    encrypted_file_shows_public_keys_but_needs_the_right_password_to_open,
    key_file_is_readable_by_its_owner_alone,
    key_file_is_never_overwritten,
    file_of_the_other_kind_or_a_later_format_is_refused,
    secrets_that_do_not_match_the_public_parts_are_refused,
    errors_never_quote_a_secret,
];

const SECRET: [u8; 32] = [0xab; 32];

fn signing() -> SigningKey {
    SigningKey::from_secret(&SECRET)
}

fn secrets() -> ValidatorSecrets {
    ValidatorSecrets { address: Address([1; 20]), signing: signing(), voting: VotingKey::derive(&[2; 32]) }
}

fn account_json() -> Value {
    serde_json::to_value(KeyFile::account(&signing(), None)).unwrap()
}

fn validator_json() -> Value {
    serde_json::to_value(KeyFile::validator(&secrets(), None)).unwrap()
}

fn with(mut file: Value, field: &str, value: Value) -> Value {
    file[field] = value;
    file
}

fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("key.json");
    (folder, path)
}

fn saved(text: impl ToString) -> (TempDir, PathBuf) {
    let (folder, path) = place();
    fs::write(&path, text.to_string()).unwrap();
    (folder, path)
}

fn complaint<T>(result: Result<T, DiskError>) -> String {
    match result.err().unwrap() {
        DiskError::Content { reason, .. } => reason,
        other => panic!("not about the content: {other}"),
    }
}

fn plain_files_have_the_pinned_fields() {
    let public_key = signing().public();
    let plain = json!({ "plain": "ab".repeat(32) });
    let address = Address::of_key(&public_key);
    assert_eq!(
        account_json(),
        json!({ "kind": "account", "format": 1, "address": address, "public_key": public_key, "secret": plain })
    );
    let secrets = secrets();
    let expected = json!({
        "kind": "validator",
        "format": 1,
        "address": secrets.address,
        "keys": {
            "signing_key": public_key,
            "voting_key": secrets.voting.public(),
            "proof_of_possession": secrets.proven_keys().proof_of_possession,
            "proof_key": secrets.voting.proof_key().public(),
            "proof_key_possession": secrets.proven_keys().proof_key_possession,
        },
        "signing_secret": plain,
        "voting_secret": { "plain": hex::encode(secrets.voting.expose_secret()) },
    });
    assert_eq!(validator_json(), expected);
}

fn plain_keys_come_back_from_their_files() {
    let (_folder, path) = place();
    KeyFile::account(&signing(), None).create(&path).unwrap();
    assert_eq!(AccountFile::read(&path).unwrap().open(None).unwrap().expose_secret(), &SECRET);

    let (_folder, path) = place();
    let made = ValidatorSecrets::generate(Address([1; 20]));
    KeyFile::validator(&made, None).create(&path).unwrap();
    let opened = ValidatorFile::read(&path).unwrap().open(None).unwrap();
    assert_eq!((opened.address, opened.public()), (made.address, made.public()));
}

fn sealed_key_has_the_standard_cost_and_comes_back_with_its_password() {
    let (_folder, path) = place();
    let password = Password::new("right");
    KeyFile::account(&signing(), Some(&password)).create(&path).unwrap();
    let text = fs::read_to_string(&path).unwrap();
    assert!(!text.contains(&hex::encode(SECRET)));
    let params = &serde_json::from_str::<Value>(&text).unwrap()["secret"]["crypto"]["kdf"]["params"];
    assert_eq!(json!([params["n"], params["r"], params["p"]]), json!([262_144, 8, 1]));
    assert_eq!(AccountFile::read(&path).unwrap().open(Some(&password)).unwrap().expose_secret(), &SECRET);
}

fn encrypted_file_shows_public_keys_but_needs_the_right_password_to_open() {
    let mut json = validator_json();
    json["signing_secret"] = json!({ "crypto": cheap(&SECRET, "right") });
    json["voting_secret"] = json!({ "crypto": cheap(secrets().voting.expose_secret(), "right") });
    let (_folder, path) = saved(json);
    let file = ValidatorFile::read(&path).unwrap();
    assert_eq!(file.keys, secrets().proven_keys());
    assert_eq!(complaint(file.open(None)), "it is encrypted; give a password file or set ALBATROSS_PASSWORD");
    let wrong = file.open(Some(&Password::new("hunter2"))).err().unwrap();
    assert_eq!(wrong.to_string(), format!("{}: the password is wrong", path.display()));
    assert_eq!(file.open(Some(&Password::new("right"))).unwrap().public(), secrets().public());
}

fn key_file_is_readable_by_its_owner_alone() {
    let (_folder, path) = place();
    KeyFile::validator(&secrets(), None).create(&path).unwrap();
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
}

fn key_file_is_never_overwritten() {
    let (folder, path) = saved("an older key");
    assert!(matches!(KeyFile::account(&signing(), None).create(&path), Err(DiskError::Exists(_))));
    assert_eq!(fs::read_to_string(&path).unwrap(), "an older key");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1, "no draft with the secret is left");
}

fn file_of_the_other_kind_or_a_later_format_is_refused() {
    let (_a, account) = saved(account_json());
    let (_b, validator) = saved(validator_json());
    assert_eq!(complaint(ValidatorFile::read(&account)), "it holds an account key, but validator keys are needed");
    assert_eq!(complaint(AccountFile::read(&validator)), "it holds validator keys, but an account key is needed");
    let (_folder, later) = saved(with(account_json(), "format", json!(2)));
    assert!(matches!(KeyFile::read(&later), Err(DiskError::OtherVersion { found: 2, known: 1, .. })));
}

fn secrets_that_do_not_match_the_public_parts_are_refused() {
    const MISMATCH: &str = "its secrets do not match its address and public keys";
    let address = json!(Address([9; 20]));
    let secret = json!({ "plain": "09".repeat(32) });
    for (field, value) in [("address", &address), ("secret", &secret)] {
        let (_folder, path) = saved(with(account_json(), field, value.clone()));
        assert_eq!(complaint(AccountFile::read(&path).unwrap().open(None)), MISMATCH, "{field}");
    }
    for (field, value) in [("address", &address), ("signing_secret", &secret), ("voting_secret", &secret)] {
        let (_folder, path) = saved(with(validator_json(), field, value.clone()));
        assert_eq!(complaint(ValidatorFile::read(&path).unwrap().open(None)), MISMATCH, "{field}");
    }
}

fn errors_never_quote_a_secret() {
    let secret = hex::encode(SECRET);
    let mut texts = vec![secret.clone(), format!("{secret:?}"), with(account_json(), &secret, json!(1)).to_string()];
    for field in ["kind", "format", "address", "public_key", "secret"] {
        texts.push(with(account_json(), field, json!(secret)).to_string());
    }
    let misplaced = [json!({ "crypto": secret }), json!({ "plain": [secret] }), json!({ &secret: "plain" })];
    let mistyped = [json!({ "plain": secret[1..] }), json!({ "plain": format!("{secret}00") })];
    texts.extend(misplaced.into_iter().chain(mistyped).map(|value| with(account_json(), "secret", value).to_string()));
    for text in texts {
        let (_folder, path) = saved(&text);
        let reason = complaint(AccountFile::read(&path).and_then(|file| file.open(None)));
        assert!(!reason.contains("abab"), "{reason}");
    }
}
