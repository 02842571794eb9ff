//! What a bookkeeper reads: changes of balances, blocks in full, stakers and epoch reports.

use serde_json::{Value, json};

use crate::harness::*;

const ALICE: &str = "net/accounts/alice.json";
const BOB: &str = "net/accounts/bob.json";

fn new_account(devnet: &Devnet, name: &str) -> String {
    text(&devnet.run(&format!("key new {name}.json --json")).json()["address"]).into()
}

fn error_of(node: &Node, path: &str) -> (u16, String) {
    let (status, body) = http("GET", &format!("{}{path}", node.api), b"").unwrap();
    (status, text(&serde_json::from_str::<Value>(&body).unwrap()["error"]["code"]).into())
}

#[test]
fn every_change_of_a_balance_is_listed_and_streamed_and_a_lock_that_never_paid_is_not() {
    let devnet = Devnet::start(&format!("--validators 1 --protocol-version 3 {PATIENT}"));
    let node = &devnet.nodes[0];
    let [carol, dave] = ["carol", "dave"].map(|name| new_account(&devnet, name));
    let mut stream = node.events(&format!("/changes?address={carol},{dave}"), "");

    let sent = devnet.send(ALICE, &format!("tx send --to {carol} --amount 70 --memo invoice-7"));
    let lock = albatross_crypto::sha256(&[7; 32]);
    let htlc = format!("htlc create --to {carol} --lock {lock} --expires 1h --amount");
    let claimed = devnet.send(ALICE, &format!("{htlc} 500"));
    devnet.send(ALICE, &format!("{htlc} 900"));
    let claim = devnet.send(BOB, &format!("htlc claim {} --preimage {}", text(&claimed["contract"]), "07".repeat(32)));
    node.wait_for_finality(number(&claim["height"]));

    let changes = node.changes(&carol, 1);
    let brief = |it: &Value| json!([it["amount"], it["reason"], it["transaction"], it["counterparty"], it["memo"]]);
    assert_eq!(
        changes.iter().map(brief).collect::<Vec<_>>(),
        [
            json!(["70", "transfer", sent["hash"], devnet.account(0), hex::encode("invoice-7")]),
            json!(["500", "contract", claim["hash"], claimed["contract"], null]),
        ]
    );
    [carol.clone(), devnet.account(0), devnet.account(1), devnet.validator(0)]
        .iter()
        .for_each(|it| node.assert_changes_add_up(it));
    assert_eq!(node.changes(&devnet.account(0), 100)[0]["reason"], "genesis");

    for change in &changes {
        let (id, mut event) = stream.find(|(_, event)| event["type"] == "change").unwrap();
        event.as_object_mut().unwrap().remove("type");
        assert_eq!((&event, id.as_str()), (change, text(&change["cursor"])));
    }
    // The open stream outlasts the store, and a new one resumes after an id.
    devnet.kill_and_await_restart(&[(0, "store")]);
    node.wait_until_synced();
    devnet.send(ALICE, &format!("tx send --to {dave} --amount 3"));
    assert_eq!(stream.find(|(_, event)| event["type"] == "change").unwrap().1["address"], dave);
    let mut resumed = node.events(&format!("/changes?address={carol}"), text(&changes[0]["cursor"]));
    assert_eq!(resumed.next().unwrap().1["amount"], "500");
    let mut of_all = node.events(&format!("/changes?after={}", number(&sent["height"]) - 1), "");
    assert_eq!([(); 3].map(|()| of_all.next().unwrap().1["amount"].take()), ["-1", "-70", "70"]);

    let in_full = node.get(&format!("/v1/blocks/{}/transactions", sent["height"]));
    let first = &in_full["transactions"][0];
    assert_eq!((&first["hash"], &first["memo"], &in_full["next"]), (&sent["hash"], &changes[0]["memo"], &Value::Null));
    assert_eq!(first["receipt"]["success"], true);
    for query in ["after=x", "after=1-", "limit=0", "limit=1001"] {
        assert_eq!(error_of(node, &format!("/v1/accounts/{carol}/changes?{query}")), (400, "bad_query".into()));
    }
    let too_many = vec![carol; 101].join(",");
    assert_eq!(error_of(node, &format!("/v1/events/changes?address={too_many}")), (400, "bad_query".into()));
}

#[test]
fn a_full_node_says_where_its_changes_start_and_with_what_balance() {
    let devnet = Devnet::start(&format!("--validators 1 --protocol-version 3 {PATIENT}"));
    let carol = new_account(&devnet, "carol");
    let early = devnet.send(ALICE, &format!("tx send --to {carol} --amount 70 --memo early"));
    devnet.nodes[0].wait_for_finality(number(&early["height"]) + 2 * EPOCH);
    let full = Joined::start(&devnet, "full", "--mode full");
    full.node.wait_for_finality(devnet.nodes[0].finalized());
    let late = devnet.send(ALICE, &format!("tx send --to {carol} --amount 5"));
    full.node.wait_for_finality(number(&late["height"]));

    let page = full.node.get(&format!("/v1/accounts/{carol}/changes"));
    assert!(number(&page["oldest_height"]) > number(&early["height"]));
    assert_eq!(page["opening_balance"], "70");
    assert_eq!(page["changes"], json!(devnet.nodes[0].changes(&carol, 100)[1..]));
    for route in [format!("/v1/accounts/{carol}/changes?after=1"), "/v1/events/changes?after=1".into()] {
        assert_eq!(error_of(&full.node, &route), (410, "pruned".into()));
    }
}

#[test]
fn a_report_is_complete_only_with_its_last_reward_and_stakers_are_listed() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    let validator = devnet.validator(0);
    let epoch = node.finalized() / EPOCH + 2;
    for (key, amount) in [(ALICE, 1_000), (BOB, 2_000)] {
        devnet.send(key, &format!("stake create --validator {validator} --amount {amount}"));
    }
    devnet.send(BOB, "stake deactivate --all");
    devnet.run(&format!("tx send --key {ALICE} --to {validator} --amount 1 --memo x")).fails(1, "protocol version 3");

    let mut stakers = Vec::new();
    let mut after = String::new();
    for is_last in [false, true] {
        let page = node.get(&format!("/v1/validators/{validator}/stakers?limit=1{after}"));
        let staker = &page["stakers"][0];
        stakers.push((text(&staker["address"]).to_owned(), number(&staker["active"]), number(&staker["inactive"])));
        assert_eq!(page["next"].is_null(), is_last);
        after = format!("&after={}", text(&staker["address"]));
    }
    stakers.sort_by_key(|(_, active, _)| *active);
    assert_eq!(stakers, [(devnet.account(1), 0, 2_000), (devnet.account(0), 1_000, 0)]);
    assert!(devnet.run(&format!("validator stakers {validator}")).ok().contains(&devnet.account(1)));

    let mut incomplete = Vec::new();
    let complete = wait_for("a complete report", || {
        let report = node.try_get(&format!("/v1/validators/{validator}/epochs/{epoch}"))?;
        incomplete.extend((report["complete"] == false).then(|| number(&report["rewards_paid"])));
        (report["complete"] == true).then_some(report)
    });
    let last_reward = &node.block(epoch * EPOCH + BATCH)["events"][0];
    let all_but_the_last = number(&complete["rewards_paid"]) - number(&last_reward["paid"]);
    assert!(incomplete.iter().all(|paid| *paid <= all_but_the_last), "{incomplete:?}");
    assert_eq!(number(&complete["blocks_produced"]), EPOCH);
    let latest = devnet.run(&format!("validator report {validator} --json")).json();
    assert!(latest["complete"] == true && number(&latest["epoch"]) >= epoch);
    assert_eq!(node.get(&format!("/v1/validators/{validator}/epochs/{epoch}")), complete);
}
