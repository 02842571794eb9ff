//! What an operator is told about a deployment: by `doctor`, by the probes and by the metrics.

use std::fs;

use rustix::process::Signal;
use serde_json::Value;

use crate::harness::*;

/// What is to be fixed, a line each.
fn faults(devnet: &Devnet, folder: &str) -> String {
    let outcome = devnet.run(&format!("doctor {folder} --json"));
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let faults = report["findings"].as_array().unwrap().iter().filter(|finding| finding["ok"] == false);
    let lines: String =
        faults.map(|fault| ["service", "check", "detail"].map(|field| text(&fault[field])).join(": ") + "\n").collect();
    assert_eq!(outcome.code, Some(i32::from(!lines.is_empty())));
    lines
}

#[test]
fn doctor_passes_a_sound_node_and_names_each_fault_with_its_fix() {
    let devnet = Devnet::start(&format!("--validators 1 --no-restart {PATIENT}"));
    let path = |name: &str| devnet.folder().join(name);
    let finds = |fault: &str| wait_until(fault, || faults(&devnet, "net/node0").contains(fault));
    wait_until("a clean report", || faults(&devnet, "net/node0").is_empty());
    let report = devnet.run("doctor net/node0").stdout;
    assert!(
        ["is active, with 512 slots", "a new block", "MB free", "more days"].iter().all(|part| report.contains(part)),
        "{report}"
    );
    devnet.run("doctor net").fails(2, "no service's config file");

    devnet.run(&format!("key new-validator net/node0/keys/stray.json --owner {}", devnet.account(0))).ok();
    finds("is not in the registry");
    devnet.run(&format!("key new-validator next.json --owner {}", devnet.validator(0))).ok();
    devnet.send("net/accounts/alice.json", &format!("tx send --to {} --amount 100", devnet.validator(0)));
    devnet.send("net/node0/owner.json", "validator update --keys next.json");
    finds("put their file in keys_dir");

    let genesis = fs::read_to_string(path("net/genesis.toml")).unwrap();
    fs::write(path("other.toml"), genesis.replace("jail_epochs = 8", "jail_epochs = 9")).unwrap();
    devnet.edit_config(0, "aggregator", |config| config.replace("../genesis.toml", "../../other.toml"));
    devnet.run("certificates foreign").ok();
    devnet.edit_config(0, "gateway", |config| config.replace("tls/gateway.", "../../foreign/gateway."));
    devnet.edit_config(0, "store", |config| config.replace("data_dir = \"store", "data_dir = \"unmounted"));
    devnet.run("certificates net/node0/tls --valid-for 2days").ok();
    devnet.signal(0, "signer", Signal::KILL);
    let found = faults(&devnet, "net/node0");
    for fault in [
        "aggregator: chain id",
        "aggregator: store's chain id",
        "gateway: certificate: grpc.ca does not vouch",
        "gateway: link to the store",
        "store: disk",
        "proposer: certificate: it or its CA expires within",
        "signer: readiness: nothing answers",
        "proposer: link to the signer",
        "proposer: blocks: none has come",
    ] {
        assert!(found.contains(fault), "{fault} is not in {found}");
    }

    let probe = |name, page| devnet.run(&format!("probe {}/{page}", text(&devnet.service(0, name)["admin"])));
    probe("proposer", "livez").ok();
    probe("proposer", "readyz").fails(1, "signer");
    probe("signer", "livez").fails(1, "no service answers");
}

#[test]
fn the_metrics_on_our_validator_match_the_chain() {
    let _alone = run_alone();
    let devnet = Devnet::start(&format!("--no-restart {FAST}"));
    let watcher = &devnet.nodes[0];
    let validator = devnet.validator(3);
    let ours =
        |name: &str, labels: &str| devnet.metric(3, "proposer", &format!("albatross_validator_{name}{{{labels}"));
    devnet.nodes[3].wait_for_finality(BATCH);
    wait_until("the validator's series", || devnet.admin(3, "proposer", "/metrics").1.contains(&validator));
    wait_until("a block and a reward", || {
        ours("blocks_total", "result=\"produced") > 0.0 && ours("rewards_total", "result=\"paid") > 0.0
    });
    assert!(ours("votes_total", "") > 0.0 && ours("stake", "") == 1e6 && ours("status", "") == 1.0);

    // Its signer's freeze costs it a block, and its proposer keeps the lease that the metrics go with.
    devnet.signal(3, "signer", Signal::STOP);
    watcher.wait_for_block("a skip block", watcher.head(), |block| {
        block["kind"] == "skip" && block["producer"] == validator
    });
    wait_until("the miss to show", || {
        ours("blocks_total", "result=\"missed") > 0.0 && ours("status", "status=\"inactive") == 1.0
    });
    wait_until("the next election", || ours("slots", "") == 0.0 && watcher.validator(&validator)["slots"] == 0);
    let skips = (1..=watcher.finalized())
        .map(|height| watcher.block(height))
        .filter(|block| block["kind"] == "skip" && block["producer"] == validator);
    assert!(ours("blocks_total", "result=\"missed") <= skips.count() as f64);
    devnet.signal(3, "signer", Signal::CONT);
}
