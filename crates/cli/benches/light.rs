//! How long `albatross light` takes to verify a year of elections that a real store and gateway serve, and its bytes.
//!
//! `cargo bench --bench light [-- ELECTIONS]`, on a quiet machine.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../tests/processes/harness/mod.rs"]
mod harness;

use std::path::Path;
use std::time::Instant;

use albatross_consensus::ChainSpec;
use albatross_messages::Verdict;
use albatross_runtime::now;
use albatross_store::{Options, Output, Storage};
use albatross_testkit::{BALANCE, Network, account};
use albatross_types::{Millis, Params};
use harness::{Node, Ports, Running, albatross, number, run};
use tempfile::TempDir;

const VALIDATORS: usize = 100;
/// Two a day.
const DEFAULT_ELECTIONS: u64 = 730;

fn main() {
    let elections = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(DEFAULT_ELECTIONS);
    // A light node reads only election blocks, whose size does not depend on the length of an epoch.
    let params = Params { blocks_per_batch: 2, batches_per_epoch: 1, ..Params::default() };
    let mut network = Network::new(VALIDATORS, params);
    let height = elections * params.blocks_per_epoch();
    network.genesis.timestamp_ms = now().minus(Millis(height * params.block_separation.0));
    network.spec = ChainSpec::of(&network.genesis);

    let folder = TempDir::new().unwrap();
    let ports = Ports::take();
    let folder = folder.path();
    std::fs::write(folder.join("genesis.toml"), toml::to_string(&network.genesis).unwrap()).unwrap();
    run(folder, &format!("config init node --genesis genesis.toml --base-port {}", ports.first)).ok();
    eprintln!("building {elections} epochs");
    write_chain(&network, &folder.join("node/store"), height);
    let _services = ["store", "gateway"].map(|service| {
        let mut command = albatross(folder, &format!("{service} --config node/{service}.toml --stop-with-stdin"));
        Running::start(&mut command, &folder.join(format!("{service}.log")))
    });
    let node = Node { api: format!("http://127.0.0.1:{}", ports.first) };
    node.wait_for_finality(height);

    println!("{VALIDATORS} validators, {} slots\n\nrun             elections  seconds      bytes", params.slots);
    let light =
        format!("light --genesis genesis.toml --api {} --data-dir light account {} --json", node.api, account(0));
    for (name, expected) in [("from genesis", elections), ("with progress", 0)] {
        let started = Instant::now();
        let report = run(folder, &light).json();
        let seconds = started.elapsed().as_secs_f64();
        let got = ["elections_downloaded", "height", "balance"].map(|field| number(&report[field]));
        assert_eq!(got, [expected, height, BALANCE.0]);
        println!("{name:<14}  {expected:>9}  {seconds:>7.2}  {:>9}", number(&report["bytes"]));
    }
    println!("target: under 15 s for 730 elections");
}

fn write_chain(network: &Network, folder: &Path, height: u64) {
    let (mut storage, _, mut chain) = Storage::open(folder, &network.genesis, Options::default()).unwrap();
    for block in network.grow(&network.start(), height).0 {
        assert_eq!(chain.import_block(block, false, now()), Verdict::Accepted);
        while let Some(output) = chain.poll_output() {
            if let Output::Append(node) = output {
                storage.append(&node).unwrap();
            }
        }
    }
    storage.sync().unwrap();
}
