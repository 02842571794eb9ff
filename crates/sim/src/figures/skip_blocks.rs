//! Skip blocks after two validators go offline. Each punishes one slot, so they die away.

use super::{Figure, Series};
use crate::{Fault, FaultKind, Scenario};

const VALIDATORS: usize = 10;
const OFFLINE_AT_MS: u64 = 300_000;
const BUCKET_MS: u64 = 150_000;

pub fn skip_blocks(seconds: u64) -> Figure {
    let end = 1_000 * seconds;
    let faults =
        [0, 1].map(|node| Fault { at_ms: OFFLINE_AT_MS, duration_ms: end, kind: FaultKind::PowerCut { node } }).into();
    let blocks = Scenario { faults, end_at_ms: Some(end), ..Scenario::calm(1, VALIDATORS) }.run().blocks;
    let skips: Vec<u64> = blocks.iter().filter(|(_, header)| header.is_skip()).map(|(time, _)| *time).collect();
    let between = |from: u64, to: u64| skips.iter().filter(|time| (from..to).contains(time)).count();
    let points = (0..end / BUCKET_MS)
        .map(|bucket| bucket * BUCKET_MS)
        .map(|from| (from as f64 / 60e3, between(from, from + BUCKET_MS) as f64));
    let ten_minutes = 600_000;
    Figure {
        name: "skip-blocks",
        title: "Two of ten validators go offline at minute 5",
        x_label: "minutes",
        y_label: "skip blocks in 150 s",
        logarithmic: false,
        series: vec![Series { label: "observed", points: points.collect() }],
        findings: vec![format!(
            "{} skip blocks before, {} in the ten minutes after, {} in the last ten, {} in all",
            between(0, OFFLINE_AT_MS),
            between(OFFLINE_AT_MS, OFFLINE_AT_MS + ten_minutes),
            between(end.saturating_sub(ten_minutes), end),
            skips.len()
        )],
    }
}
