//! A validator's whole life, by the commands of the operator's guide.

use rustix::process::Signal;
use serde_json::json;

use crate::harness::*;

const ALICE: &str = "net/accounts/alice.json";
const BOB: &str = "net/accounts/bob.json";

#[test]
fn a_fifth_validator_joins_is_paid_changes_keys_retires_and_withdraws() {
    let devnet = Devnet::start(PATIENT);
    let node = &devnet.nodes[0];
    let bob = devnet.account(1);
    let mut fifth = ExtraNode::configure(&devnet, "fifth", 1);
    let owner_key = devnet.run("key new owner.json --json").json();
    let owner = text(&owner_key["address"]);
    let public_key = text(&owner_key["public_key"]);
    let rewards = text(&devnet.run("key new rewards.json --json").json()["address"]).to_owned();
    devnet.run(&format!("key new-validator fifth/keys/first.json --owner {owner}")).ok();
    fifth.create_journal(&devnet, "");
    fifth.start(&devnet, &SERVICES);
    wait_until("the new journal to have listened", || fifth.admin(ExtraNode::SIGNER, "/readyz") == r#"{"reasons":[]}"#);

    // Funded, registered with the owner key offline, and delegated to.
    devnet.send(ALICE, &format!("tx send --to {owner} --amount 1000100"));
    let create = format!("validator create --keys fifth/keys/first.json --reward-address {rewards}");
    devnet.run(&format!("{create} --public-key {public_key} --unsigned create.json")).ok();
    devnet.run(&format!("tx sign create.json --key {ALICE} --out create.hex")).fails(2, "but the key is that of");
    assert!(devnet.run("tx sign create.json --key owner.json --out create.hex").ok().contains("create_validator"));
    devnet.run("tx submit create.hex --wait included").ok();
    devnet.run(&format!("stake create --validator {owner} --amount 999 --key {BOB}")).fails(1, "at least 1000");
    let staked = devnet.send(BOB, &format!("stake create --validator {owner} --amount 400000"));
    let added = devnet.send(BOB, "stake add --amount 100000");
    assert!(number(&staked["height"]) < number(&added["height"]));
    assert_eq!(node.validator(owner)["stake"], "1500000");

    // Elected and paid. The first epoch whose snapshot came after the delegation:
    let epoch = (number(&added["height"]) + BATCH).div_ceil(EPOCH) + 1;
    let keys_changed_at = change_keys(&devnet, &fifth, owner, epoch);
    let chain =
        devnet.assert_agreement(&[node.clone(), fifth.node.clone()], keys_changed_at.max(epoch * EPOCH + BATCH));
    let report = devnet.run(&format!("validator report {owner} --epoch {epoch} --json")).json();
    let produced = chain.iter().filter(|block| block["epoch"] == epoch && block["producer"] == owner).count();
    let rewarded =
        chain.iter().flat_map(|block| block["events"].as_array().unwrap()).filter(|event| event["validator"] == owner);
    let paid: u64 =
        rewarded.filter(|event| number(&event["batch"]).div_ceil(3) == epoch).map(|event| number(&event["paid"])).sum();
    assert!(paid > 0 && number(&report["slots"]) > 0 && node.balance(&rewards) >= paid, "{report}");
    assert_eq!(
        (number(&report["rewards_paid"]), &report["blocks_produced"], &report["blocks_missed"]),
        (paid, &json!(produced), &json!(0))
    );
    assert_eq!(
        (&report["stake"], &report["delegators"]),
        (&json!("1500000"), &json!([{ "address": bob, "stake": "500000" }]))
    );

    // Retired. The bond ends with an election block, which holds no transactions.
    devnet.run("validator delete --key owner.json").fails(1, "must retire first");
    devnet.send("owner.json", "validator retire");
    devnet.send(BOB, "stake deactivate --amount 500000");
    let release = number(&node.validator(owner)["release_height"]);
    assert_eq!(
        (release % EPOCH, number(&node.get(&format!("/v1/accounts/{bob}"))["stake"]["release_height"])),
        (1, release)
    );

    // Without its aggregators the chain stops just short of that block, so the next height is exactly one too early.
    node.wait_for_finality(release - 1 - BATCH);
    (0..4).for_each(|index| devnet.signal(index, "aggregator", Signal::STOP));
    wait_until("the last micro block of the bond", || node.head() >= release - 2);
    let too_early = format!("possible from height {release}");
    devnet.run("validator delete --key owner.json").fails(1, &too_early);
    devnet.run(&format!("stake withdraw --amount 1 --key {BOB}")).fails(1, &too_early);
    assert_eq!(node.head(), release - 2);
    (0..4).for_each(|index| devnet.signal(index, "aggregator", Signal::CONT));

    node.wait_for_finality(release - 1);
    let owner_funds = node.balance(owner);
    let bob_funds = node.balance(&bob);
    devnet.send("owner.json", "validator delete");
    devnet.send(BOB, "stake withdraw --amount 200000");
    devnet.send(BOB, &format!("stake move --validator {}", devnet.validator(0)));
    assert_eq!((node.balance(owner), node.balance(&bob)), (owner_funds + 1_000_000 - 1, bob_funds + 200_000 - 2));
    assert_eq!(node.validator(&devnet.validator(0))["delegated"], "300000");
    assert_eq!(node.try_get(&format!("/v1/validators/{owner}")), None);
    assert!(devnet.assert_agreement(&devnet.nodes, node.finalized()).iter().all(|block| block["kind"] != "skip"));
}

/// Changes the keys during `epoch`, with no restart. Returns the height of a block signed with the new ones.
fn change_keys(devnet: &Devnet, fifth: &ExtraNode, owner: &str, epoch: u64) -> u64 {
    let node = &devnet.nodes[0];
    node.wait_for_finality((epoch - 1) * EPOCH);
    let keys = devnet.run(&format!("key new-validator fifth/keys/second.json --owner {owner} --json")).json();
    let wait_for_keys = |count| {
        wait_until("the signer to see its key folder", || {
            fifth.admin(ExtraNode::SIGNER, "/metrics").contains(&format!("albatross_signer_keys {count}\n"))
        });
    };
    wait_for_keys(2);
    let updated = devnet.send("owner.json", "validator update --keys fifth/keys/second.json");
    assert_eq!(node.validator(owner)["signing_key"], keys["keys"]["signing_key"]);

    node.wait_for_finality((number(&updated["height"]) + BATCH).div_ceil(EPOCH) * EPOCH);
    std::fs::remove_file(devnet.folder().join("fifth/keys/first.json")).unwrap();
    wait_for_keys(1);
    let block = node.wait_for_block("a block under the new keys", node.head(), |block| block["producer"] == owner);
    assert_ne!(block["kind"], "skip");
    number(&block["height"])
}

#[test]
fn an_operator_deactivates_and_reactivates_through_the_proposer() {
    let devnet = Devnet::start(&format!("--validators 2 {PATIENT}"));
    let node = &devnet.nodes[0];
    let validator = devnet.validator(1);
    let proposer = devnet.service(1, "proposer")["grpc"].take();
    let signal = |name: &str| {
        devnet.run(&format!(
            "validator {name} {validator} --proposer {} --certificates net/node1/tls --wait final",
            text(&proposer)
        ))
    };
    node.wait_for_finality(BATCH);

    signal("reactivate").fails(1, "active already");
    signal("deactivate").ok();
    wait_until("an election to leave it out", || node.validator(&validator)["slots"] == 0);
    assert_eq!(node.validator(&validator)["inactive_reason"], "requested");
    signal("reactivate").ok();
    wait_until("an election to take it back", || node.validator(&validator)["slots"] != 0);
    assert!(devnet.run("validator list").ok().contains(&format!("{validator}  active")));
}
