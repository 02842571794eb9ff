//! The table of `docs/reference/performance.md`, as text and then as one line of JSON. Linux only.
//!
//! `cargo bench --bench load [-- --help]`, on a quiet machine. Each run is noted on standard error as it ends.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../../tests/processes/harness/mod.rs"]
mod harness;

#[path = "../common/ballast.rs"]
mod ballast;

mod accounts;
mod cores;
mod delay;
mod floor;
mod history;
mod hops;
mod idle;
mod large;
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
    /// The rate at which a search for a peak starts
    #[arg(long, value_name = "N", default_value_t = 8_000)]
    search_from: u64,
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
    /// Three times the peak
    Overload,
    /// The highest rate with one transfer to a call
    SinglePeak,
    /// 550 a second, one transfer to a call
    SingleCalls,
    /// 4,000 a second among 1,000,000 accounts: the cost and the memory
    Accounts,
    /// A new history node, after transfers among 100,000 accounts
    History,
    /// One validator with 50,000,000 accounts. It needs 10 GB of memory and 15 GB of disk
    Large,
    /// One validator on one core and on two
    Cores,
    /// A full block over four links of 50 ms
    Hops,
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
        rates::single_calls(&mut table, theirs);
    }
    if is_wanted(Part::SinglePeak) {
        rates::single_peak(&mut table, theirs, args.search_from);
    }
    if is_wanted(Part::Delay) {
        delay::measure(&mut table);
    }
    if [Part::Peak, Part::Latency, Part::Overload].into_iter().any(is_wanted) {
        let find_peak = || rates::batched_peak(&mut table, theirs, args.search_from, args.plot.as_deref());
        let peak = args.peak.unwrap_or_else(find_peak);
        if is_wanted(Part::Latency) {
            rates::half(&mut table, peak);
        }
        if is_wanted(Part::Overload) {
            rates::overload(&mut table, peak);
        }
    }
    if is_wanted(Part::Accounts) {
        accounts::measure(&mut table, args.soak.0 / 1_000);
    }
    if is_wanted(Part::History) {
        history::measure(&mut table);
    }
    if is_wanted(Part::Large) {
        large::measure(&mut table);
    }
    if is_wanted(Part::Cores) {
        cores::measure(&mut table);
    }
    if is_wanted(Part::Hops) {
        hops::measure(&mut table);
    }
    table.print();
}
