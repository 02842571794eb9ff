//! Transfers at random among a million accounts: their cost, and the memory.

use crate::run::{Run, SAMPLE_SECONDS, start_devnet};
use crate::table::{Table, Target, highest, mean};

pub const RATE: u64 = 4_000;
pub const AMONG_A_MILLION: &str = "--accounts 1000000";

pub fn measure(table: &mut Table, seconds: u64) {
    let run = Run::new(&start_devnet(""), RATE, seconds, AMONG_A_MILLION);
    table.note("a million accounts", &run);
    let minutes = run.resident_mb.len() as u64 * SAMPLE_SECONDS / 60;
    for (measure, value, target) in [
        ("transfers a second", run.get("tps"), Target::AtLeast(0.96 * RATE as f64)),
        ("CPU for one transfer, times the floor", run.times_floor(), Target::AtMost(2.0)),
        ("most memory of a validator under that load, MB", highest(run.resident_mb.clone()), Target::AtMost(300.0)),
        ("the sum of its services' peaks, from the funding on, MB", run.peak_mb(), Target::AtMost(300.0)),
        (
            &format!("its rise from the second to the last sixth of {minutes} min, %"),
            rise(&run.resident_mb),
            Target::Under(5.0),
        ),
        ("the same without the program's own pages, %", rise(&run.private_mb), Target::Under(5.0)),
    ] {
        table.row(format!("A million accounts: {measure}"), value, target);
    }
}

/// From the second sixth of the samples to the last, in percent. In the first, the shards' logs still fill.
fn rise(samples: &[f64]) -> f64 {
    let sixths: Vec<f64> = samples.chunks(samples.len().div_ceil(6)).map(|part| mean(part.to_vec())).collect();
    100.0 * (sixths[sixths.len() - 1] / sixths[1] - 1.0)
}
