//! A devnet without transfers.

use crate::harness::{Devnet, mean_and_deviation};
use crate::run::Processes;
use crate::table::{Table, Target, highest};

const SECONDS: u64 = 40;

pub fn measure(table: &mut Table) {
    let devnet = Devnet::start("");
    devnet.nodes[0].wait_for_finality(10);
    let deviations = devnet.block_intervals_ms(SECONDS).into_iter().map(|intervals| mean_and_deviation(&intervals).1);
    table.row("Idle: deviation of the block time at the worst node, ms", highest(deviations), Target::Under(18.0));
    table.row("Idle: memory of a validator, MB", Processes::of(&devnet).resident_mb(), Target::Under(100.0));
}
