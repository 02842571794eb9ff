//! The peak, half of it, three times as much, and single calls.

use std::path::Path;

use albatross_sim::figures::{Figure, Series};
use albatross_types::Params;

use crate::harness::Devnet;
use crate::history;
use crate::run::Run;
use crate::table::{Table, Target};

/// Three whole batches of the devnet fall into this, wherever it starts.
const SECONDS: u64 = 40;
/// The search climbs by the first step, and then halves it down to the second.
const STEPS: [u64; 2] = [2_000, 500];

/// `theirs` is the peak of the reference implementation.
pub fn find_peak(table: &mut Table, theirs: Option<f64>, plot: Option<&Path>) -> u64 {
    let mut runs = Vec::new();
    let mut peak = 0;
    let mut step = STEPS[0];
    let mut has_failed = false;
    while step >= STEPS[1] {
        let run = Run::new(&Devnet::start(""), peak + step, SECONDS, "");
        table.note("search", &run);
        if is_sustained(&run) {
            peak = run.rate;
        } else {
            has_failed = true;
        }
        step /= if has_failed { 2 } else { 1 };
        runs.push(run);
    }
    let best = runs.iter().find(|run| run.rate == peak).expect("some rate is sustained");
    table.row("Peak: sustained transfers a second", best.get("tps"), None);
    if let Some(theirs) = theirs {
        table.row("Peak: times the reference implementation's", best.get("tps") / theirs, Target::AtLeast(10.0));
    }
    table.row("Peak: CPU of a validator for one transfer, µs", best.cpu_micros(), None);
    table.row("Peak: times the floor", best.times_floor(), Target::AtMost(2.5));
    if let Some(file) = plot {
        runs.sort_by_key(|run| run.rate);
        std::fs::write(file, latency_figure(&runs).svg().unwrap()).unwrap();
    }
    peak
}

/// A macro block holds no transfers, so the length of a batch shows in all of these.
pub fn half(table: &mut Table, peak: u64) {
    for blocks in [10, Params::default().blocks_per_batch] {
        let devnet = Devnet::start(&format!("--blocks-per-batch {blocks}"));
        let run = Run::new(&devnet, peak / 2, SECONDS.max(2 * u64::from(blocks)), "");
        let name = format!("Half of peak, {blocks} blocks a batch");
        table.note(&name, &run);
        for (measure, value, target) in [
            ("median latency, ms", run.get("latency_ms_median"), Target::Under(750.0)),
            ("p99 latency, ms", run.get("latency_ms_p99"), Target::Under(2_000.0)),
            ("mean block time off 1 s, %", block_time_error(&run), Target::AtMost(0.5)),
            ("deviation of the block time, ms", run.get("block_ms_deviation"), Target::Under(50.0)),
        ] {
            table.row(format!("{name}: {measure}"), value, target);
        }
    }
}

pub fn overload(table: &mut Table, peak: u64) {
    let devnet = Devnet::start("");
    let run = Run::new(&devnet, 3 * peak, SECONDS, "");
    table.note("overload", &run);
    let unclear = run.refused().filter(|(code, _)| *code != "busy").fold(0.0, |sum, (_, count)| sum + count);
    for (measure, value, target) in [
        ("throughput, % of peak", 100.0 * run.get("tps") / peak as f64, Target::AtLeast(80.0)),
        ("refused as other than busy", unclear, Target::AtMost(0.0)),
        ("accepted and never included", run.get("accepted") - run.get("included"), Target::AtMost(0.0)),
        ("skip blocks", run.get("skip_blocks"), Target::AtMost(0.0)),
    ] {
        table.row(format!("Three times peak: {measure}"), value, target);
    }
    history::measure(table, &devnet, "full blocks of 256 senders");
}

/// As wallets send them, with each sender spread over all gateways, on the default length of a batch.
pub fn single_calls(table: &mut Table) {
    const RATE: u64 = 3_000;
    let blocks = Params::default().blocks_per_batch;
    let devnet = Devnet::start(&format!("--blocks-per-batch {blocks}"));
    let run = Run::new(&devnet, RATE, 2 * u64::from(blocks), "--per-call 1");
    table.note("single calls", &run);
    for (measure, value, target) in [
        ("included a second", run.get("tps"), Some(Target::AtLeast(0.96 * RATE as f64))),
        ("accepted and never included", run.get("accepted") - run.get("included"), Some(Target::AtMost(0.0))),
        ("skip blocks", run.get("skip_blocks"), Some(Target::AtMost(0.0))),
        ("mean block time off 1 s, %", block_time_error(&run), Some(Target::AtMost(1.0))),
        ("CPU of a validator for one transfer, µs", run.cpu_micros(), None),
    ] {
        table.row(format!("3,000 single calls a second: {measure}"), value, target);
    }
}

/// The margins are for the blocks at the ends of the run, of which one may be a macro block.
fn is_sustained(run: &Run) -> bool {
    run.get("skip_blocks") == 0.0 && run.get("tps") >= 0.96 * run.rate as f64 && block_time_error(run) <= 1.0
}

/// In percent.
fn block_time_error(run: &Run) -> f64 {
    (run.get("block_ms_mean") - 1_000.0).abs() / 10.0
}

fn latency_figure(runs: &[Run]) -> Figure {
    let series = [("p99", "latency_ms_p99"), ("median", "latency_ms_median")].map(|(label, field)| Series {
        label,
        points: runs.iter().map(|run| (run.rate as f64, run.get(field) / 1e3)).collect(),
    });
    Figure {
        name: "latency",
        title: "From submitted to included",
        x_label: "Transfers offered a second",
        y_label: "Seconds",
        logarithmic: false,
        series: series.into(),
        findings: Vec::new(),
    }
}
