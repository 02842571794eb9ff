//! What runs found.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use albatross_types::{Hash, Header};
use serde::Serialize;

use crate::Scenario;

/// What happened how often, by name. It shows that the faults and attacks really took place.
pub type Counts = BTreeMap<&'static str, u64>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Report {
    /// A run stops at its first.
    pub violation: Option<Violation>,
    /// Covers every block, signature, message and crash, with its time.
    pub trace_hash: Hash,
    pub virtual_ms: u64,
    pub counts: Counts,
    /// Each block that an honest node accepted, with when the first one did.
    pub blocks: Vec<(u64, Header)>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Violation {
    pub seed: u64,
    pub at_ms: u64,
    pub property: Property,
    pub detail: String,
}

/// What is checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Property {
    /// No two final blocks at one height.
    Finality,
    /// No invalid block is adopted, and no honest message is judged invalid.
    Correctness,
    /// No honest validator signs a conflict or is jailed.
    NoEquivocation,
    /// No honest validator prevotes against its lock without a later quorum.
    Locks,
    Supply,
    /// Neither proofs nor late stake redraw a slot owner or an election.
    Randomness,
    /// A restart loses nothing that was acknowledged.
    Durability,
    /// Once the faults stop, regular blocks, finality, a transfer and the waiting proofs go through within the bound.
    Liveness,
    /// No timely honest validator is skipped while the network is timely.
    NoWrongfulSkip,
    /// An honest block leaves no offender free whose offence its producer could prove.
    Accountability,
}

/// Many runs together.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Summary {
    pub seeds: u64,
    pub violations: Vec<Violation>,
    /// For one seed, that run's; for more, the sum of their bytes by exclusive or.
    pub trace_hash: Hash,
    pub virtual_seconds: u64,
    pub counts: Counts,
}

thread_local!(static RUNNING: Cell<Option<u64>> = const { Cell::new(None) });

/// The seed that [`run_seeds`] is at on this thread, for a panic hook.
pub fn running_seed() -> Option<u64> {
    RUNNING.get()
}

/// Runs each seed's scenario, on all cores. The result does not depend on how many there are.
pub fn run_seeds(seeds: RangeInclusive<u64>, on_each: impl Fn(&Report) + Sync) -> Summary {
    let empty =
        Summary { seeds: 0, violations: Vec::new(), trace_hash: Hash::ZERO, virtual_seconds: 0, counts: Counts::new() };
    let summary = Mutex::new(empty);
    let taken = AtomicU64::new(0);
    let work = || {
        while let Some(seed) =
            seeds.start().checked_add(taken.fetch_add(1, Ordering::Relaxed)).filter(|seed| seeds.contains(seed))
        {
            RUNNING.set(Some(seed));
            let report = Scenario::from_seed(seed).run();
            on_each(&report);
            summary.lock().expect("no other run has panicked").add(report);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let mut summary = summary.into_inner().expect("no run has panicked");
    summary.violations.sort_by_key(|violation| violation.seed);
    summary
}

impl Summary {
    fn add(&mut self, report: Report) {
        self.seeds += 1;
        self.violations.extend(report.violation);
        self.trace_hash.0.iter_mut().zip(report.trace_hash.0).for_each(|(sum, byte)| *sum ^= byte);
        self.virtual_seconds += report.virtual_ms / 1_000;
        report.counts.into_iter().for_each(|(name, count)| *self.counts.entry(name).or_default() += count);
    }
}
