//! `albatross load`.

use crate::harness::*;

#[test]
fn every_transfer_of_a_load_is_counted_from_the_blocks_and_reaches_its_recipient() {
    let devnet = Devnet::start(&format!("--validators 3 {PATIENT}"));
    let report = devnet.run("load --dir net --rate 101 --duration 3s --senders 64 --recipients 1 --json").json();
    assert_eq!(["sent", "accepted"].map(|field| number(&report[field])), [303; 2], "{report}");
    assert_eq!(report["refused"], serde_json::json!({}));
    assert!(number(&report["included"]) == 303 && report["tps"].is_f64(), "{report}");

    let node = &devnet.nodes[0];
    let chain = devnet.assert_agreement(&devnet.nodes, node.head());
    let transfers: Vec<_> = chain.iter().flat_map(|block| block["transactions"].as_array().unwrap()).collect();
    assert_eq!(transfers.len(), 64 + 303);
    let last = node.get(&format!("/v1/transactions/{}", text(transfers[transfers.len() - 1])));
    assert_eq!(node.balance(text(&last["operation"]["to"])), 303);
}

#[test]
fn a_load_among_more_accounts_than_one_batch_funds_pays_only_those() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let report = devnet.run("load --dir net --rate 40 --duration 1s --accounts 4100 --json").json();
    assert_eq!(number(&report["included"]), 40, "{report}");

    let node = &devnet.nodes[0];
    let chain = devnet.assert_agreement(&devnet.nodes, node.head());
    let transfers: Vec<_> = chain.iter().flat_map(|block| block["transactions"].as_array().unwrap()).collect();
    assert_eq!(transfers.len(), 4_100 + 40);
    let last = node.get(&format!("/v1/transactions/{}", text(transfers[transfers.len() - 1])));
    let received = node.get(&format!("/v1/accounts/{}/transactions", text(&last["operation"]["to"])));
    let received = received["transactions"].as_array().unwrap();
    assert_eq!(received[received.len() - 1]["sender"], devnet.account(0), "{received:?}");
}

#[test]
fn a_load_that_cannot_run_says_why() {
    let mut devnet = Devnet::start("--validators 1");
    devnet.run("load --dir elsewhere --rate 1").fails(2, "devnet.json");
    devnet.run("load --dir net --rate 1 --duration 0s").fails(2, "come to 0 transfers");
    devnet.run("load --dir net --rate 1000000 --duration 1h").fails(2, "from 1 to 10000000");
    devnet.process.stop();
    devnet.run("load --dir net --rate 1").fails(1, "is the devnet of --dir running?");
}

#[test]
fn single_transfers_of_senders_that_use_every_gateway_all_get_into_blocks() {
    let devnet = Devnet::start(&format!("--validators 3 {PATIENT}"));
    let report = devnet.run("load --dir net --rate 150 --duration 2s --senders 64 --per-call 1 --json").json();
    assert_eq!(["sent", "accepted", "included"].map(|field| number(&report[field])), [300; 3], "{report}");
}
