//! Submitting batches at a fixed rate, and keeping the nonces unbroken when some are refused.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use albatross_client::{Api, ApiError, Problem};

use super::plan::Calls;
use super::workload::Batch;

/// A batch is late only if this many calls to its gateway are all unanswered.
const BATCHED_CALLS_PER_GATEWAY: usize = 16;
const SPREAD_CALLS_PER_GATEWAY: usize = 64;
/// How long after the run, and how often, refused batches are sent again if accepted ones wait behind them.
const GAP_TIME: Duration = Duration::from_secs(30);
const GAP_PAUSE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Answers {
    /// A transfer counts each time that it is sent.
    pub sent: usize,
    pub accepted: u64,
    /// Transfers, by the error's code.
    pub refused: BTreeMap<String, u64>,
    /// The most that a batch was sent after its time.
    pub lateness: Duration,
    /// When each batch, by its number, was last due.
    pub last_due: BTreeMap<usize, Duration>,
}

/// One gateway's batches, by their numbers in the run. Their order is that of each sender's nonces.
struct Lane {
    /// When to send something.
    times: VecDeque<Duration>,
    /// Not sent yet, or refused as a whole.
    unsent: BTreeSet<usize>,
    last_answered: Option<usize>,
}

/// Returns once every call has its answer.
///
/// A batch that is refused as a whole takes the place of its gateway's next one, since no later nonce could be
/// included without it. The rate that is offered stays the same.
pub fn send(gateways: &[Api], batches: &[Batch], calls: Calls, started: Instant) -> Answers {
    let answers = Mutex::new(Answers::default());
    let lanes: Vec<_> = (0..gateways.len()).map(|gateway| Mutex::new(Lane::new(batches, gateway))).collect();
    let offer = |gateway: usize, number: usize, due: Duration| {
        let lateness = started.elapsed().saturating_sub(due);
        let answer = gateways[gateway].submit_all(&batches[number].submission);
        let is_answered = answer.is_ok();
        lock(&lanes[gateway]).settle(number, is_answered);
        lock(&answers).note(number, &batches[number], due, lateness, answer);
        is_answered
    };
    let callers = if calls == Calls::Batched { BATCHED_CALLS_PER_GATEWAY } else { SPREAD_CALLS_PER_GATEWAY };
    std::thread::scope(|scope| {
        for (gateway, lane) in lanes.iter().enumerate() {
            let work = move || {
                loop {
                    let Some(due) = lock(lane).times.pop_front() else { break };
                    std::thread::sleep(due.saturating_sub(started.elapsed()));
                    let Some(number) = lock(lane).unsent.pop_first() else { break };
                    offer(gateway, number, due);
                }
            };
            (0..callers).for_each(|_| _ = scope.spawn(work));
        }
    });
    if calls != Calls::Batched {
        // A batch that one gateway refused also holds up those that the others accepted.
        let last_answered = lanes.iter().map(|lane| lock(lane).last_answered).max().flatten();
        lanes.iter().for_each(|lane| lock(lane).last_answered = last_answered);
    }
    let deadline = Instant::now() + GAP_TIME;
    for (gateway, lane) in lanes.iter().enumerate() {
        while Instant::now() < deadline {
            let Some(number) = lock(lane).take_gap() else { break };
            if !offer(gateway, number, started.elapsed()) {
                std::thread::sleep(GAP_PAUSE);
            }
        }
    }
    answers.into_inner().expect("no sender panics")
}

impl Lane {
    fn new(batches: &[Batch], gateway: usize) -> Self {
        let own = batches.iter().enumerate().filter(|(_, batch)| batch.gateway == gateway);
        let (unsent, times) = own.map(|(number, batch)| (number, batch.due)).unzip();
        Self { times, unsent, last_answered: None }
    }

    fn settle(&mut self, number: usize, is_answered: bool) {
        match is_answered {
            true => self.last_answered = self.last_answered.max(Some(number)),
            false => _ = self.unsent.insert(number),
        }
    }

    /// A refused batch that holds up an accepted one.
    fn take_gap(&mut self) -> Option<usize> {
        self.unsent.first().filter(|first| Some(**first) < self.last_answered)?;
        self.unsent.pop_first()
    }
}

impl Answers {
    fn note(
        &mut self,
        number: usize,
        batch: &Batch,
        due: Duration,
        lateness: Duration,
        answer: Result<Vec<Result<(), Problem>>, ApiError>,
    ) {
        self.lateness = self.lateness.max(lateness);
        self.sent += batch.hashes.len();
        self.last_due.insert(number, due);
        let mut refuse = |code, count| *self.refused.entry(code).or_default() += count;
        match answer {
            Ok(results) => results.into_iter().for_each(|result| match result {
                Ok(()) => self.accepted += 1,
                Err(problem) => refuse(problem.code, 1),
            }),
            Err(ApiError::Refused { code, .. }) => refuse(code, batch.hashes.len() as u64),
            Err(ApiError::Unreachable { .. } | ApiError::Unusable { .. }) => {
                refuse("no_answer".into(), batch.hashes.len() as u64)
            }
        }
    }
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().expect("no sender panics")
}

#[test]
fn a_refused_batch_goes_next_and_at_the_end_only_if_it_holds_up_another() {
    let batch = |at| Batch {
        due: Duration::from_secs(at),
        gateway: at as usize % 2,
        submission: albatross_client::Submission::of(&[]),
        hashes: vec![],
    };
    let mut lane = Lane::new(&(0..10).map(batch).collect::<Vec<_>>(), 1);
    assert_eq!(lane.times, [1, 3, 5, 7, 9].map(Duration::from_secs));
    assert_eq!(lane.unsent.pop_first(), Some(1));
    lane.settle(1, false);
    assert_eq!(lane.take_gap(), None);

    assert_eq!([(); 4].map(|()| lane.unsent.pop_first()), [1, 3, 5, 7].map(Some));
    [(5, true), (1, true), (3, false), (7, false)].into_iter().for_each(|(number, ok)| lane.settle(number, ok));
    assert_eq!([lane.take_gap(), lane.take_gap()], [Some(3), None]);
}
