//! The table of `docs/reference/performance.md`, as text and then as one line of JSON. Linux only.
//!
//! `cargo bench --bench load [-- --help]`, on a quiet machine. Each run is noted on standard error as it ends.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../../tests/processes/harness/mod.rs"]
mod harness;

mod accounts;
mod delay;
mod floor;
mod history;
mod idle;
mod peer;
mod rates;
mod run;
mod table;
mod unpaced;

use std::path::PathBuf;

use albatross_types::Millis;
use clap::Parser;
use table::Table;

#[derive(Parser)]
struct Args {
    /// The default is all of them, without `delay`, and with `peer` only if its flags are given
    parts: Vec<Part>,
    /// The peak of an earlier run, in transfers a second, which spares the search for it
    #[arg(long, value_name = "N")]
    peak: Option<u64>,
    /// How long to load 1,000,000 accounts
    #[arg(long, value_name = "TIME", default_value = "30m")]
    soak: Millis,
    /// Where to draw latency against load, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    peer: peer::Args,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// A running network of the reference implementation
    Peer,
    Idle,
    Unpaced,
    /// The highest rate that is sustained
    Peak,
    /// Half of the peak
    Latency,
    /// Three times the peak, and a history sync of those blocks
    Overload,
    /// 3,000 a second, one transfer to a call
    SingleCalls,
    /// 100,000 and 1,000,000 accounts, memory and a restart
    Accounts,
    /// Unpaced in network namespaces. It needs root, iproute2, vde-switch and vde-wirefilter
    Delay,
}

fn main() {
    let args = Args::parse();
    let mut table = Table::default();
    let is_wanted = |part| args.parts.contains(&part) || (args.parts.is_empty() && part != Part::Delay);
    let theirs = (args.parts.contains(&Part::Peer) || args.peer.is_given()).then(|| args.peer.measure(&mut table));
    if is_wanted(Part::Idle) {
        idle::measure(&mut table);
    }
    if is_wanted(Part::Unpaced) {
        unpaced::measure(&mut table);
    }
    if is_wanted(Part::SingleCalls) {
        rates::single_calls(&mut table);
    }
    if is_wanted(Part::Delay) {
        delay::measure(&mut table);
    }
    if [Part::Peak, Part::Latency, Part::Overload, Part::Accounts].into_iter().any(is_wanted) {
        let peak = args.peak.unwrap_or_else(|| rates::find_peak(&mut table, theirs, args.plot.as_deref()));
        if is_wanted(Part::Latency) {
            rates::half(&mut table, peak);
        }
        if is_wanted(Part::Overload) {
            rates::overload(&mut table, peak);
        }
        if is_wanted(Part::Accounts) {
            accounts::measure(&mut table, peak, args.soak.0 / 1_000);
        }
    }
    table.print();
}
