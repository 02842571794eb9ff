//! When a validator votes to skip the next block.

use std::collections::BTreeSet;

use albatross_types::{Ballot, Hash, Millis, Params, Timestamp};

use crate::ChainView;

/// The longest wait, in skip timeouts.
const MAX_BACKOFF: u64 = 16;

/// Runs from the later of the head's arrival and its child's due time.
#[derive(Default)]
pub struct SkipTimer {
    head: Option<Hash>,
    deadline: Timestamp,
    waiting: Vec<Ballot>,
    voted: BTreeSet<Ballot>,
}

impl SkipTimer {
    pub fn handle_view(&mut self, params: &Params, view: &ChainView, now: Timestamp) {
        if self.head.replace(view.head_hash) != Some(view.head_hash) {
            self.deadline = now.max(view.next_due(params)) + timeout(params, view.consecutive_skips());
            self.voted.clear();
        }
        self.waiting = view.skip_ballots.iter().filter(|ballot| !self.voted.contains(ballot)).copied().collect();
    }

    pub fn poll_vote(&mut self, now: Timestamp) -> Option<Ballot> {
        let ballot = if now >= self.deadline { self.waiting.pop()? } else { return None };
        self.voted.insert(ballot);
        Some(ballot)
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        (!self.waiting.is_empty()).then_some(self.deadline)
    }
}

/// Half a timeout longer after each skip block in a row, so that a slow network still gets regular blocks.
fn timeout(params: &Params, consecutive_skips: usize) -> Millis {
    Millis(params.skip_timeout.0 * (2 + consecutive_skips as u64).min(2 * MAX_BACKOFF) / 2)
}
