//! What a default devnet does under `albatross load`, beside the floor of its signature checks. Linux only.
//!
//! `cargo bench --bench load [-- RATE...]`, on a quiet machine.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../tests/processes/harness/mod.rs"]
mod harness;

use std::time::{Duration, Instant};

use albatross_crypto::verify_batch;
use albatross_testkit::Network;
use harness::{Devnet, SERVICES, cpu_seconds, number, resident_mb};

const DEFAULT_RATES: [u64; 3] = [1_500, 3_000, 9_000];
/// Three whole batches fall into this, wherever it starts.
const DURATION: &str = "40s";
const FLOOR_BATCH: u64 = 256;
const UNPACED_TIME: Duration = Duration::from_secs(10);

fn main() {
    let given: Vec<u64> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    for &rate in if given.is_empty() { &DEFAULT_RATES[..] } else { &given } {
        measure(rate);
    }
    let devnet = Devnet::start("--block-time 0s");
    let (from, started) = (devnet.nodes[0].head(), Instant::now());
    std::thread::sleep(UNPACED_TIME);
    println!(
        "unpaced: {:.1} blocks a second",
        (devnet.nodes[0].head() - from) as f64 / started.elapsed().as_secs_f64()
    );
}

fn measure(rate: u64) {
    let (floor, devnet) = (floor_micros(), Devnet::start(""));
    let pids = SERVICES.map(|name| [0, 1, 2, 3].map(|node| number(&devnet.service(node, name)["pid"])));
    let means = |of: fn(u64) -> f64| pids.map(|pids| pids.map(of).iter().sum::<f64>() / pids.len() as f64);

    let before = means(cpu_seconds);
    let report = devnet.run(&format!("load --dir net --rate {rate} --duration {DURATION} --json")).json();
    let (after, memory) = (means(cpu_seconds), means(resident_mb));
    let micros: Vec<f64> = after
        .iter()
        .zip(before)
        .map(|(after, before)| 1e6 * (after - before) / number(&report["included"]) as f64)
        .collect();

    println!("{rate} a second for {DURATION}: {report}");
    for ((name, micros), memory) in SERVICES.iter().zip(&micros).zip(memory) {
        println!("  {name:<10}  {micros:>6.1} µs a transfer  {memory:>6.1} MB at the end");
    }
    let (micros, memory) = (micros.iter().sum::<f64>(), memory.iter().sum::<f64>());
    println!("  a validator {micros:>6.1} µs a transfer  {memory:>6.1} MB at the end");
    println!("  {:.2} times the floor of {floor:.1} µs\n", micros / floor);
}

/// The median cost of one signature, checked in a batch.
fn floor_micros() -> f64 {
    let network = Network::default();
    let batch: Vec<_> =
        (0..FLOOR_BATCH).map(|nonce| network.transfer(0, 1, 1, nonce, 1).signed_message(&network.spec.id)).collect();
    let mut times = [(); 101].map(|()| {
        let started = Instant::now();
        assert!(verify_batch(&batch).iter().all(|holds| *holds));
        1e6 * started.elapsed().as_secs_f64() / FLOOR_BATCH as f64
    });
    *times.select_nth_unstable_by(50, f64::total_cmp).1
}
