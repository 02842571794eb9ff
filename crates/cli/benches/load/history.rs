//! A new history node, which checks and executes all that a devnet has done.

use std::time::Instant;

use serde_json::json;

use crate::accounts::RATE;
use crate::floor;
use crate::harness::{Joined, cpu_seconds, number, wait_until};
use crate::run::{BATCH, Run, start_devnet};
use crate::table::{Table, Target, mean};

/// The time is from the start of its processes. The validators that serve it share its cores.
pub fn measure(table: &mut Table) {
    let devnet = &start_devnet("");
    Run::new(devnet, RATE, 2 * BATCH - 25, "--accounts 100000");
    let node = &devnet.nodes[0];
    let head = node.head().next_multiple_of(BATCH);
    devnet.nodes.iter().for_each(|node| node.wait_for_finality(head));
    let sizes = (1..=head).map(|height| node.block(height)["transactions"].as_array().unwrap().len());
    let sizes: Vec<usize> = sizes.filter(|size| *size > 0).collect();
    let transfers = sizes.iter().sum::<usize>() as f64;
    let floor_before = floor::micros();

    let started = Instant::now();
    let joined = Joined::start(devnet, "history", "--mode history");
    wait_until("the history", || joined.node.finalized() >= head);
    let rate = transfers / started.elapsed().as_secs_f64();
    let cpu: f64 = ["store", "gateway"].map(|kind| cpu_seconds(number(&joined.service(kind)["pid"]))).iter().sum();
    drop(joined);

    let floor = mean([floor_before, floor::micros()]);
    let cores = std::thread::available_parallelism().unwrap().get();
    let block = transfers / sizes.len() as f64;
    let cpu_micros = 1e6 * cpu / transfers;
    let run = json!({
        "transfers": transfers, "in_a_block": block, "rate": rate, "cpu_micros": cpu_micros, "floor_micros": floor
    });
    table.note("history", &run);
    let share = 100.0 * rate * floor / 1e6 / cores as f64;
    table.row("History sync, random senders: % of the floor's rate", share, Target::AtLeast(75.0));
}
