//! `albatross threshold` and `albatross password`, as the holders of a validator's keys use them.

use std::fs;
use std::path::Path;

use albatross_testkit::account;
use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::harness::*;

struct Ceremony<'a> {
    folder: &'a Path,
    name: &'a str,
    fingerprint: String,
}

impl<'a> Ceremony<'a> {
    fn plan(folder: &'a Path, name: &'a str, purpose: &str) -> Self {
        for holder in 1..=4 {
            run(folder, &format!("threshold join {name} --holder {holder} --key {name}{holder}.key")).ok();
        }
        Self { folder, name, fingerprint: run(folder, &format!("threshold plan {name} {purpose}")).ok() }
    }

    fn step(&self, holder: u16, step: &str) -> Outcome {
        let Self { folder, name, fingerprint } = self;
        run(folder, &format!("threshold {step} {name} --key {name}{holder}.key --plan {fingerprint}"))
    }

    fn complete(&self, keys_dir: impl Fn(u16) -> String) {
        for step in ["deal --keys-dir DIR", "confirm", "finish --keys-dir DIR"] {
            (1..=4).for_each(|holder| _ = self.step(holder, &step.replace("DIR", &keys_dir(holder))).ok());
        }
    }

    fn prune(&self, keys_dir: &str) -> Outcome {
        run(self.folder, &format!("threshold prune {} --keys-dir {keys_dir} --plan {}", self.name, self.fingerprint))
    }
}

#[test]
fn a_validator_goes_over_to_generated_keys_and_replaces_a_holder_without_missing_a_block() {
    let devnet = Devnet::start(&format!("--validators 2 --no-restart {PATIENT}"));
    let node = &devnet.nodes[0];
    let folder = devnet.folder().join("net/node0");
    let validator = devnet.validator(0);
    let keys_dir = |holder| format!("shares{holder}");
    Ceremony::plan(&folder, "first", &format!("--generate {validator}")).complete(keys_dir);
    let mut holders = ThresholdNode::start(&devnet, keys_dir);
    holders.wait_until_ready();

    devnet.send("net/accounts/alice.json", &format!("tx send --to {validator} --amount 100"));
    let updated = devnet.send("net/node0/owner.json", "validator update --keys net/node0/first/sharing.json");
    let last_old_epoch = (number(&updated["height"]) + BATCH).div_ceil(EPOCH);
    let attested =
        |epoch| wait_until("an attestation", || devnet.metric(0, "store", "albatross_attested_epoch") >= epoch as f64);
    attested(last_old_epoch);
    ["proposer", "signer"].into_iter().for_each(|old| devnet.signal(0, old, Signal::TERM));
    attested(last_old_epoch + 1);

    holders.stop_holder(4);
    let keys_dir = |holder| if holder == 4 { "successor".into() } else { keys_dir(holder) };
    let refresh = Ceremony::plan(&folder, "second", "--refresh first/sharing.json --replace 4");
    refresh.complete(keys_dir);
    holders.replace_holder(&devnet, 4, "successor", node.head().next_multiple_of(BATCH) + BATCH);
    for holder in 1..=3 {
        wait_until("the new share", || holders.metric(holder, "albatross_signer_keys") == 2.0);
    }
    wait_until("the successor to sign", || holders.metric(4, "albatross_signer_signatures_total") > 0.0);
    (1..=3).for_each(|holder| assert!(refresh.prune(&keys_dir(holder)).ok().starts_with("deleted")));
    for holder in 1..=3 {
        wait_until("the old share to go", || holders.metric(holder, "albatross_signer_keys") == 1.0);
    }
    holders.wait_until_ready();

    // From here on nothing is final without the new holder.
    holders.stop_holder(1);
    let chain = devnet.assert_agreement(&devnet.nodes, node.head() + EPOCH);
    assert!(chain.iter().all(|block| block["kind"] != "skip" && block["evidence"].as_array().unwrap().is_empty()));
}

#[test]
fn a_ceremony_names_what_it_waits_for_and_what_was_changed_and_can_be_run_again() {
    let home = TempDir::new().unwrap();
    let folder = home.path();
    let generate = format!("--generate {}", account(0));
    run(folder, "threshold join c --holder 1 --key c/mine.key").fails(2, "--key is secret");
    run(folder, "key new owner.json").ok();
    run(folder, "threshold join c --holder 1 --key owner.json").fails(2, "exists already");
    run(folder, &format!("threshold plan c {generate}")).fails(1, "waiting for c/key-1.json");
    run(folder, &format!("threshold plan c {generate} --shape 2-of-3")).fails(2, "--allow-weak-shape");
    let ceremony = Ceremony::plan(folder, "c", &generate);
    assert_eq!(Ceremony::plan(folder, "c", &generate).fingerprint, ceremony.fingerprint);
    run(folder, &format!("threshold plan c --generate {}", account(1))).fails(2, "another plan");
    Ceremony { fingerprint: "00".repeat(32), folder, name: "c" }
        .step(1, "deal")
        .fails(2, "not the plan with that fingerprint");

    (1..=4).for_each(|holder| _ = ceremony.step(holder, "deal").ok());
    let path = folder.join("c/dealing-3.json");
    let dealing = fs::read(&path).unwrap();
    let mut changed: Value = serde_json::from_slice(&dealing).unwrap();
    changed["content"]["voting"]["sealed_parts"].as_array_mut().unwrap().swap(0, 1);
    fs::write(&path, changed.to_string()).unwrap();
    ceremony.step(1, "confirm").fails(1, "the dealing of holder 3 is not signed by it");
    fs::write(&path, &dealing).unwrap();
    ceremony.step(1, "confirm").ok();

    // Holder 3 deals a second time, which holder 1 must not confirm too.
    fs::remove_file(&path).unwrap();
    ceremony.step(3, "deal").ok();
    ceremony.step(1, "confirm").fails(1, "has confirmed other dealings");
    fs::write(&path, &dealing).unwrap();
    ceremony.step(1, "finish --keys-dir keys1").fails(1, "waiting for c/confirmation-2.json");
    ceremony.complete(|holder| format!("keys{holder}"));
    assert!(!folder.join("c1.key").exists());

    let refresh = Ceremony::plan(folder, "r", "--refresh c/sharing.json");
    refresh.step(1, "deal --keys-dir keys2").fails(2, "not of the sharing");
    for step in ["deal --keys-dir keysN", "confirm"] {
        (1..=4).for_each(|holder| _ = refresh.step(holder, &step.replace('N', &holder.to_string())).ok());
    }
    refresh.step(1, "finish --keys-dir typo").fails(2, "it has no share of the sharing");
    fs::write(folder.join("password"), "secret").unwrap();
    let old = fs::read_dir(folder.join("keys2")).unwrap().next().unwrap().unwrap().path();
    run(folder, &format!("password change {} --to password", old.display())).ok();
    refresh.step(2, "finish --keys-dir keys2").fails(2, "it is encrypted");
    refresh.step(1, "finish --keys-dir keys1").ok();
    refresh.prune("keys1").fails(1, "waiting for r/receipt-2.json");
    assert_eq!(fs::read_dir(folder.join("keys1")).unwrap().count(), 2);
}

#[test]
fn a_password_changes_and_a_signer_takes_no_two_holders_shares() {
    let rig = SignerRig::new(&albatross_testkit::Network::new(1, albatross_testkit::short_params()));
    let folder = rig.path("");
    let shares = run(&folder, "threshold split keys/0.json --out split").ok();
    let shares: Vec<_> = shares.lines().collect();
    run(&folder, &format!("key show {}", shares[0])).fails(2, "sharing.json has the public keys");
    fs::copy(folder.join(shares[0]), folder.join("keys/first.share")).unwrap();
    run(&folder, "signer --config signer.toml").fails(2, "each needs a signer of its own");
    fs::remove_file(folder.join("keys/0.json")).unwrap();
    fs::copy(folder.join(shares[1]), folder.join("keys/second.share")).unwrap();
    run(&folder, "signer --config signer.toml").fails(2, "a share of holder 2, but");

    ["old", "new"].iter().for_each(|name| fs::write(folder.join(name), name).unwrap());
    let address = run(&folder, "key new account.json --password-file old --json").json();
    let change = |flags: &str| run(&folder, &format!("password change account.json {flags}"));
    change("--to new").fails(2, "it is encrypted");
    (0..2).for_each(|_| _ = change("--to new --password-file old").ok());
    change("--to old --password-file old").fails(2, "the password is wrong");
    assert_eq!(run(&folder, "key show account.json --json").json(), address);
}
