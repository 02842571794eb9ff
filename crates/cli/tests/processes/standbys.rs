//! A standby store, and a standby proposer that is given an operator's command.

use std::net::SocketAddr;
use std::time::Duration;

use rustix::process::Signal;

use crate::harness::*;

const STORE_PORT: u16 = 8;

fn grpc_address(devnet: &Devnet, name: &str) -> String {
    text(&devnet.service(0, name)["grpc"]).into()
}

/// Starts these services of the first node again, with their configs edited. The devnet must not restart them itself.
fn reconfigure(devnet: &mut Devnet, names: &[&str], edit: impl Fn(String) -> String) {
    for name in names {
        devnet.edit_config(0, name, &edit);
        devnet.signal(0, name, Signal::TERM);
        devnet.start_by_hand(0, name);
        wait_until("it to be ready", || devnet.admin(0, name, "/readyz").0 == 200);
    }
}

/// Gives the first node a second store, with a gateway of its own.
fn add_standby_store(devnet: &mut Devnet) -> ExtraNode {
    let mut standby = ExtraNode::with_peers(devnet, "second", &[devnet.peer_address(1), devnet.peer_address(2)]);
    for file in std::fs::read_dir(devnet.folder().join("net/node0/tls")).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), devnet.folder().join("second/tls").join(file.file_name())).unwrap();
    }
    standby.start(devnet, &["store", "gateway"]);
    let [store, gateway] = [STORE_PORT, ExtraNode::GATEWAY].map(|port| standby.ports.first + port);
    let own_gateway = grpc_address(devnet, "gateway");
    reconfigure(devnet, &["aggregator", "proposer"], |config| {
        let others = config.lines().filter(|line| !line.starts_with("gateway = ")).collect::<Vec<_>>().join("\n");
        format!(
            "standby_store = \"127.0.0.1:{store}\"\ngateway = [\"{own_gateway}\", \"127.0.0.1:{gateway}\"]\n{others}"
        )
    });
    standby
}

fn wait_for_own_block(devnet: &Devnet) {
    let watcher = &devnet.nodes[1];
    let validator = devnet.validator(0);
    let is_ours = |block: &serde_json::Value| block["kind"] == "micro" && block["producer"] == validator;
    let block = watcher.wait_for_block("a block of the first validator", watcher.head() + 1, is_ours);
    watcher.wait_for_finality(number(&block["height"]));
}

fn assert_no_skip_after(devnet: &Devnet, height: u64) {
    let watcher = &devnet.nodes[1];
    for block in (height + 1..=watcher.finalized()).map(|height| watcher.block(height)) {
        assert!(block["kind"] != "skip" && block["evidence"] == serde_json::json!([]), "{block}");
    }
}

#[test]
fn a_validator_with_a_standby_store_misses_no_block_while_either_is_away_or_behind() {
    let _alone = run_alone();
    let mut devnet = Devnet::start("--no-restart --block-time 200ms --blocks-per-batch 4");
    let mut standby = add_standby_store(&mut devnet);
    wait_for_own_block(&devnet);
    let from = devnet.nodes[1].finalized();

    devnet.signal(0, "store", Signal::TERM);
    wait_for_own_block(&devnet);
    devnet.start_by_hand(0, "store");
    wait_for_own_block(&devnet);
    devnet.nodes[0].wait_for_finality(devnet.nodes[1].finalized());

    standby.stop();
    wait_for_own_block(&devnet);
    standby.start(&devnet, &["store", "gateway"]);
    standby.node.wait_for_finality(devnet.nodes[1].finalized() + 4);
    assert_no_skip_after(&devnet, from);

    // The store in use still answers, but gets no more blocks.
    devnet.signal(0, "gateway", Signal::TERM);
    wait_for_own_block(&devnet);
}

/// Without the wait, the signature would come back to a store that has forgotten the block, and no other may be signed.
#[test]
fn a_store_that_is_stopped_while_its_block_is_being_signed_first_stores_the_block() {
    let _alone = run_alone();
    let devnet = Devnet::start("--validators 1 --block-time 0ms --blocks-per-batch 200");
    let signer = grpc_address(&devnet, "signer");
    let slow_link = Relay::with_delay(signer.parse::<SocketAddr>().unwrap(), Duration::from_millis(40));
    devnet.edit_config(0, "proposer", |config| config.replace(&signer, &slow_link.address.to_string()));
    devnet.kill_and_await_restart(&[(0, "proposer")]);
    let wait_for_headers = || {
        let signed = signed_headers(&devnet).len();
        wait_until("more headers to be signed", || signed_headers(&devnet).len() >= signed + 2);
    };
    wait_for_headers();
    let earlier = signed_headers(&devnet).len();

    for _ in 0..4 {
        let old = process_of(&devnet.service(0, "store"));
        devnet.signal(0, "store", Signal::TERM);
        wait_until("a restart", || process_of(&devnet.service(0, "store")) != old);
        wait_for_headers();
    }
    let headers = signed_headers(&devnet).split_off(earlier);
    let heights: std::collections::BTreeSet<_> = headers.iter().collect();
    assert_eq!(heights.len(), headers.len(), "the signer was asked for one turn twice: {headers:?}");
}

/// The height and seed of each request for a header, whether it was granted or not.
fn signed_headers(devnet: &Devnet) -> Vec<String> {
    let entries = audit_entries(&devnet.folder().join("net/node0/signer"));
    let headers = entries.iter().filter(|entry| entry["operation"] == "micro_header");
    headers.map(|entry| text(&entry["request"]).split_once(" at height ").unwrap().1.into()).collect()
}

#[test]
fn a_standby_passes_an_operators_signal_to_the_proposer_that_holds_the_lease() {
    let mut devnet = Devnet::start("--no-restart --validators 1 --standby --block-time 200ms --blocks-per-batch 4");
    let validator = devnet.validator(0);
    signal_through_standby(&devnet, &validator).fails(1, "does not hold the signer's lease");

    let names = ["proposer", "standby"];
    let proposers = names.map(|name| grpc_address(&devnet, name));
    reconfigure(&mut devnet, &names, |config| format!("proposers = {proposers:?}\n{config}"));
    devnet.nodes[0].wait_for_finality(devnet.nodes[0].head() + 1);
    signal_through_standby(&devnet, &devnet.account(0)).fails(1, "is not a registered validator of this signer");
    signal_through_standby(&devnet, &validator).ok();
}

fn signal_through_standby(devnet: &Devnet, validator: &str) -> Outcome {
    let holds = |name| devnet.metric(0, name, "albatross_proposer_holds_lease") == 1.0;
    wait_until("one active proposer", || holds("proposer") != holds("standby"));
    let standby = grpc_address(devnet, if holds("proposer") { "standby" } else { "proposer" });
    let through = format!("--proposer {standby} --certificates net/node0/tls");
    devnet.run(&format!("validator signal {validator} --protocol-version 2 {through} --wait final"))
}

#[test]
fn a_proposer_lends_its_permissions_to_no_proposer_of_another_name() {
    let mut devnet = Devnet::start("--no-restart --validators 1 --standby --block-time 200ms --blocks-per-batch 4");
    devnet.run("certificates net/node0/tls --proposer blue").ok();
    let proposers = ["proposer", "standby"].map(|name| grpc_address(&devnet, name));
    let listing = |config: String| format!("proposers = {proposers:?}\n{config}");
    reconfigure(&mut devnet, &["proposer"], |config| listing(config.replace("tls/proposer.", "tls/blue.")));
    devnet.signal(0, "standby", Signal::TERM);
    wait_until("the lease to pass", || devnet.metric(0, "proposer", "albatross_proposer_holds_lease") == 1.0);
    devnet.edit_config(0, "standby", listing);
    devnet.start_by_hand(0, "standby");

    signal_through_standby(&devnet, &devnet.validator(0)).fails(1, "a proposer with all our names");
}
