//! One validator's keys in two places.

use albatross_runtime::Health;
use albatross_runtime::grpc::watch_chain;
use futures::StreamExt;
use rustix::process::Signal;

use crate::harness::*;

/// A second cluster with node3's keys and a new journal, whose only peer is node1.
fn twin_of_node3(devnet: &Devnet) -> ExtraNode {
    let twin = ExtraNode::configure(devnet, "twin", 1);
    let [from, to] = ["net/node3", "twin"].map(|node| devnet.folder().join(node).join("keys/validator.json"));
    std::fs::copy(from, to).unwrap();
    twin.make_private(devnet);
    twin.create_journal(devnet, "");
    twin
}

/// Freezes node3's proposer before its first turn of a batch, and returns the head at which the chain waits for it.
fn halt_at_first_turn_of_node3(devnet: &Devnet) -> u64 {
    let runtime = runtime();
    let validator = devnet.validator(3).parse().unwrap();
    let store = text(&devnet.service(3, "store")["grpc"]).parse().unwrap();
    let chain_id = devnet.chain_id();
    let view = || {
        runtime.block_on(async {
            let store = dialer(&devnet.folder().join("net/node3/tls"), "proposer").store(&store);
            watch_chain(&store, chain_id, &[validator], &Health::default()).next().await.flatten()
        })
    };
    wait_for("a batch in which node3 has signed nothing", || {
        devnet.signal(3, "proposer", Signal::CONT);
        devnet.nodes[3].wait_for_finality(devnet.nodes[3].finalized() + 1);
        devnet.signal(3, "proposer", Signal::STOP);
        let view = wait_for("node3's turn", || view().filter(|view| view.next_owner == Some(validator)));
        // A block of its own may have been under way when it froze, which the audit log would show.
        let entries = audit_entries(&devnet.folder().join("net/node3/signer"));
        let is_untouched = entries
            .iter()
            .rfind(|entry| entry["operation"] != "show_finalized" && entry["operation"] != "cluster")
            .is_some_and(|entry| entry["operation"] == "vote");
        (view.own_headers.is_empty() && is_untouched).then_some(view.head.height.0)
    })
}

#[test]
fn a_second_cluster_with_a_new_journal_hears_the_first_and_never_signs() {
    let devnet = Devnet::start(PATIENT);
    let mut twin = twin_of_node3(&devnet);
    twin.start(&devnet, &SERVICES);
    wait_until("the twin to halt", || twin.admin(ExtraNode::SIGNER, "/readyz").contains("in use elsewhere"));

    // Well past the time for which it listens.
    let chain = devnet.assert_agreement(&devnet.nodes, devnet.nodes[0].finalized() + 3 * EPOCH);
    assert!(chain.iter().all(|block| block["kind"] != "skip" && block["evidence"] == serde_json::json!([])));
    let entries = audit_entries(&devnet.folder().join("twin/signer"));
    assert!(
        !entries.iter().any(|entry| ["micro_header", "proposal", "vote"].contains(&text(&entry["operation"]))
            && entry["refusal"].is_null())
    );
    assert_eq!(devnet.metric(3, "signer", "albatross_signer_halted_validators"), 0.0);
}

#[test]
fn a_validator_whose_keys_run_twice_is_jailed_and_the_chain_goes_on() {
    let devnet = Devnet::start("--block-time 200ms --skip-timeout 30s --blocks-per-batch 24 --batches-per-epoch 4");
    let watcher = &devnet.nodes[0];
    let offender = devnet.validator(3);

    let mut twin = twin_of_node3(&devnet);
    twin.start(&devnet, &["store", "gateway", "aggregator"]);
    let head = halt_at_first_turn_of_node3(&devnet);
    // As on a cloned disk. A new journal would lack node3's precommit in the last macro block, and halt the twin.
    std::fs::copy(text(&devnet.service(3, "signer")["journal"]), devnet.folder().join("twin/signer/journal")).unwrap();
    twin.start(&devnet, &["signer"]);
    wait_until("the twin to catch up", || twin.node.head() == head);

    // Kept apart, since either would stop on seeing the other: the twin's only peer is frozen.
    devnet.signal(1, "gateway", Signal::STOP);
    for (key, node) in [("alice", &devnet.nodes[3]), ("bob", &twin.node)] {
        devnet
            .run(&format!("tx send --api {} --key net/accounts/{key}.json --to {offender} --amount 1", node.api))
            .ok();
    }
    twin.start(&devnet, &["proposer"]);
    devnet.signal(3, "proposer", Signal::CONT);
    let [ours, theirs] = [&devnet.nodes[3], &twin.node].map(|node| node.block(head + 1));
    assert!(
        ours["producer"] == offender
            && theirs["producer"] == offender
            && ours["transactions"] != theirs["transactions"]
    );
    devnet.signal(1, "gateway", Signal::CONT);

    let jailing =
        watcher.wait_for_block("the proof to be final", 0, |block| block["evidence"][0]["validator"] == offender);
    let height = number(&jailing["height"]);
    let event = &jailing["events"][0];
    assert_eq!((text(&event["offence"]), number(&event["offence_height"])), ("fork", head + 1));
    assert_eq!((text(&event["type"]), number(&event["until"])), ("jail", height + 8 * 96));
    let entry = watcher.validator(&offender);
    assert_eq!((text(&entry["status"]), &entry["punished_slots"]), ("jailed", &entry["slots"]));

    let chain = devnet.assert_agreement(&devnet.nodes[..3], watcher.finalized() + 2 * 24);
    let later = &chain[height as usize + 1..];
    assert!(later.iter().all(|block| block["producer"] != offender && block["evidence"] == serde_json::json!([])));
    let events = later.iter().flat_map(|block| block["events"].as_array().unwrap());
    let rewards: Vec<_> = events.filter(|event| event["type"] == "reward" && event["validator"] == offender).collect();
    assert!(!rewards.is_empty() && rewards.iter().all(|reward| reward["paid"] == "0" && reward["burned"] != "0"));
    (0..3).for_each(|node| assert_eq!(watcher.validator(&devnet.validator(node))["status"], "active"));
}
