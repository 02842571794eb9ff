//! A healthy network.

use std::collections::BTreeSet;

use crate::harness::*;

#[test]
fn four_validators_pass_three_elections_and_agree_on_every_final_block() {
    let devnet = Devnet::start(PATIENT);
    let alice = devnet.account(0);
    let bob = devnet.account(1);
    let funds = devnet.nodes[0].balance(&bob);
    let hash = devnet.final_transfer(1, 1_234);

    let chain = devnet.assert_agreement(&devnet.nodes, (3 * EPOCH).max(devnet.nodes[1].finalized()));
    for (height, block) in (0..).zip(&chain) {
        let kind = [(EPOCH, "election"), (BATCH, "checkpoint"), (1, "micro")]
            .into_iter()
            .find(|(every, _)| height % every == 0);
        assert_eq!(block["kind"], kind.unwrap().1, "at height {height}");
    }
    let producers: BTreeSet<String> = chain[1..].iter().map(|block| text(&block["producer"]).into()).collect();
    assert_eq!(producers, (0..4).map(|node| devnet.validator(node)).collect());
    for node in &devnet.nodes {
        assert_eq!(node.get(&format!("/v1/transactions/{hash}"))["status"], "final");
        assert_eq!((node.balance(&alice), node.balance(&bob)), (funds - 1_235, funds + 1_234));
    }
    let printed = std::fs::read_to_string(devnet.folder().join("devnet.log")).unwrap();
    assert!(
        printed.contains("tx send --api") && printed.contains("1 transaction") && !printed.contains('\u{1b}'),
        "{printed}"
    );
}

#[test]
fn a_network_of_one_passes_three_elections_and_a_late_node_agrees_with_it() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    devnet.final_transfer(0, 7);
    devnet.nodes[0].wait_for_finality(3 * EPOCH);

    let mut follower = ExtraNode::configure(&devnet, "follower", 0);
    follower.start(&devnet, &["gateway", "store"]);
    let chain = devnet.assert_agreement(&[devnet.nodes[0].clone(), follower.node.clone()], 3 * EPOCH + BATCH);
    assert_eq!(chain[1..].iter().filter(|block| block["kind"] == "election").count(), 3);

    // The follower produces nothing, so this is final only if gossip carries it.
    let api = &follower.node.api;
    let bob = devnet.account(1);
    let sent = devnet
        .run(&format!("tx send --api {api} --key net/accounts/alice.json --to {bob} --amount 1 --wait final --json"));
    assert_eq!(sent.json()["status"], "final");
}

#[test]
fn an_unpaced_network_agrees() {
    let devnet = Devnet::start("--block-time 0s --blocks-per-batch 8 --batches-per-epoch 3");
    devnet.final_transfer(2, 1);
    devnet.assert_agreement(&devnet.nodes, 4 * EPOCH);
}

#[test]
fn a_stopped_devnet_leaves_no_process_and_resumes_its_chain() {
    let mut devnet = Devnet::start(&format!("--validators 2 {FAST}"));
    let hash = devnet.final_transfer(0, 5);
    let before = devnet.assert_agreement(&devnet.nodes, devnet.nodes[0].finalized());
    devnet.run("devnet --dir net").fails(1, "in use by another running process");

    assert!(devnet.process.stop().success());
    for (node, name) in [0, 1].into_iter().flat_map(|node| SERVICES.map(|name| (node, name))) {
        let service = devnet.service(node, name);
        assert_eq!(http("GET", &format!("{}/livez", text(&service["admin"])), b""), None);
        assert!(
            std::fs::read_to_string(text(&service["log"])).unwrap().contains("stopped"),
            "{name} did not stop cleanly"
        );
    }

    devnet.resume();
    let after = devnet.assert_agreement(&devnet.nodes, devnet.nodes[0].finalized() + 2 * BATCH);
    assert_eq!(after[..before.len()], before);
    assert_eq!(devnet.nodes[1].get(&format!("/v1/transactions/{hash}"))["status"], "final");
}

#[test]
fn the_services_of_a_killed_devnet_stop_by_themselves() {
    let mut devnet = Devnet::start(&format!("--validators 1 {FAST}"));
    let probes = SERVICES.map(|name| format!("{}/livez", text(&devnet.service(0, name)["admin"])));
    devnet.process.0.kill().unwrap();
    wait_until("the orphans to stop", || probes.iter().all(|probe| http("GET", probe, b"").is_none()));
}
