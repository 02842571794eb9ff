//! One real proof of the election chain, from the signers' attestations to the nodes that start from it.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::harness::*;

const VALIDATORS: usize = 3;
const LEAST_EPOCHS: u64 = 5;
/// The prover needs a minute or two of processor time, and gets only what all other tests leave.
const PROVING_PATIENCE: Duration = Duration::from_secs(3_600);

#[test]
#[ignore = "it takes a minute or more of two cores; run `.ci/long large`"]
fn nodes_start_from_one_proof_of_elections_that_change_the_validators() {
    let mut devnet = Devnet::start(&format!("--validators {VALIDATORS} --prover --no-restart {PATIENT}"));
    // The prover is held back, and then the chain, so that a slow machine has no more to prove than a fast one.
    kill(&devnet, 0, "prover");
    let last_change = remove_last_validator(&devnet);
    let least = LEAST_EPOCHS.max(last_change + 1);
    for epoch in 1..=least {
        wait_until("a link's quorum", || devnet.metric(0, "store", "albatross_attested_epoch") >= epoch as f64);
    }
    (0..VALIDATORS).for_each(|node| kill(&devnet, node, "proposer"));
    assert_eq!(devnet.nodes[1].try_get("/v1/proof"), None);

    let proved = prove_across_a_kill(&devnet);
    assert!(proved >= least);
    (0..VALIDATORS).for_each(|node| devnet.start_by_hand(node, "proposer"));
    for node in &devnet.nodes {
        wait_until("the proof to spread", || node.try_get("/v1/proof").is_some_and(|proof| proof["epoch"] == proved));
    }
    let node = &devnet.nodes[1];
    node.wait_for_finality((proved + 1) * EPOCH);

    let bob = devnet.account(1);
    let light = format!("light --genesis net/genesis.toml --api {} --proof --data-dir light", node.api);
    let account = run(devnet.folder(), &format!("{light} account {bob} --json")).json();
    assert_eq!((number(&account["balance"]), number(&account["proved_epoch"])), (node.balance(&bob), proved));
    let since_proof = number(&account["epoch"]) - proved;
    assert!((2..=since_proof + 1).contains(&number(&account["elections_downloaded"])), "{account}");

    let joined = Joined::start(&devnet, "late", "--mode full --proof");
    let height = node.finalized();
    joined.node.wait_for_finality(height);
    joined.node.wait_until_synced();
    assert_eq!(number(&joined.node.get("/v1/status")["proved_epoch"]), proved);
    assert_eq!(joined.node.balance(&bob), node.balance(&bob));
    assert!(joined.log("store").contains("starting from the recursive proof"));

    let audit = audit_entries(&devnet.folder().join("net/node0/signer"));
    let attestations: Vec<_> = audit.iter().filter(|entry| entry["operation"] == "attestation").collect();
    assert!(!attestations.is_empty());
    assert!(
        attestations.iter().all(|entry| entry["refusal"].is_null() && entry["validators"][0] == devnet.validator(0))
    );
}

fn kill(devnet: &Devnet, node: usize, name: &str) {
    devnet.signal(node, name, Signal::KILL);
    wait_until("a killed process to end", || devnet.service(node, name)["running"] == false);
}

/// Returns an epoch by whose end it has lost its slots.
fn remove_last_validator(devnet: &Devnet) -> u64 {
    let last = VALIDATORS - 1;
    let node = &devnet.nodes[0];
    let validator = devnet.validator(last);
    let proposer = devnet.service(last, "proposer")["grpc"].take();
    assert_ne!(node.validator(&validator)["slots"], 0);
    wait_until("its proposer to be on duty", || devnet.admin(last, "proposer", "/readyz").0 == 200);
    node.wait_for_finality(BATCH);
    let through = format!("--proposer {} --certificates net/node{last}/tls", text(&proposer));
    devnet.run(&format!("validator deactivate {validator} {through} --wait final")).ok();
    wait_until("an election to leave it out", || node.validator(&validator)["slots"] == 0);
    node.finalized() / EPOCH
}

/// Returns the epoch of the proof that the first node has afterwards.
fn prove_across_a_kill(devnet: &Devnet) -> u64 {
    let gauge = |name: &str| devnet.metric(0, "prover", &format!("albatross_prover_{name}_epoch")) as u64;
    let [first_log, second_log] = ["first", "second"].map(|run| devnet.folder().join(format!("{run}-prover.log")));

    let state = devnet.folder().join("net/node0/prover/state");
    albatross_disk::replace(&state, b"a damaged state", albatross_disk::Access::Everyone).unwrap();
    let mut prover = start_prover(devnet, &first_log);
    let folded = wait_for_prover("two folded epochs", || Some(gauge("folded")).filter(|folded| *folded >= 2));
    prover.0.kill().unwrap();
    prover.0.wait().unwrap();

    let mut prover = start_prover(devnet, &second_log);
    let proved = wait_for_prover("a proof", || Some(gauge("proved")).filter(|proved| *proved > 0));
    assert!(gauge("resumed") >= folded);
    assert!(prover.stop().success());
    let [first_log, second_log] = [first_log, second_log].map(|log| fs::read_to_string(log).unwrap());
    assert!(first_log.contains("the saved state cannot be used") && first_log.contains("folding epoch 1 of"));
    assert!(!second_log.contains("folding epoch 1 of"), "{second_log}");
    assert!(devnet.folder().join("net/verifier.key").exists());
    proved
}

fn start_prover(devnet: &Devnet, log: &Path) -> Running {
    let service = devnet.service(0, "prover");
    let words: Vec<&str> = service["command"].as_array().unwrap().iter().map(text).collect();
    Running::start(Command::new(words[0]).args(&words[1..]), log)
}

#[track_caller]
fn wait_for_prover<T>(what: &str, look: impl Fn() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(started.elapsed() < PROVING_PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(250));
    }
}
