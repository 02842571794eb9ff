//! Noticing that this machine's clock is fast. A slow one shows when blocks lie in its future.

use albatross_consensus::ChainView;
use albatross_types::{Address, Height, Millis, Params, Timestamp};

/// One producer can stamp a block early, and one block can be late.
const WITNESSES: usize = 3;

#[derive(Default)]
pub(super) struct ClockCheck {
    last: Option<SeenHead>,
    old_blocks: usize,
    lag: Millis,
    pub offset_ms: i64,
}

struct SeenHead {
    height: Height,
    arrived: Timestamp,
    next_owner: Option<Address>,
}

impl ClockCheck {
    /// Old blocks that come one by one, at the chain's own pace, are no backlog: they are new, by every clock but ours.
    pub fn handle_view(&mut self, params: &Params, view: &ChainView, ours: impl Fn(&Address) -> bool, now: Timestamp) {
        let height = view.head.height;
        if self.last.as_ref().is_some_and(|last| last.height == height) {
            return;
        }
        let head = SeenHead { height, arrived: now, next_owner: view.next_owner };
        let Some(last) = self.last.replace(head) else { return };
        let is_live = last.height.next() == height
            && view.stall.is_none()
            && now.since(last.arrived) >= Millis(params.block_separation.0 / 2);
        if is_live && !view.head.is_skip() && last.next_owner.is_some_and(|owner| !ours(&owner)) {
            self.lag = now.since(view.head.timestamp);
            self.offset_ms = now.0.wrapping_sub(view.head.timestamp.0) as i64;
            let is_old =
                self.lag > Millis(params.clock_drift.0 + params.skip_timeout.0) && params.block_separation > Millis(0);
            self.old_blocks = if is_old { self.old_blocks + 1 } else { 0 };
        }
    }

    pub fn trouble(&self) -> Option<String> {
        (self.old_blocks >= WITNESSES)
            .then(|| format!("this machine's clock is fast: new blocks look {} old; set the clock", self.lag))
    }
}
