//! One validator's keys in two places.

use crate::harness::*;

#[test]
fn a_validator_whose_keys_run_twice_is_jailed_and_the_chain_goes_on() {
    let devnet = Devnet::start("--block-time 200ms --skip-timeout 30s --blocks-per-batch 24 --batches-per-epoch 4");
    let (watcher, offender) = (&devnet.nodes[0], devnet.validator(3));

    // The twin has a signer and a journal of its own, and no link to the original.
    let mut twin = ExtraNode::configure(&devnet, "twin", 1);
    std::fs::copy(
        devnet.folder().join("net/node3/keys/validator.json"),
        devnet.folder().join("twin/keys/validator.json"),
    )
    .unwrap();
    twin.start(&devnet, &SERVICES);
    wait_until("the jailing", || {
        for (key, node) in [("alice", &devnet.nodes[3]), ("bob", &twin.node)] {
            devnet
                .run(&format!("tx send --api {} --key net/accounts/{key}.json --to {offender} --amount 1", node.api))
                .ok();
        }
        watcher.validator(&offender)["status"] == "jailed"
    });

    let jailing =
        watcher.wait_for_block("the proof to be final", 0, |block| block["evidence"][0]["validator"] == offender);
    let (height, event) = (number(&jailing["height"]), &jailing["events"][0]);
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
