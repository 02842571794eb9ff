//! What an operator sees of a chain that stands still, of its peers and of its keys.

use std::collections::BTreeSet;
use std::fs;

use albatross_runtime::{format_date, now};
use albatross_testkit::Network;
use albatross_types::{Millis, Timestamp};
use rustix::process::Signal;
use serde_json::Value;

use crate::harness::*;

const DEFAULT_PARAMETERS: &str = "--blocks-per-batch 60 --batches-per-epoch 720";

fn silent(consensus: &Value) -> BTreeSet<String> {
    consensus["silent"].as_array().unwrap().iter().map(|address| text(address).into()).collect()
}

fn log_of(devnet: &Devnet, node: usize, service: &str) -> String {
    fs::read_to_string(text(&devnet.service(node, service)["log"])).unwrap()
}

#[test]
fn a_stall_at_the_default_parameters_is_named_everywhere_and_clears_by_itself() {
    let _alone = run_alone();
    let mut devnet = Devnet::start(&format!("--validators 3 --no-restart {DEFAULT_PARAMETERS}"));
    let mut follower = ExtraNode::configure(&devnet, "follower", 0);
    follower.start(&devnet, &["store", "gateway"]);
    let node = devnet.nodes[0].clone();
    wait_until("a block", || node.head() > 0);
    let status = node.get("/v1/status");
    assert_eq!([number(&status["next_snapshot_height"]), number(&status["next_election_height"])], [43_140, 43_200]);
    assert_eq!(status["stalled"], false);

    let stopped = BTreeSet::from([1, 2].map(|index| devnet.validator(index)));
    [1, 2].into_iter().for_each(|index| devnet.signal(index, "proposer", Signal::KILL));
    // The first answer that says "stalled" must already be whole, and it comes three skip timeouts after the block was due.
    for watcher in [&node, &follower.node] {
        let consensus = wait_for("the stall", || Some(watcher.get("/v1/consensus")).filter(|it| it["stalled"] == true));
        assert_eq!(silent(&consensus), stopped, "{consensus}");
        assert_eq!(consensus["slots_heard"], node.validator(&devnet.validator(0))["slots"]);
        assert_eq!([number(&consensus["quorum"]), number(&consensus["height"])], [342, watcher.head() + 1]);
        assert!((12_000..19_000).contains(&number(&consensus["stalled_for_ms"])), "{consensus}");
    }

    let names_them = |said: &str| said.contains("stalled") && stopped.iter().all(|name| said.contains(name));
    wait_until("the warning", || {
        log_of(&devnet, 0, "gateway").lines().any(|line| line.contains("WARN") && names_them(line))
    });
    for command in ["status", "consensus"] {
        assert!(names_them(&devnet.run(command).ok()), "{command}");
    }
    assert!(names_them(&devnet.run("supply").stderr));
    let doctor = devnet.run("doctor net/node0").stdout;
    let faults: Vec<_> = doctor.lines().filter(|line| line.starts_with("FIX")).collect();
    assert!(
        faults.iter().any(|line| names_them(line)) && faults.iter().all(|line| !line.contains("clock")),
        "{doctor}"
    );
    let metric = |name: &str| devnet.metric(0, "gateway", &format!("albatross_{name}"));
    assert!(metric("chain_stalled_seconds") >= 12.0);
    assert_eq!(metric("consensus_slots_heard") + metric("consensus_silent_slots"), 512.0);
    assert!(SERVICES.iter().all(|service| devnet.admin(0, service, "/readyz").0 == 200));

    [1, 2].into_iter().for_each(|index| devnet.start_by_hand(index, "proposer"));
    wait_until("the stall to clear", || log_of(&devnet, 0, "gateway").contains("no longer stalled"));
    assert_eq!(node.get("/v1/status")["stalled"], false);
    assert_eq!(devnet.metric(0, "gateway", "albatross_chain_stalled_seconds"), 0.0);
    assert!(!devnet.admin(0, "gateway", "/metrics").1.contains("consensus_silent_slots{"));
}

#[test]
fn a_node_that_has_lost_all_its_peers_names_them_as_silent_and_not_itself() {
    let devnet = Devnet::start(&format!("--validators 3 --no-restart {FAST}"));
    let node = &devnet.nodes[0];
    let peers = wait_for("both peers to say where they are", || {
        let peers = node.get("/v1/peers")["peers"].as_array().unwrap().clone();
        (peers.len() == 2 && peers.iter().all(|peer| peer["lag"].is_i64())).then_some(peers)
    });
    for peer in &peers {
        assert!(["inbound", "outbound"].contains(&text(&peer["direction"])) && peer["score"] == 0, "{peer}");
    }
    assert!(!node.get("/v1/peers").to_string().contains("127.0.0.1"));
    assert_eq!(devnet.run("peers --dir net/node0").ok().matches("/ip4/127.0.0.1/tcp/").count(), 2);

    node.wait_for_finality(BATCH);
    for index in [1, 2] {
        SERVICES.iter().for_each(|service| devnet.signal(index, service, Signal::KILL));
    }
    let consensus = wait_for("the stall", || Some(node.get("/v1/consensus")).filter(|it| it["stalled"] == true));
    // Either may have voted on the missing block before it died.
    let stopped = BTreeSet::from([1, 2].map(|index| devnet.validator(index)));
    assert!(silent(&consensus).is_subset(&stopped) && !silent(&consensus).is_empty(), "{consensus}");
}

#[test]
fn before_genesis_everything_says_when_the_chain_starts() {
    let mut network = Network::default();
    let start = Timestamp((now() + Millis(3_600_000)).0 / 1_000 * 1_000);
    network.genesis.timestamp_ms = start;
    network.spec.id = network.genesis.chain_id();
    let rig = SignerRig::new(&network);
    let _services = rig.spawn_all();
    let starts = format!("the chain starts at {}", format_date(start));

    let status = rig.run("status --dir . --wait --timeout 3m --json").json();
    assert_eq!((number(&status["starts_at_ms"]), &status["stalled"]), (start.0, &false.into()));
    assert!(rig.run("status --dir .").ok().contains(&starts));
    assert!(rig.run("doctor .").ok().contains(&starts));
    wait_until("the log line", || fs::read_to_string(rig.path("gateway.log")).unwrap().contains(&starts));
    let metrics = http("GET", &format!("http://127.0.0.1:{}/metrics", rig.ports.first + 11), b"").unwrap().1;
    assert!(sum_of(&metrics, "albatross_chain_starts_in_seconds") > 3_000.0);
}

#[test]
fn a_key_change_is_followed_from_the_missing_new_keys_to_the_removal_of_the_old() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let path = |name: &str| devnet.folder().join(name);
    let needs = || -> Vec<String> {
        let status = devnet.run("status --dir net/node0 --json").json();
        status["keys"].as_array().unwrap().iter().map(|note| text(&note["need"]).into()).collect()
    };
    let metric = |name: &str| devnet.metric(0, "proposer", &format!("albatross_validator_keys_{name}"));
    let has = |need: &str| needs().iter().any(|found| found == need);
    let validator = devnet.validator(0);
    devnet.run(&format!("key new-validator next.json --owner {validator}")).ok();
    devnet.send("net/accounts/alice.json", &format!("tx send --to {validator} --amount 100"));
    devnet.send("net/node0/owner.json", "validator update --keys next.json");

    // The chain of one stops at the election, since nobody has the elected keys.
    wait_until("the elected keys to be missed", || has("missing_now"));
    assert_eq!(metric("missing{needed=\"now\""), 1.0);
    assert!(log_of(&devnet, 0, "proposer").contains("was elected with keys that the signer lacks"));

    fs::copy(path("next.json"), path("net/node0/keys/next.json")).unwrap();
    wait_until("the old keys to be free", || needs() == ["removable"]);
    assert_eq!([metric("removable"), metric("missing")], [1.0, 0.0]);
    let old = devnet.run("key show net/node0/keys/validator.json --json").json();
    let doctor = devnet.run("doctor net/node0").stdout;
    assert!(
        doctor.lines().any(|line| line.contains(text(&old["keys"]["signing_key"])) && line.contains("remove")),
        "{doctor}"
    );
    fs::remove_file(path("net/node0/keys/validator.json")).unwrap();
    wait_until("nothing to be left", || needs().is_empty());
    devnet.final_transfer(0, 1);

    fs::remove_file(path("net/node0/keys/next.json")).unwrap();
    wait_until("the last key file to be missed", || has("missing_now"));
}
