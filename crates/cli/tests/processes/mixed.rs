//! A network that a release started keeps working while its processes are replaced by today's, one after another.
//!
//! `.ci/long mixed` builds the release's binary and names it in `ALBATROSS_RELEASE_BINARY`.

use std::path::PathBuf;

use rustix::process::Signal;

use crate::harness::{Devnet, PATIENT, SERVICES};

const VALIDATORS: usize = 4;

#[test]
#[ignore = "it needs a release's binary; run `.ci/long mixed`"]
fn a_network_of_the_release_is_upgraded_by_node_and_by_service() {
    let release: PathBuf = std::env::var_os("ALBATROSS_RELEASE_BINARY").expect("ALBATROSS_RELEASE_BINARY").into();
    let mut devnet = Devnet::start_from(&release, &format!("--validators {VALIDATORS} --no-restart {PATIENT}"));
    check_every_node(&devnet);

    // With two nodes on each side, no block becomes final unless old and new nodes vote together.
    for node in [0, 1] {
        SERVICES.iter().for_each(|service| upgrade(&mut devnet, node, service));
    }
    check_every_node(&devnet);

    // The last two nodes go in opposite orders, so any two services meet with either one being the newer.
    for (forwards, backwards) in SERVICES.iter().zip(SERVICES.iter().rev()) {
        upgrade(&mut devnet, 2, forwards);
        upgrade(&mut devnet, 3, backwards);
        check_every_node(&devnet);
    }
}

fn upgrade(devnet: &mut Devnet, node: usize, service: &str) {
    devnet.signal(node, service, Signal::TERM);
    devnet.start_by_hand(node, service);
}

/// Each node takes a transfer that becomes final, and each validator produces a final block. All agree on the chain.
fn check_every_node(devnet: &Devnet) {
    devnet.nodes.iter().for_each(|node| node.wait_until_synced());
    let watcher = &devnet.nodes[0];
    let start = devnet.nodes.iter().map(|node| node.head()).max().unwrap();
    for node in 0..VALIDATORS {
        devnet.final_transfer(node, 1);
        let validator = devnet.validator(node);
        let what = format!("a block of node{node}");
        watcher.wait_for_block(&what, start, |block| block["kind"] == "micro" && block["producer"] == validator);
    }
    devnet.assert_agreement(&devnet.nodes, watcher.finalized());
}
