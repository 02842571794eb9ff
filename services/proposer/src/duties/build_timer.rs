//! Learning how long our micro blocks take to build.

use albatross_types::{BlockId, Millis, Params, Timestamp};

use crate::task::{Done, Task};

/// It times the first task for each block, since the store answers later ones from memory. For a block that was not
/// prepared that includes signing and storing it, which makes the next lead a little too long.
#[derive(Default)]
pub(super) struct BuildTimer {
    parent: Option<BlockId>,
    started: Option<Timestamp>,
    /// What the last block took, which is the guess for the next.
    took: Millis,
}

impl BuildTimer {
    pub fn handle_task(&mut self, task: &Task, now: Timestamp) {
        if let Task::PrepareMicro { parent, .. } | Task::ProduceMicro { parent, .. } = *task
            && self.parent.replace(parent) != Some(parent)
        {
            self.started = Some(now);
        }
    }

    pub fn handle_done(&mut self, done: &Done, now: Timestamp) {
        let (parent, is_built) = match done {
            Done::Prepared { parent, is_built } => (parent, *is_built),
            Done::Produced { parent, result } => (parent, result.is_ok()),
            _ => return,
        };
        if let Some(started) = self.started.take_if(|_| self.parent == Some(*parent)).filter(|_| is_built) {
            self.took = now.since(started);
        }
    }

    /// How long before its due time a block is built, so that a full one leaves as punctually as an empty one.
    /// A short wait is not worth a second call, and a long lead would leave out too many transactions.
    pub fn lead(&self, params: &Params) -> Millis {
        let longest = Millis(params.block_separation.min(params.clock_drift).0 / 8);
        if self.took.0 < longest.0 / 8 { Millis(0) } else { self.took.min(longest) }
    }
}
