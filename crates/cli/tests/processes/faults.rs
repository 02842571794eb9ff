//! Processes that die or freeze.

use rustix::process::Signal;

use crate::harness::*;

#[test]
fn a_killed_validator_is_skipped_and_produces_again_after_its_restart() {
    let mut devnet = Devnet::start(&format!("--no-restart {FAST}"));
    let watcher = devnet.nodes[0].clone();
    let victim = devnet.validator(3);
    SERVICES.iter().for_each(|name| devnet.signal(3, name, Signal::KILL));

    let skip = watcher.wait_for_block("a final skip block", watcher.head(), |block| {
        block["kind"] == "skip" && block["producer"] == victim
    });
    let parent = watcher.block(number(&skip["height"]) - 1);
    assert_eq!((&skip["seed"], &skip["state_root"]), (&parent["seed"], &parent["state_root"]));
    assert_eq!(
        (&skip["events"][0]["type"], text(&skip["events"][0]["validator"])),
        (&"penalty".into(), victim.as_str())
    );
    assert_eq!(watcher.validator(&victim)["inactive_reason"], "skipped");
    devnet.final_transfer(1, 9);
    wait_until("an election to leave it out", || watcher.validator(&victim)["slots"] == 0);

    let back_at = watcher.head();
    SERVICES.iter().for_each(|name| devnet.start_by_hand(3, name));
    let produced = watcher.wait_for_block("a block of the restarted validator", back_at, |block| {
        block["kind"] == "micro" && block["producer"] == victim
    });
    devnet.assert_agreement(&devnet.nodes, number(&produced["height"]));
}

#[test]
fn finality_halts_without_a_quorum_and_resumes_unaided() {
    let mut devnet = Devnet::start(&format!("--no-restart {FAST}"));
    devnet.nodes[0].wait_for_finality(BATCH);
    SERVICES.iter().for_each(|name| devnet.signal(2, name, Signal::STOP));
    SERVICES.iter().for_each(|name| devnet.signal(3, name, Signal::KILL));

    // Votes that were cast before the fault may still decide one more macro block.
    let last_possible = devnet.nodes[0].finalized().max(devnet.nodes[1].finalized()) + BATCH;
    let heard = || devnet.metric(0, "gateway", "albatross_gateway_gossip_total");
    let heard_before = heard();
    wait_until("the survivors to re-send their votes for several batches' time", || heard() > heard_before + 60.0);
    let halted = devnet.nodes[0].finalized();
    assert!(halted <= last_possible && devnet.nodes[1].finalized() <= last_possible);
    let before = devnet.assert_agreement(&devnet.nodes[..2], halted);

    SERVICES.iter().for_each(|name| devnet.signal(2, name, Signal::CONT));
    SERVICES.iter().for_each(|name| devnet.start_by_hand(3, name));
    let after = devnet.assert_agreement(&devnet.nodes, last_possible + 2 * BATCH);
    assert_eq!(after[..before.len()], before);
    assert!(after.iter().all(|block| block["evidence"] == serde_json::json!([])));
}

#[test]
fn no_final_transfer_is_lost_when_each_service_is_killed_and_then_all() {
    let devnet = Devnet::start(FAST);
    let funds = devnet.nodes[0].balance(&devnet.account(1));
    let one_by_one = SERVICES.map(|name| vec![(0, name)]);
    let whole_node = SERVICES.map(|name| (0, name)).to_vec();
    let whole_network = (0..4).flat_map(|node| SERVICES.map(|name| (node, name))).collect();

    let mut hashes = vec![devnet.final_transfer(0, 10)];
    for victims in one_by_one.into_iter().chain([whole_node, whole_network]) {
        let finalized = devnet.nodes[0].get("/v1/blocks/finalized");
        devnet.kill_and_await_restart(&victims);
        assert_eq!(devnet.nodes[0].block(number(&finalized["height"])), finalized);
        hashes.push(devnet.final_transfer(0, 10));
    }

    let chain = devnet.assert_agreement(&devnet.nodes, devnet.nodes[0].finalized());
    assert!(chain.iter().all(|block| block["evidence"] == serde_json::json!([])));
    for node in &devnet.nodes {
        hashes.iter().for_each(|hash| assert_eq!(node.get(&format!("/v1/transactions/{hash}"))["status"], "final"));
        assert_eq!(node.balance(&devnet.account(1)), funds + 80);
    }
}

#[test]
fn a_store_that_is_killed_again_and_again_keeps_every_block_that_it_reported() {
    let devnet = Devnet::start("--validators 1 --block-time 0s --blocks-per-batch 8 --batches-per-epoch 3");
    let node = &devnet.nodes[0];
    for _ in 0..8 {
        node.wait_for_finality(node.finalized() + BATCH);
        let head = node.get("/v1/blocks/head");
        devnet.kill_and_await_restart(&[(0, "store")]);
        assert_eq!(node.block(number(&head["height"])), head);
    }
}

#[test]
fn a_standby_takes_over_and_the_proposer_that_wakes_is_fenced() {
    let devnet = Devnet::start(&format!("--validators 1 --standby --no-restart {FAST}"));
    let node = &devnet.nodes[0];
    let holds_lease = |name| devnet.metric(0, name, "albatross_proposer_holds_lease") == 1.0;
    node.wait_for_finality(BATCH);
    let [first, second] = if holds_lease("proposer") { ["proposer", "standby"] } else { ["standby", "proposer"] };

    devnet.signal(0, first, Signal::STOP);
    node.wait_for_finality(node.finalized() + 2 * BATCH);
    assert!(holds_lease(second));
    devnet.signal(0, first, Signal::CONT);
    wait_until("one holder of the lease", || holds_lease(first) != holds_lease(second));
    node.wait_for_finality(node.finalized() + BATCH);
}

#[test]
fn connections_that_go_silent_without_closing_are_noticed_and_redialled() {
    let mut devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let store = text(&devnet.service(0, "store")["grpc"]).to_owned();
    let peer = format!("127.0.0.1:{}", devnet.ports.first + 1);
    let [grpc, p2p] = [&store, &peer].map(|target| Relay::to(target.parse().unwrap()));
    devnet.process.stop();
    devnet.edit_config(0, "proposer", |config| config.replace(&store, &grpc.address.to_string()));
    devnet.resume();
    let mut follower =
        ExtraNode::with_peers(&devnet, "follower", &[format!("/ip4/127.0.0.1/tcp/{}", p2p.address.port())]);
    follower.make_private(&devnet);
    follower.start(&devnet, &["store", "gateway"]);
    follower.node.wait_for_finality(devnet.nodes[0].finalized() + BATCH);

    [grpc, p2p].iter().for_each(Relay::cut);
    follower.node.wait_for_finality(devnet.nodes[0].finalized() + 2 * BATCH);
}
