//! The peak, half of it, three times as much, and single calls.

use std::path::Path;

use albatross_sim::figures::{Figure, Series};

use crate::harness::Devnet;
use crate::peer::{RATES, Theirs};
use crate::run::{BATCH, Run, start_devnet};
use crate::table::{Table, Target};

/// A whole batch falls into this, with its macro block and the archiving of the one before.
const SECONDS: u64 = BATCH + 10;
/// The search climbs by the first step, and then halves it down to the second.
const STEPS: [u64; 2] = [2_000, 500];

/// Returns the rate that was offered at the peak.
pub fn batched_peak(table: &mut Table, theirs: Option<Theirs>, from: u64, plot: Option<&Path>) -> u64 {
    let (peak, mut runs) = find_peak(table, "Peak", || start_devnet(""), "", from, theirs.map(|theirs| (theirs, 16.0)));
    if let Some(file) = plot {
        runs.sort_by_key(|run| run.rate);
        std::fs::write(file, latency_figure(&runs).svg().unwrap()).unwrap();
    }
    peak
}

/// As wallets send them, with each sender spread over all gateways.
pub fn single_peak(table: &mut Table, theirs: Option<Theirs>, from: u64) {
    find_peak(
        table,
        "Peak of single calls",
        start_for_many_wallets,
        "--per-call 1",
        from,
        theirs.map(|theirs| (theirs, 9.0)),
    );
}

/// The one client stands for many wallets. The limit on an address's calls stays on, but would stop it at 4,000 a second.
fn start_for_many_wallets() -> Devnet {
    let mut devnet = start_devnet("");
    devnet.process.stop();
    for node in 0..devnet.nodes.len() {
        devnet.edit_config(node, "gateway", |config| {
            let mut config: toml::Table = config.parse().unwrap();
            config["api"].as_table_mut().unwrap().insert("requests_per_second".into(), 1_000_000.into());
            config.to_string()
        });
    }
    devnet.resume();
    devnet
}

/// `target` has how many times their peak ours should be.
fn find_peak(
    table: &mut Table,
    name: &str,
    start: fn() -> Devnet,
    flags: &str,
    from: u64,
    target: Option<(Theirs, f64)>,
) -> (u64, Vec<Run>) {
    let mut runs = Vec::new();
    let mut peak = 0;
    let mut lowest_failure = None;
    let mut rate = from;
    loop {
        let run = Run::new(&start(), rate, SECONDS, flags);
        table.note(name, &run);
        if is_sustained(&run) {
            peak = rate
        } else {
            lowest_failure = Some(rate)
        }
        runs.push(run);
        rate = match lowest_failure {
            None => peak + STEPS[0],
            Some(failure) if failure - peak <= STEPS[1] => break,
            Some(failure) => peak.midpoint(failure).max(failure.saturating_sub(STEPS[0])),
        };
    }
    let best = runs.iter().find(|run| run.rate == peak).expect("some rate is sustained");
    table.row(format!("{name}: sustained transfers a second"), best.get("tps"), None);
    if let Some((theirs, times)) = target {
        let measure = format!("{name}: times the reference implementation's");
        table.row(measure, best.get("tps") / theirs.peak, Target::AtLeast(times));
    }
    table.row(format!("{name}: CPU of a validator for one transfer, µs"), best.cpu_micros(), None);
    table.row(format!("{name}: times the floor"), best.times_floor(), None);
    (peak, runs)
}

pub fn half(table: &mut Table, peak: u64) {
    let run = Run::new(&start_devnet(""), peak / 2, 2 * BATCH, "");
    table.note("half of peak", &run);
    for (measure, value, target) in [
        ("median latency, ms", run.get("latency_ms_median"), Target::Under(750.0)),
        ("p99 latency, ms", run.get("latency_ms_p99"), Target::AtMost(1_700.0)),
        ("mean block time off 1 s, %", block_time_error(&run), Target::AtMost(0.5)),
        ("deviation of the block time, ms", run.get("block_ms_deviation"), Target::AtMost(50.0)),
    ] {
        table.row(format!("Half of peak: {measure}"), value, target);
    }
}

pub fn overload(table: &mut Table, peak: u64) {
    let run = Run::new(&start_devnet(""), 3 * peak, SECONDS, "");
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
}

/// At a rate that the reference implementation sustains too.
pub fn single_calls(table: &mut Table, theirs: Option<Theirs>) {
    let rate = RATES[0];
    let run = Run::new(&start_devnet(""), rate, SECONDS, "--per-call 1");
    table.note("single calls", &run);
    let name = format!("{rate} single calls a second");
    table.row(format!("{name}: included a second"), run.get("tps"), Target::AtLeast(0.96 * rate as f64));
    table.row(format!("{name}: CPU of a validator for one transfer, µs"), run.cpu_micros(), None);
    if let Some(theirs) = theirs {
        let measure = format!("{name}: times the reference implementation's");
        table.row(measure, run.cpu_micros() / theirs.cpu_micros, Target::AtMost(0.5));
    }
}

/// The margins are for the blocks at the ends of the run, of which one may be a macro block.
fn is_sustained(run: &Run) -> bool {
    run.get("skip_blocks") == 0.0
        && run.get("tps") >= 0.96 * run.rate as f64
        && block_time_error(run) <= 1.0
        && run.share_refused() < 1.0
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
