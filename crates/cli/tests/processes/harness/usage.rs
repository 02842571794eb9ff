//! What a process uses. Linux only.

use std::fs;

/// The binary's pages, which the five processes share, are counted for each.
pub fn resident_mb(pid: u64) -> f64 {
    let pages: f64 =
        fs::read_to_string(format!("/proc/{pid}/statm")).unwrap().split(' ').nth(1).unwrap().parse().unwrap();
    pages * rustix::param::page_size() as f64 / 1e6
}
