//! The state of the chain at one moment, as status, logs and metrics all tell it.

use std::sync::Arc;

use albatross_consensus::ChainView;
use albatross_runtime::format_date;
use albatross_types::{Height, Millis, Params, Timestamp};

use super::participation::Turnout;

/// A sentence names this many silent validators, those with the most slots.
const MAX_NAMED: usize = 8;

pub struct Report {
    pub params: Params,
    pub now: Timestamp,
    pub view: Arc<ChainView>,
    /// How late the next block is, if that is late enough to be a stall.
    pub stalled_for: Option<Millis>,
    /// It has no peer, and its own validators have no quorum.
    pub is_cut_off: bool,
    pub turnout: Turnout,
}

/// A block that is yet to come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Milestone {
    pub height: Height,
    /// If no block is late. It is unknown on a chain that has stalled or is unpaced, and on a node that is behind.
    pub due: Option<Timestamp>,
}

impl Report {
    /// The genesis time, while that is in the future.
    pub fn starts_at(&self) -> Option<Timestamp> {
        let head = &self.view.head;
        (head.height == Height(0) && head.timestamp > self.now).then_some(head.timestamp)
    }

    pub fn next_snapshot(&self) -> Milestone {
        self.milestone(self.params.next_snapshot(self.view.head.height))
    }

    pub fn next_election(&self) -> Milestone {
        self.milestone(self.params.next_election(self.view.head.height))
    }

    /// Why no blocks are coming, if none are.
    pub fn notice(&self) -> Option<String> {
        if let Some(start) = self.starts_at() {
            return Some(format!(
                "the chain starts at {}, in {}",
                format_date(start),
                whole_seconds(start.since(self.now))
            ));
        }
        let lateness = format!("block {} is {} late", self.view.next_height(), whole_seconds(self.stalled_for?));
        let verdict = match self.is_cut_off {
            true => "this node has no peers, so either it is cut off or the chain has stalled",
            false => "the chain has stalled",
        };
        // A node that never reached anyone, as with a wrong peer address, has nothing to say of the validators.
        if self.is_cut_off && self.view.head.height == Height(0) && self.turnout.slots_heard == 0 {
            return Some(format!("{verdict}: {lateness}"));
        }
        Some(format!(
            "{verdict}: {lateness}; {} slots are heard, and the quorum is {}{}",
            self.turnout.slots_heard,
            self.params.quorum(),
            self.name_the_silent()
        ))
    }

    fn name_the_silent(&self) -> String {
        let mut silent: Vec<_> = self.turnout.silent().collect();
        silent.sort_by_key(|voter| std::cmp::Reverse(voter.slots));
        let names: Vec<_> = silent.iter().take(MAX_NAMED).map(|voter| voter.address.to_string()).collect();
        match silent.len() {
            0 => String::new(),
            1..=MAX_NAMED => format!("; silent: {}", names.join(", ")),
            count => format!("; silent: {} and {} more", names.join(", "), count - MAX_NAMED),
        }
    }

    fn milestone(&self, height: Height) -> Milestone {
        let head = &self.view.head;
        let separation = self.params.block_separation;
        let is_on_schedule = self.stalled_for.is_none() && self.view.stall.is_none() && separation > Millis(0);
        let wait = Millis(height.0.saturating_sub(head.height.0).saturating_mul(separation.0));
        Milestone { height, due: is_on_schedule.then(|| head.timestamp + wait) }
    }
}

fn whole_seconds(duration: Millis) -> Millis {
    Millis(duration.0 / 1_000 * 1_000)
}
