//! Unpaced block time against the network's delay, with all honest and with a silent two sevenths.

use albatross_types::Millis;

use super::{Figure, Series};
use crate::{Role, Scenario};

const DELAYS_MS: [u64; 6] = [10, 50, 100, 200, 350, 500];
/// One default batch with its macro block. Later ones skip less, as slots get punished.
const BLOCKS: u64 = 60;

/// Each point is the mean over `chains` first batches of seven validators.
pub fn block_time(chains: u64) -> Figure {
    let series = |label, colluders: usize| {
        let mean =
            |delay: u64| (0..chains).map(|seed| mean_block_ms(seed, delay, colluders)).sum::<f64>() / chains as f64;
        Series { label, points: DELAYS_MS.map(|delay| (delay as f64, mean(delay))).into() }
    };
    let optimistic = series("optimistic: all honest", 0);
    let pessimistic = series("pessimistic: 2 of 7 silent", 2);
    let findings = optimistic.points.iter().zip(&pessimistic.points).map(|((delay, best), (_, worst))| {
        format!("delay {delay} ms: {best:.0} ms optimistic, {worst:.0} ms pessimistic")
    });
    Figure {
        name: "block-time",
        title: "Unpaced block time, seven validators, 4 s skip timeout",
        x_label: "one-way delay, ms",
        y_label: "mean block time, ms",
        logarithmic: false,
        findings: findings.collect(),
        series: vec![
            optimistic,
            pessimistic,
            Series { label: "one delay", points: DELAYS_MS.map(|delay| (delay as f64, delay as f64)).into() },
        ],
    }
}

fn mean_block_ms(seed: u64, delay: u64, colluders: usize) -> f64 {
    let mut scenario =
        Scenario { colluders, roles: vec![Role::Silent], latency_ms: delay..=delay, ..Scenario::calm(seed, 7) };
    scenario.params.block_separation = Millis(0);
    // With no faults, the run ends by itself once two batches are final.
    let blocks = scenario.run().blocks;
    let arrival = |height: u64| {
        blocks.iter().rfind(|(_, header)| header.height.0 == height).map_or(f64::NAN, |(time, _)| *time as f64)
    };
    (arrival(1 + BLOCKS) - arrival(1)) / BLOCKS as f64
}
