//! A devnet without transfers.

use std::time::Instant;

use serde_json::json;

use crate::harness::{file_share_mb, mean_and_deviation, private_mb};
use crate::run::{BATCH, Processes, by_service, start_devnet};
use crate::table::{Table, Target, highest};

/// The processes have settled by then.
const FIRST_BLOCK: u64 = 10;

/// It measures for a whole batch, and so over one macro block.
pub fn measure(table: &mut Table) {
    let devnet = start_devnet("");
    crate::harness::wait_until("the first blocks", || devnet.nodes[0].head() >= FIRST_BLOCK);
    let processes = Processes::of(&devnet);
    let before = processes.cpu_seconds();
    let started = Instant::now();
    let deviations = devnet.block_intervals_ms(BATCH).into_iter().map(|intervals| mean_and_deviation(&intervals).1);
    let after = processes.cpu_seconds();
    let cpu_percent = by_service(|at| 100.0 * (after[at] - before[at]) / started.elapsed().as_secs_f64());

    // One validator is charged with every page of the binary that any process of the devnet uses.
    let all_pids = processes.0.iter().flatten().copied().chain([devnet.process.0.id().into()]);
    let shared_mb: f64 = all_pids.map(file_share_mb).sum();
    let private = by_service(|at| highest(processes.0.iter().map(|pids| private_mb(pids[at]))));
    table.note("idle", &json!({ "cpu_percent": cpu_percent, "private_mb": private, "shared_mb": shared_mb }));
    table.row("Idle: deviation of the block time at the worst node, ms", highest(deviations), Target::Under(18.0));
    table.row("Idle: CPU of a validator, % of a core", cpu_percent.values().sum(), Target::AtMost(1.0));
    let memory = shared_mb + private.values().sum::<f64>();
    table.row("Idle: memory of a validator with shared pages counted once, MB", memory, Target::AtMost(60.0));
    table.row("Idle: the sum of its resident sizes, MB", processes.resident_mb(), None);
}
