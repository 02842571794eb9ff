//! One validator under more load than it can take, on one core and on two.
//!
//! A second's block holds less than one core can do, so these blocks come five times as often. The client has to share
//! the second core, which makes the gain from that core look smaller than it is.

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use crate::run::{Run, start_devnet};
use crate::table::{Table, Target};

const OFFERED: u64 = 70_000;
const SECONDS: u64 = 25;

pub fn measure(table: &mut Table) {
    let [one, two] = [1, 2].map(|cores| {
        let all = sched_getaffinity(None).unwrap();
        let mut some = CpuSet::new();
        (0..CpuSet::MAX_CPU).filter(|core| all.is_set(*core)).take(cores).for_each(|core| some.set(core));
        // The services inherit the cores of the thread that starts them.
        sched_setaffinity(None, &some).unwrap();
        let devnet = start_devnet("--validators 1 --block-time 200ms");
        sched_setaffinity(None, &all).unwrap();
        let run = Run::new(&devnet, OFFERED, SECONDS, "--accounts 200000");
        table.note(&format!("one validator on {cores} cores"), &run);
        table.row(format!("One validator, cores: {cores}: transfers a second"), run.get("tps"), None);
        run.get("tps")
    });
    table.row("One validator: two cores against one", two / one, Target::AtLeast(1.8));
    // By Amdahl's law a transfer takes s + p on one core, and s + p / 2 on two.
    table.row("One validator: the serial part of a transfer, µs", 1e6 * (2.0 / two - 1.0 / one), Target::AtMost(5.0));
}
