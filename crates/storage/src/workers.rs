//! Sharing the state's reads and hashes among threads.
//!
//! The threads are started for each call. That costs some 30 µs each, against milliseconds of work, and unlike a pool
//! they take nothing from an idle node and have their caller's priority.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use albatross_trie::Work;

/// A thread is started only for this much work.
const LEAST_SHARE: Duration = Duration::from_micros(500);
/// A job of reads that takes this long has waited for the disk.
const SLOW_READS: Duration = Duration::from_micros(750);
/// A solid-state disk reaches its speed with about this many reads at once.
const SLOW_READERS: usize = 16;

static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

/// Calls `job` once with each number under `jobs`. The first one shows how many threads the rest are worth.
pub(crate) fn share_out(work: Work, jobs: usize, job: &(dyn Fn(usize) + Sync)) {
    let next = AtomicUsize::new(0);
    let work_on_next = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|number| *number < jobs).map(job).is_some();
    let work_on_all = || while work_on_next() {};

    let started = Instant::now();
    work_on_next();
    let took = started.elapsed();
    let most = if work == Work::Reading && took > SLOW_READS { SLOW_READERS.max(*CORES) } else { *CORES };
    let left = jobs.saturating_sub(1);
    let shares = (took.as_nanos() * left as u128 / LEAST_SHARE.as_nanos()) as usize;
    std::thread::scope(|scope| {
        for _ in 1..most.min(shares).min(left) {
            // If no thread is to be had, this one does the work.
            let _ = std::thread::Builder::new().spawn_scoped(scope, work_on_all);
        }
        work_on_all();
    });
}

#[test]
fn every_job_is_done_once_however_many_threads_it_is_worth() {
    for (jobs, pause) in [(0, 0), (1, 0), (100, 0), (40, 1)] {
        let done: Vec<_> = (0..jobs).map(|_| AtomicUsize::new(0)).collect();
        share_out(Work::Reading, jobs, &|number| {
            std::thread::sleep(Duration::from_millis(pause));
            done[number].fetch_add(1, Ordering::Relaxed);
        });
        assert!(done.iter().all(|count| count.load(Ordering::Relaxed) == 1));
    }
}
