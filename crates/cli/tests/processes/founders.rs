//! Recovery phrases, and a genesis that its founders can check.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use tempfile::TempDir;

use crate::harness::*;

#[test]
fn a_key_comes_back_from_its_phrase_and_a_slip_creates_nothing() {
    let folder = TempDir::new().unwrap();
    let run = |arguments: &str| run(folder.path(), arguments);
    let key = run("key new first.json --new-phrase-file words --json").json();
    let file = folder.path().join("words");
    let words = fs::read_to_string(&file).unwrap();
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(run("key restore second.json --phrase-file words --json").json(), key);

    run("key new third.json --new-phrase-file words").fails(2, "words exists already");
    run("key new first.json --new-phrase-file more-words").fails(2, "first.json exists already");
    assert_eq!(fs::read_to_string(&file).unwrap(), words);
    fs::write(&file, format!("x{words}")).unwrap();
    run("key restore third.json --phrase-file words").fails(2, "word 1 is not in");
    assert!(["third.json", "more-words"].iter().all(|name| !folder.path().join(name).exists()));
}

#[test]
fn a_founder_finds_any_change_to_its_entry() {
    let folder = TempDir::new().unwrap();
    let run = |arguments: &str| run(folder.path(), arguments);
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    let write = |name: &str, content: String| fs::write(folder.path().join(name), content).unwrap();
    let account = |name: &str| text(&run(&format!("key new {name}.json --json")).json()["address"]).to_owned();
    let [ann, ben, rewards, thief] = ["ann", "ben", "rewards", "thief"].map(account);
    let terms = format!("--stake 3000000 --reward-address {rewards}");
    for (name, owner, flags) in [("ann", &ann, terms.as_str()), ("ben", &ben, "")] {
        run(&format!("key new-validator {name}.keys --owner {owner}")).ok();
        run(&format!("genesis statement {name}.statement --key {name}.json --keys {name}.keys {flags}")).ok();
    }
    run("genesis statement other --key ann.json --keys ben.keys").fails(2, "these keys were made for");

    let new = format!("genesis new --seed {} --account {thief}=5 --statement ben.statement", "ab".repeat(32));
    let made = run(&format!("{new} --statement ann.statement --protocol-version 3 genesis.toml --json")).json();
    let verified = run("genesis verify genesis.toml --statement ann.statement --json").json();
    assert_eq!(
        (&verified["chain_id"], verified["verified"][0]["stake_percent"].as_f64()),
        (&made["chain_id"], Some(75.0))
    );
    let shown = run("genesis show genesis.toml").ok();
    for part in [&ann, &ben, &rewards, &thief, "3000000", "upgrade_threshold_percent", "protocol version  3", "start"] {
        assert!(shown.contains(part), "{part} is not in {shown}");
    }

    for (old, changed, complaint) in
        [(&*rewards, &*thief, "its reward_address is"), ("3000000", "2000000", "its stake is")]
    {
        write("changed.toml", read("genesis.toml").replace(old, changed));
        run("genesis verify changed.toml --statement ann.statement").fails(1, complaint);
        run("genesis verify changed.toml --statement ben.statement").ok();
        write("changed.statement", read("ann.statement").replace(old, changed));
        run(&format!("{new} --statement changed.statement never.toml")).fails(2, "has not signed it as it is");
    }
    let alone = run(&format!("{new} alone.toml --json"));
    assert!(alone.stderr.contains("--protocol-version 3 is recommended"));
    assert_eq!(alone.json()["protocol_version"], 1);
    run("genesis verify alone.toml --statement ann.statement").fails(1, &format!("it has no validator {ann}"));
}
