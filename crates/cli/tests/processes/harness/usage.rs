//! What a process uses. Linux only.

use std::fs;

/// The binary's pages, which the five processes share, are counted for each.
pub fn resident_mb(pid: u64) -> f64 {
    let pages: f64 =
        fs::read_to_string(format!("/proc/{pid}/statm")).unwrap().split(' ').nth(1).unwrap().parse().unwrap();
    pages * rustix::param::page_size() as f64 / 1e6
}

/// User and system time of all its threads, also those that have ended.
#[allow(dead_code, reason = "for the benchmarks")]
pub fn cpu_seconds(pid: u64) -> f64 {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let ticks =
        stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(2).map(|ticks| ticks.parse::<f64>().unwrap());
    ticks.sum::<f64>() / rustix::param::clock_ticks_per_second() as f64
}
