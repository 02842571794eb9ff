//! Moving a running network to the second protocol version.

use std::fs;

use crate::harness::*;

#[test]
fn an_upgrade_needs_support_falls_back_when_refused_and_then_changes_the_fee_rule() {
    let devnet = Devnet::start("--block-time 200ms --skip-timeout 8s --blocks-per-batch 4 --batches-per-epoch 2");
    let node = &devnet.nodes[0];
    let signal = |index: usize| {
        let validator = devnet.validator(index);
        let proposer = devnet.service(index, "proposer")["grpc"].take();
        devnet
            .run(&format!(
                "validator signal {validator} --protocol-version 2 --proposer {} --certificates net/node{index}/tls --wait included",
                text(&proposer)
            ))
            .ok();
    };
    let next_election_with_support = |percent: f64| {
        wait_until("the snapshot to show the support", || {
            node.get("/v1/upgrade")["snapshot_support"]["percent"] == percent
        });
        node.wait_for_block("an election", node.head(), |block| block["kind"] == "election")
    };
    let configure = |index: usize, name: &str, change: &dyn Fn(String) -> String| {
        let file = devnet.service(index, name)["config"].take();
        fs::write(text(&file), change(fs::read_to_string(text(&file)).unwrap())).unwrap();
        devnet.kill_and_await_restart(&[(index, name)]);
        wait_until("readiness", || devnet.admin(index, name, "/readyz").0 == 200);
    };
    // Over 200 bytes, so that version 2 asks twice the minimum fee for it.
    let large = |fee: u64| {
        let keys = format!("keys-{fee}.json");
        devnet.run(&format!("key new-validator {keys} --owner {}", devnet.account(0)));
        devnet.run(&format!("validator create --keys {keys} --key net/accounts/alice.json --nonce 100 --fee {fee}"))
    };
    node.wait_for_finality(4);

    (0..3).for_each(signal);
    assert_eq!(devnet.run("upgrade --json").json()["support"]["percent"], 75.0);
    assert_eq!(next_election_with_support(75.0)["version"], 1);

    // All signal, but half of the slots will not vote for it.
    (2..4).for_each(|index| configure(index, "store", &|config| format!("max_version = 1\n{config}")));
    configure(3, "proposer", &|config| format!("signal_version = 2\n{config}"));
    assert_eq!(next_election_with_support(100.0)["version"], 1);
    let refused = node.wait_for_block("an upgrade to be voted down", 0, |block| {
        block["kind"] == "election" && block["round"].as_u64() > Some(0)
    });
    assert_eq!(refused["version"], 1);
    large(1).ok();

    (2..4).for_each(|index| configure(index, "store", &|config| config.replace("max_version = 1\n", "")));
    let upgrade = node.wait_for_block("the upgrade", 0, |block| block["version"] == 2);
    assert_eq!(
        (text(&upgrade["kind"]), upgrade["events"].as_array().unwrap().last().map(|event| text(&event["type"]))),
        ("election", Some("upgrade"))
    );
    large(1).fails(1, "under the minimum of 2");
    large(2).ok();
    devnet.final_transfer(3, 1);
    devnet.assert_agreement(&devnet.nodes, number(&upgrade["height"]) + 4);
}
