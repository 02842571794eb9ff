//! State sync of many accounts, and a full node's disk over many epochs. Linux only.
//!
//! `cargo bench --bench sync [-- state|disk]`, on a quiet machine.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../tests/processes/harness/mod.rs"]
mod harness;

#[path = "common/ballast.rs"]
mod ballast;

use std::fs;
use std::path::Path;
use std::time::Instant;

use albatross_testkit::Network;
use albatross_types::Address;
use harness::{Devnet, Joined, Ports, Running, albatross, peak_mb, run, wait_until};
use tempfile::TempDir;

const ACCOUNTS: [u64; 2] = [5_000_000, 50_000_000];
const SNAPSHOT_HEIGHT: u64 = 28;
const EPOCHS: u64 = 20;
const EPOCH_BLOCKS: u64 = 20;

fn main() {
    let is_wanted = |part: &str| std::env::args().all(|word| word == part || !["state", "disk"].contains(&&word[..]));
    if is_wanted("state") {
        ACCOUNTS.into_iter().for_each(state_sync);
    }
    if is_wanted("disk") {
        disk();
    }
}

/// A new full node, with two others as its peers.
fn state_sync(accounts: u64) {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    let ports = Ports::take();
    fs::write(folder.path().join("genesis.toml"), toml::to_string(&network.genesis).unwrap()).unwrap();
    ballast::write_snapshot(&network, accounts, SNAPSHOT_HEIGHT, &folder.path().join("snapshot"));
    let port = |node: u16| ports.first + 20 * node;
    let start = |node: u16, peers: &[u16]| {
        let flags: String =
            peers.iter().map(|peer| format!(" --peer /ip4/127.0.0.1/tcp/{}", port(*peer) + 1)).collect();
        run(folder.path(), &format!("config init {node} --genesis genesis.toml --base-port {}{flags}", port(node)))
            .ok();
        let store = format!("--config {node}/store.toml --set mode=full");
        if peers.is_empty() {
            run(folder.path(), &format!("snapshot import snapshot {store}")).ok();
        }
        let started = Instant::now();
        let log = folder.path().join(format!("{node}.log"));
        let processes = [format!("store {store}"), format!("gateway --config {node}/gateway.toml")]
            .map(|command| Running::start(&mut albatross(folder.path(), &command), &log));
        let api = harness::Node { api: format!("http://127.0.0.1:{}", port(node)) };
        // The largest state may take longer than one wait allows, so each part of it gets a wait of its own.
        let fetched = || folder.path().join(format!("{node}/store/download")).metadata().map_or(0, |file| file.len());
        let has_landed = || api.try_get("/v1/status").is_some_and(|it| it["finalized"]["height"] == SNAPSHOT_HEIGHT);
        while !has_landed() {
            let before = fetched();
            wait_until("the download to go on", || has_landed() || fetched() != before);
        }
        api.wait_until_synced();
        let synced = started.elapsed();
        // This is answered only once the archive is written.
        api.get(&format!("/v1/accounts/{}/transactions", Address([0; 20])));
        (processes, [synced, started.elapsed()].map(|time| time.as_secs_f64()))
    };
    let _peers = [start(0, &[]), start(1, &[])];
    let (processes, [synced, archived]) = start(2, &[0, 1]);
    let memory: f64 = processes.iter().map(|process| peak_mb(process.0.id().into())).sum();
    let megabytes = fs::metadata(folder.path().join("snapshot")).unwrap().len() as f64 / 1e6;
    println!(
        "{accounts:>9} accounts, {megabytes:.1} MB: synced in {synced:.1} s, archived in {archived:.1} s, \
         {memory:.0} MB at the peak"
    );
}

/// A full node and a history node on one network, under a load that keeps the state at one size.
fn disk() {
    let devnet = Devnet::start("--validators 1 --block-time 200ms --blocks-per-batch 10 --batches-per-epoch 2");
    let full = Joined::start(&devnet, "full", "--mode full");
    let load = format!("load --dir net --rate 1000 --recipients 2000 --duration {}s", (EPOCHS + 3) * EPOCH_BLOCKS / 5);
    let _load = Running::start(&mut albatross(devnet.folder(), &load), &devnet.folder().join("load.log"));
    wait_until("the load", || devnet.nodes[0].get("/v1/blocks/head")["transactions"][0].is_string());
    wait_until("its start", || fs::read_to_string(devnet.folder().join("load.log")).unwrap().contains("sending"));
    let first = devnet.nodes[0].head().div_ceil(EPOCH_BLOCKS);
    println!("epoch  full node  history node");
    for epoch in 1..=EPOCHS {
        full.node.wait_for_finality((first + epoch) * EPOCH_BLOCKS + EPOCH_BLOCKS / 2);
        let [full, history] =
            [&full.folder, &devnet.folder().join("net/node0")].map(|node| size_mb(&node.join("store")));
        println!("{epoch:>5}  {full:>6.1} MB  {history:>9.1} MB");
    }
}

fn size_mb(path: &Path) -> f64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| size_mb(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0.0, |file| file.len() as f64 / 1e6),
    }
}
