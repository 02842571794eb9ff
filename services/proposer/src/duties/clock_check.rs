//! Noticing that this machine's clock is fast. A slow one shows when blocks lie in its future.

use albatross_consensus::ChainView;
use albatross_types::{Address, Height, Millis, Params, Timestamp};

/// One producer can stamp a block early, and one block can be late.
const WITNESSES: usize = 3;

#[derive(Default)]
pub(super) struct ClockCheck {
    /// The last head, when it came, and who owns the next block.
    last: Option<(Height, Timestamp, Option<Address>)>,
    old_blocks: usize,
    lag: Millis,
    pub offset_ms: i64,
}

impl ClockCheck {
    /// Old blocks that come one by one, at the chain's own pace, are no backlog: they are new, by every clock but ours.
    pub fn handle_view(&mut self, params: &Params, view: &ChainView, ours: impl Fn(&Address) -> bool, now: Timestamp) {
        let height = view.head.height;
        if self.last.is_some_and(|(last, ..)| last == height) {
            return;
        }
        let Some((last, arrived, owner)) = self.last.replace((height, now, view.next_owner)) else { return };
        let is_live = last.next() == height
            && view.stall.is_none()
            && now.since(arrived) >= Millis(params.block_separation.0 / 2);
        if is_live && !view.head.is_skip() && owner.is_some_and(|owner| !ours(&owner)) {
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
