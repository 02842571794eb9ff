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

/// The most that has ever been resident.
#[allow(dead_code, reason = "for the benchmarks")]
pub fn peak_mb(pid: u64) -> f64 {
    status_mb(pid, "VmHWM:")
}

/// What is resident and belongs to it alone.
#[allow(dead_code, reason = "for the benchmarks")]
pub fn private_mb(pid: u64) -> f64 {
    status_mb(pid, "RssAnon:") + status_mb(pid, "RssShmem:")
}

/// Its share of the resident pages of files, such as the binary. The shares of all their users count each page once.
#[allow(dead_code, reason = "for the benchmarks")]
pub fn file_share_mb(pid: u64) -> f64 {
    megabytes(&format!("/proc/{pid}/smaps_rollup"), "Pss_File:")
}

/// The most address space that it has ever had, touched or not.
pub fn peak_reserved_mb(pid: u64) -> f64 {
    status_mb(pid, "VmPeak:")
}

fn status_mb(pid: u64, field: &str) -> f64 {
    megabytes(&format!("/proc/{pid}/status"), field)
}

fn megabytes(file: &str, field: &str) -> f64 {
    let status = fs::read_to_string(file).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    line.trim().trim_end_matches(" kB").parse::<f64>().unwrap() * 1.024e-3
}

#[allow(dead_code, reason = "for the benchmarks")]
pub fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt())
}
