//! Transfers at random among many accounts: their cost, the memory, and a restart.

use std::time::Instant;

use crate::harness::{Devnet, Running, SERVICES, albatross, number, text, wait_until};
use crate::history;
use crate::run::{Run, SAMPLE_SECONDS};
use crate::table::{Table, Target, mean};

const FEW_SECONDS: u64 = 60;
/// The most that `albatross load` sends in a run.
const MAX_TRANSFERS: u64 = 10_000_000;

pub fn measure(table: &mut Table, peak: u64, seconds: u64) {
    // No two transfers of a batch share a key here, which makes each dearer than at the peak.
    let rate = (peak * 2 / 3).min(MAX_TRANSFERS / seconds);
    let load = |table: &mut Table, accounts: u64, seconds| {
        let devnet = Devnet::start("");
        let name = format!("{accounts} accounts");
        let run = Run::new(&devnet, rate, seconds, &format!("--accounts {accounts}"));
        table.note(&name, &run);
        table.row(format!("{name}: transfers a second"), run.get("tps"), None);
        table.row(format!("{name}: CPU for one transfer, times the floor"), run.times_floor(), Target::AtMost(2.5));
        (run, devnet)
    };
    let (few, devnet) = load(table, 100_000, FEW_SECONDS);
    history::measure(table, &devnet, "random senders");
    drop(devnet);

    let (many, devnet) = load(table, 1_000_000, seconds);
    let sixths: Vec<f64> =
        many.resident_mb.chunks(many.resident_mb.len().div_ceil(6)).map(|part| mean(part.to_vec())).collect();
    let minutes = many.resident_mb.len() as u64 * SAMPLE_SECONDS / 60;
    let growth = |a: f64, b: f64| 100.0 * (b / a - 1.0);
    for (measure, value, target) in [
        ("rise in a transfer's cost, %", growth(few.cpu_micros(), many.cpu_micros()), Target::AtMost(30.0)),
        ("most memory of a validator, MB", many.peak_mb(), Target::Under(500.0)),
        (
            &format!("its rise from the second to the last sixth of {minutes} min, %"),
            growth(sixths[1], sixths[sixths.len() - 1]),
            Target::Under(5.0),
        ),
        ("from a kill to ready, s", restart_seconds(&devnet, rate), Target::Under(15.0)),
    ] {
        table.row(format!("1000000 accounts: {measure}"), value, target);
    }
}

/// Kills all five processes of a validator at the last micro block of a batch that is full of transfers.
fn restart_seconds(devnet: &Devnet, rate: u64) -> f64 {
    let mut command = albatross(devnet.folder(), &format!("load --dir net --rate {rate} --duration 40s"));
    let load = Running::start(&mut command, &devnet.folder().join("load.log"));
    let mut busy_blocks = 0;
    for (_, head) in devnet.nodes[0].events("", "").filter(|(_, event)| event["type"] == "head").take(100) {
        let is_busy = head["kind"] == "micro" && number(&head["transaction_count"]) > rate / 2;
        busy_blocks = if is_busy { busy_blocks + 1 } else { 0 };
        if busy_blocks == 9 {
            break;
        }
    }
    assert_eq!(busy_blocks, 9, "no batch was full");
    let started = Instant::now();
    drop(load);
    devnet.kill_and_await_restart(&SERVICES.map(|name| (0, name)));
    SERVICES.iter().for_each(|name| wait_until(name, || devnet.admin(0, name, "/readyz").0 == 200));
    devnet.nodes[0].wait_until_synced();
    let seconds = started.elapsed().as_secs_f64();
    let log = std::fs::read_to_string(text(&devnet.service(0, "store")["log"])).unwrap();
    log.lines().rfind(|line| line.contains("replayed")).inspect(|line| eprintln!("{line}"));
    seconds
}
