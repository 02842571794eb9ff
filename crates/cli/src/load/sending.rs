//! Submitting each batch at its time.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::workload::Batch;
use crate::api::{Api, ApiError};

/// A batch is late only if this many calls to its gateway are all unanswered.
const CALLS_PER_GATEWAY: usize = 16;

#[derive(Default)]
pub struct Answers {
    pub accepted: u64,
    /// Transfers, by the error's code.
    pub refused: BTreeMap<String, u64>,
    /// The most that a batch was sent after its time.
    pub lateness: Duration,
}

#[derive(Deserialize)]
struct Submitted {
    results: Vec<Verdict>,
}

#[derive(Deserialize)]
struct Verdict {
    error: Option<Problem>,
}

#[derive(Deserialize)]
struct Problem {
    code: String,
}

/// Returns once every batch has its answer.
pub fn send(gateways: &[Api], batches: &[Batch], started: Instant) -> Answers {
    let answers = Mutex::new(Answers::default());
    let own = |gateway| batches.iter().filter(|batch| batch.gateway == gateway).collect::<Vec<_>>();
    let queues: Vec<_> = (0..gateways.len()).map(|gateway| (own(gateway), AtomicUsize::new(0))).collect();
    std::thread::scope(|scope| {
        for (gateway, (queue, taken)) in gateways.iter().zip(&queues) {
            let work = || {
                while let Some(batch) = queue.get(taken.fetch_add(1, Ordering::Relaxed)) {
                    std::thread::sleep(batch.due.saturating_sub(started.elapsed()));
                    let lateness = started.elapsed().saturating_sub(batch.due);
                    let answer = gateway.post_text("/v1/transactions", &batch.body);
                    answers.lock().expect("no sender panics").note(batch, lateness, answer);
                }
            };
            (0..CALLS_PER_GATEWAY).for_each(|_| _ = scope.spawn(work));
        }
    });
    answers.into_inner().expect("no sender panics")
}

impl Answers {
    fn note(&mut self, batch: &Batch, lateness: Duration, answer: Result<Submitted, ApiError>) {
        self.lateness = self.lateness.max(lateness);
        let mut refuse = |code, count| *self.refused.entry(code).or_default() += count;
        match answer {
            Ok(Submitted { results }) => results.into_iter().for_each(|verdict| match verdict.error {
                Some(Problem { code }) => refuse(code, 1),
                None => self.accepted += 1,
            }),
            Err(ApiError::Refused { code, .. }) => refuse(code, batch.hashes.len() as u64),
            Err(ApiError::Unreachable { .. }) => refuse("no_answer".into(), batch.hashes.len() as u64),
        }
    }
}
