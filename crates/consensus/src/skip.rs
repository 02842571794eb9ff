//! When a validator votes to skip the next block.

use std::collections::BTreeMap;

use albatross_types::{Ballot, Millis, Params, Sabotage, Timestamp};

use crate::ChainView;

/// The longest wait, in skip timeouts.
/// The wait grows with each skip block in a row, so that a slow network still gets regular blocks.
const MAX_BACKOFF: u64 = 16;

/// One timer for the head and for each head that ties with it, so that every owner gets a whole timeout.
///
/// Each runs from the later of its head's arrival and its child's due time.
#[derive(Default)]
pub struct SkipTimer {
    /// When each ballot of the view is to be voted for, or `None` once it has been.
    deadlines: BTreeMap<Ballot, Option<Timestamp>>,
}

impl SkipTimer {
    /// How long validators wait for the child of this view's head, once that is due.
    pub fn patience(params: &Params, view: &ChainView) -> Millis {
        timeout(params, view.consecutive_skips())
    }

    pub fn handle_view(&mut self, params: &Params, view: &ChainView, now: Timestamp) {
        self.deadlines.retain(|ballot, _| view.skip_ballots.contains(ballot));
        let due = match view.skip_ballots.len() {
            0 | 1 => view.next_due(params),
            // The view has the timestamp of one head only. Another may be as far ahead as a block can be.
            _ => now + params.clock_drift + params.block_separation,
        };
        let mut deadline = now.max(due) + Self::patience(params, view);
        if Sabotage::SharedSkipTimer.is_on() {
            deadline = self.deadlines.values().next().map_or(deadline, |first| first.unwrap_or(now));
        }
        for ballot in &view.skip_ballots {
            self.deadlines.entry(*ballot).or_insert(Some(deadline));
        }
    }

    pub fn poll_vote(&mut self, now: Timestamp) -> Option<Ballot> {
        let (ballot, deadline) =
            self.deadlines.iter_mut().find(|(_, deadline)| deadline.is_some_and(|at| at <= now))?;
        *deadline = None;
        Some(*ballot)
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.deadlines.values().flatten().min().copied()
    }
}

/// Half a timeout longer after each skip block in a row, so that a slow network still gets regular blocks.
fn timeout(params: &Params, consecutive_skips: usize) -> Millis {
    Millis(params.skip_timeout.0 * (2 + consecutive_skips as u64).min(2 * MAX_BACKOFF) / 2)
}
