//! The submissions that wait for their check: who may join them, and which are checked together.
//!
//! Users are refused only when two things hold at once: submissions are slow to get through, and the node has had
//! many transactions lately. A stall alone, or a peer's flood of worthless transactions, locks nobody out.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use albatross_chain::signatures::BATCH_SIZE;

/// The node is behind when a submission has been under way for longer than this.
pub(super) const MAX_DELAY: Duration = Duration::from_millis(500);
/// The transactions that a node takes at once and in each second, even if it is behind.
pub(super) const ALLOWANCE: usize = 8_192;
pub(super) const ALLOWANCE_PER_SECOND: usize = 256;
/// Past this many transactions under way, only signals are let in, and only so many more.
pub(super) const MAX_UNDER_WAY: usize = 65_536;
const SIGNAL_ROOM: usize = 4_096;
/// Under this many transactions for each worker, one more would only make the batches smaller.
pub(super) const WORKER_SHARE: usize = 512;

pub(super) struct AdmissionQueue<T> {
    /// Each with its size and its time of arrival.
    waiting: VecDeque<(T, usize, Instant)>,
    /// The groups that workers have, by ticket, each with its size and its first arrival.
    taken: BTreeMap<u64, (usize, Instant)>,
    next_ticket: u64,
    /// Transactions that wait or are taken.
    under_way: usize,
    workers: usize,
    max_workers: usize,
    allowance: f64,
    refilled: Instant,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    User,
    /// A validator needs its signals most when the node is in trouble.
    Signal,
    /// What is refused here comes in a block anyway, where its check holds up the chain.
    Peer,
}

impl<T> AdmissionQueue<T> {
    pub fn new(max_workers: usize, now: Instant) -> Self {
        Self {
            waiting: VecDeque::new(),
            taken: BTreeMap::new(),
            next_ticket: 0,
            under_way: 0,
            workers: 0,
            max_workers,
            allowance: ALLOWANCE as f64,
            refilled: now,
        }
    }

    /// Whether a submission of `count` transactions may join. The error is for its sender.
    pub fn screen(&mut self, source: Source, count: usize, now: Instant) -> Result<(), String> {
        let earned = now.saturating_duration_since(self.refilled).as_secs_f64() * ALLOWANCE_PER_SECOND as f64;
        self.allowance = (self.allowance + earned).min(ALLOWANCE as f64);
        self.refilled = now.max(self.refilled);

        let oldest = self.taken.values().map(|(_, since)| since).chain(self.waiting.front().map(|(.., since)| since));
        let delay = oldest.min().map_or(Duration::ZERO, |since| now.saturating_duration_since(*since));
        let is_excess = source == Source::User && delay > MAX_DELAY && count as f64 > self.allowance;
        let room = MAX_UNDER_WAY + if source == Source::Signal { SIGNAL_ROOM } else { 0 };
        if is_excess || self.under_way + count.max(1) > room {
            return Err(format!(
                "this node gets more transactions than it can process: {} have waited up to {} ms for their check; \
                 none of these was taken, so send them again later",
                self.under_way,
                delay.as_millis()
            ));
        }
        if source == Source::User {
            self.spend(count);
        }
        Ok(())
    }

    /// Returns whether to start a worker, which must call [`Self::take_group`] until it gets none.
    pub fn join(&mut self, submission: T, count: usize, now: Instant) -> bool {
        // An empty submission takes a place too.
        let size = count.max(1);
        self.waiting.push_back((submission, size, now));
        self.under_way += size;
        let needs_worker = self.workers < self.max_workers && self.under_way > self.workers * WORKER_SHARE;
        self.workers += usize::from(needs_worker);
        needs_worker
    }

    /// The first submissions, until they fill a batch, and a ticket for [`Self::finish`].
    pub fn take_group(&mut self) -> Option<(u64, Vec<T>)> {
        let Some(&(_, _, since)) = self.waiting.front() else {
            self.workers -= 1;
            return None;
        };
        let mut group = Vec::new();
        let mut total = 0;
        while total < BATCH_SIZE
            && let Some((submission, size, _)) = self.waiting.pop_front()
        {
            group.push(submission);
            total += size;
        }
        self.next_ticket += 1;
        self.taken.insert(self.next_ticket, (total, since));
        Some((self.next_ticket, group))
    }

    /// Of gossip, only what the mempool took counts against the allowance, since only that costs its sender a fee.
    pub fn finish(&mut self, ticket: u64, gossip_added: usize) {
        self.under_way -= self.taken.remove(&ticket).map_or(0, |(size, _)| size);
        self.spend(gossip_added);
    }

    fn spend(&mut self, count: usize) {
        self.allowance = (self.allowance - count as f64).max(0.0);
    }
}
