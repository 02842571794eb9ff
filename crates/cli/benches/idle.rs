//! What a default devnet costs and how evenly its blocks arrive: idle, then with node0 under a flood. Linux only.
//!
//! `cargo bench --bench idle [-- SECONDS]`, on a quiet machine.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../tests/processes/harness/mod.rs"]
mod harness;

use std::time::Instant;

use harness::{Devnet, Flood, SERVICES, cpu_seconds, mean_and_deviation, number, resident_mb};

const DEFAULT_SECONDS: u64 = 180;

fn main() {
    let seconds = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(DEFAULT_SECONDS);
    let devnet = Devnet::start("");
    devnet.nodes[0].wait_for_finality(10);
    println!("{seconds} s each, four validators, 1 s blocks, 10 blocks a batch\n\nidle");
    measure(&devnet, seconds);
    println!("targets: under 5%, under 150 MB, deviation under 18 ms\n\nnode0 under a flood from this machine");
    let flood = Flood::start(&devnet);
    measure(&devnet, seconds);
    println!("{} MB of gossip were sent", flood.stop() >> 20);
}

fn measure(devnet: &Devnet, seconds: u64) {
    let pids: Vec<[u64; 5]> =
        (0..4).map(|node| SERVICES.map(|name| number(&devnet.service(node, name)["pid"]))).collect();
    let cpu = || pids.iter().map(|pids| pids.map(cpu_seconds)).collect::<Vec<_>>();

    let cpu_before = cpu();
    let started = Instant::now();
    let intervals = devnet.block_intervals_ms(seconds);
    let cpu_after = cpu();
    let elapsed = started.elapsed().as_secs_f64();

    let usage = |node: usize, service: usize| {
        (100.0 * (cpu_after[node][service] - cpu_before[node][service]) / elapsed, resident_mb(pids[node][service]))
    };
    println!("node  CPU % of a core  resident MB  blocks  mean ms  deviation ms");
    for (node, intervals) in intervals.iter().enumerate() {
        let services = (0..SERVICES.len()).map(|service| usage(node, service));
        let (cpu, memory) = services.fold((0.0, 0.0), |sum, each| (sum.0 + each.0, sum.1 + each.1));
        let count = intervals.len();
        let (mean, deviation) = mean_and_deviation(intervals);
        println!("{node:<4}  {cpu:>15.2}  {memory:>11.1}  {count:>6}  {mean:>7.1}  {deviation:>12.1}");
    }
    for (service, name) in SERVICES.iter().enumerate() {
        let (cpu, memory) = usage(0, service);
        println!("node0's {name}: {cpu:.2}%, {memory:.1} MB");
    }
}
