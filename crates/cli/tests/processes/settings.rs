//! Files as people really save them, and the reference of settings.

use std::collections::BTreeMap;
use std::fs;

use albatross_testkit::Network;
use serde_json::Value;

use crate::harness::*;

const REFERENCE: &str = include_str!("../../../../docs/reference/settings.md");

/// Each key of a section with its default.
fn documented(section: &str) -> impl Iterator<Item = (String, &'static str)> {
    let mut sections = REFERENCE.split("\n## ").skip(1);
    let rows = sections.find(|text| text.to_lowercase().starts_with(&format!("{section}\n"))).unwrap().lines();
    rows.filter_map(|row| match row.split('|').map(str::trim).collect::<Vec<_>>()[..] {
        ["", key, default, _, ""] if key.starts_with('`') => {
            Some((key.trim_matches('`').to_owned(), default.trim_matches('`')))
        }
        _ => None,
    })
}

fn leaves(prefix: &str, value: &Value) -> BTreeMap<String, Value> {
    match value.as_object() {
        Some(fields) => fields.iter().flat_map(|(name, value)| leaves(&format!("{prefix}{name}."), value)).collect(),
        None => [(prefix.trim_end_matches('.').to_owned(), value.clone())].into(),
    }
}

#[test]
fn the_reference_has_every_setting_with_its_default() {
    let rig = SignerRig::new(&Network::default());
    // `config init` writes none for the prover, which needs what a store does and that store's address.
    let store = fs::read_to_string(rig.path("store.toml")).unwrap();
    fs::write(rig.path("prover.toml"), format!("store = \"127.0.0.1:{}\"\n{store}", rig.ports.first + 8)).unwrap();
    for service in SERVICES.into_iter().chain(["prover"]) {
        let reference: BTreeMap<_, _> = documented("every service").chain(documented(service)).collect();
        let full = leaves(
            "",
            &rig.run(&format!("config check {service} --config {service}.toml --settings-only --json")).json(),
        );
        assert_eq!(Vec::from_iter(reference.keys()), Vec::from_iter(full.keys()), "{service}");

        // TLS needs its three files, although each is optional.
        let is_given =
            |key: &str| reference[key] == "required" || ["grpc.certificate", "grpc.key", "grpc.ca"].contains(&key);
        let check = |left_out: &str| {
            let given = full.iter().filter(|(key, _)| is_given(key) && *key != left_out);
            fs::write(
                rig.path("least.toml"),
                given.map(|(key, value)| format!("{key} = {value}\n")).collect::<String>(),
            )
            .unwrap();
            rig.run(&format!("config check {service} --config least.toml --settings-only --json"))
        };
        for (key, value) in leaves("", &check("").json()) {
            match is_given(&key) {
                true => assert_eq!(check(&key).code, Some(2), "{service} does without {key}"),
                false => assert_eq!(value.to_string().replace("null", "none"), reference[&key], "{service}: {key}"),
            }
        }
    }
}

#[test]
fn files_give_the_same_result_however_they_were_saved() {
    let rig = SignerRig::new(&Network::default());
    fs::write(rig.path("password"), "correct horse").unwrap();
    rig.run("key new account.json --password-file password").ok();
    let is_hex = |word: &str| word.len() >= 32 && word.bytes().all(|c| c.is_ascii_hexdigit());
    let hex = |text: &str, change: fn(&str) -> String| {
        text.split('"').map(|word| if is_hex(word) { change(word) } else { word.into() }).collect::<Vec<_>>().join("\"")
    };
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let commands = [
        ("gateway.toml", "config check gateway --config gateway.toml --json"),
        ("genesis.toml", "genesis show genesis.toml --json"),
        ("keys/0.json", "key show keys/0.json --json"),
    ];
    for (file, command) in commands {
        let clean = fs::read_to_string(rig.path(file)).unwrap();
        let expected = rig.run(command).json();
        let spaced = clean.lines().map(|line| format!("  {line} \t\n")).collect::<String>();
        let texts = [
            format!("\u{feff}{clean}\n\n"),
            clean.replace('\n', "\r\n"),
            spaced,
            hex(&clean, str::to_uppercase),
            hex(&clean, |word| format!("0x{word}")),
        ];
        for bytes in texts
            .map(String::into_bytes)
            .into_iter()
            .chain([utf16(&clean, u16::to_le_bytes), utf16(&clean, u16::to_be_bytes)])
        {
            fs::write(rig.path(file), &bytes).unwrap();
            assert_eq!(rig.run(command).json(), expected, "{}", String::from_utf8_lossy(&bytes));
        }
        fs::write(rig.path(file), clean).unwrap();
    }
    let key = albatross_keystore::AccountFile::read(&rig.path("account.json")).unwrap();
    for bytes in
        ["\u{feff}correct horse\r\n".into(), utf16("correct horse\r\n", u16::to_le_bytes), "correct horse \n".into()]
    {
        fs::write(rig.path("password"), bytes).unwrap();
        key.open(Some(&albatross_keystore::Password::read(&rig.path("password")).unwrap())).map(drop).unwrap();
    }
}

#[test]
fn a_mistake_is_refused_with_the_file_the_key_and_the_likely_fix() {
    let rig = SignerRig::new(&Network::default());
    let clean = fs::read_to_string(rig.path("gateway.toml")).unwrap();
    for (old, new, parts) in [
        ("data_dir", "datadir", ["`datadir`", "did you mean `data_dir`?"]),
        ("peers", "pears", ["`pears`", "did you mean `peers`?"]),
        ("[p2p]", "[p2p]\nban_seconds = \"long\"", ["p2p.ban_seconds", "integer"]),
        ("[p2p]", "[p2p]\nprivate = true", ["private", "needs p2p.peers"]),
        ("[grpc]", "[grpc]\ntransport = \"TLS1\"", ["grpc.transport", "did you mean `tls`?"]),
    ] {
        fs::write(rig.path("gateway.toml"), clean.replace(old, new)).unwrap();
        parts
            .iter()
            .chain(&["gateway.toml"])
            .for_each(|part| rig.run("config check gateway --config gateway.toml").fails(2, part));
    }
    let genesis = fs::read_to_string(rig.path("genesis.toml")).unwrap();
    fs::write(rig.path("genesis.toml"), genesis.replace("jail_epochs", "jail_epoch")).unwrap();
    rig.run("genesis show genesis.toml").fails(2, "did you mean `jail_epochs`?");
}
