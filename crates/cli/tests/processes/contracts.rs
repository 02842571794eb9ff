//! Contracts from the command line.

use albatross_crypto::sha256;

use crate::harness::*;

const ALICE: &str = "net/accounts/alice.json";
const BOB: &str = "net/accounts/bob.json";

#[test]
fn a_hash_time_locked_contract_is_claimed_refunded_or_released() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    let alice = devnet.account(0);
    let bob = devnet.account(1);
    let funds = node.balance(&bob);
    let preimage = hex::encode([7; 32]);
    let lock = sha256(&[7; 32]);
    let create = |amount: u64, expires: &str| {
        text(
            &devnet.send(ALICE, &format!("htlc create --to {bob} --amount {amount} --lock {lock} --expires {expires}"))
                ["contract"],
        )
        .to_owned()
    };
    let claimed = create(100, "1h");
    let released = create(2_000, "1h");
    let refunded = create(30_000, "10s");
    assert_eq!(node.get(&format!("/v1/accounts/{claimed}"))["contract"]["balance"], "100");

    devnet.run(&format!("tx send --to {claimed} --amount 1 --key {BOB}")).fails(2, "the coins would be lost");
    devnet.run(&format!("htlc claim {claimed} --preimage {lock} --key {BOB}")).fails(1, "does not hash to");
    devnet.run(&format!("htlc refund {claimed} --key {ALICE}")).fails(1, "a refund is possible from");
    devnet.send(BOB, &format!("htlc claim {claimed} --preimage {preimage}"));
    devnet.send(ALICE, &format!("htlc release {released} --to {bob}"));
    assert_eq!(node.balance(&bob), funds + 100 - 1);
    devnet.send(BOB, &format!("htlc release {released} --to {bob}"));
    assert_eq!(node.balance(&bob), funds + 2_100 - 2);

    let timeout = number(&node.get(&format!("/v1/accounts/{refunded}"))["contract"]["timeout_ms"]);
    wait_until("the timeout", || number(&node.get("/v1/blocks/head")["timestamp_ms"]) >= timeout);
    devnet.run(&format!("htlc claim {refunded} --preimage {preimage} --key {BOB}")).fails(1, "has passed");
    devnet.send(ALICE, &format!("htlc refund {refunded}"));
    assert_eq!(node.balance(&alice), funds - 2_100 - 5);
}

#[test]
fn a_vesting_contract_gives_only_what_has_vested() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    let bob = devnet.account(1);
    let funds = node.balance(&bob);
    let start = number(&node.block(0)["timestamp_ms"]) - 2 * 86_400_000;
    let create = format!("vesting create --owner {bob} --amount 1000 --start {start} --step 1day");
    devnet.run(&format!("{create} --step-amount 1001 --key {ALICE}")).fails(1, "a vesting step needs");
    let contract = devnet.send(ALICE, &format!("{create} --step-amount 100"))["contract"].take();

    let withdraw = format!("vesting withdraw {}", text(&contract));
    devnet.run(&format!("{withdraw} --amount 201 --key {BOB}")).fails(1, "only 200 has vested");
    devnet.run(&format!("{withdraw} --amount 1 --key {ALICE}")).fails(1, "not a party");
    devnet.send(BOB, &format!("{withdraw} --amount 200"));
    assert_eq!(node.balance(&bob), funds + 200 - 1);

    // Behind a gap in the nonces the node cannot foresee the failure, so it ends in a receipt.
    let doomed = devnet.run(&format!("{withdraw} --amount 1 --nonce 2 --key {BOB} --json")).json();
    devnet.send(BOB, &format!("tx send --to {bob} --amount 1"));
    let path = format!("/v1/transactions/{}", text(&doomed["hash"]));
    let receipt =
        wait_for("a receipt", || Some(node.get(&path)["receipt"].take()).filter(|receipt| !receipt.is_null()));
    assert_eq!((receipt["success"].as_bool(), text(&receipt["error"]["code"])), (Some(false), "not_vested"));
    assert_eq!(node.balance(&bob), funds + 200 - 3);
}
