//! Empty blocks, each as soon as its parent is there.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::{Value, json};

use crate::harness::number;
use crate::run::{BATCH, Processes, by_service, start_devnet};
use crate::table::{Table, Target, mean};

const TIME: Duration = Duration::from_secs(15);

/// The mean time from the stamping of a block to that of its child.
#[derive(Serialize)]
pub struct Pace {
    pub any_ms: f64,
    /// Where the child has another producer, so that the block had to travel.
    pub micro_ms: f64,
    pub macro_ms: f64,
}

pub fn measure(table: &mut Table) {
    let devnet = start_devnet("--block-time 0s");
    let node = &devnet.nodes[0];
    let processes = Processes::of(&devnet);
    node.wait_for_finality(2 * BATCH);
    let from = node.head();
    let before = processes.cpu_seconds();
    let started = Instant::now();
    std::thread::sleep(TIME);
    let to = node.head();
    let after = processes.cpu_seconds();
    let seconds = started.elapsed().as_secs_f64();

    let cpu_ms = by_service(|at| 1e3 * (after[at] - before[at]) / (to - from) as f64);
    let pace = Pace::of(&(from..=to).take(301).map(|height| node.block(height)).collect::<Vec<_>>());
    table.note("unpaced", &json!({ "pace": pace, "cpu_ms": cpu_ms }));
    table.row("Unpaced: empty blocks a second", (to - from) as f64 / seconds, Target::AtLeast(140.0));
}

impl Pace {
    pub fn of(chain: &[Value]) -> Self {
        let time_of = |counts: fn(&Value, &Value) -> bool| {
            let pairs = chain.windows(2).filter(|pair| counts(&pair[0], &pair[1]));
            mean(pairs.map(|pair| (number(&pair[1]["timestamp_ms"]) - number(&pair[0]["timestamp_ms"])) as f64))
        };
        assert!(chain.iter().all(|block| block["kind"] != "skip"), "a block was skipped");
        Self {
            any_ms: time_of(|_, _| true),
            micro_ms: time_of(|block, child| block["kind"] == "micro" && block["producer"] != child["producer"]),
            macro_ms: time_of(|block, _| block["kind"] != "micro"),
        }
    }
}
