//! Noticing that the clock was set back.

use albatross_types::{Millis, Timestamp};

/// A smaller step only makes one wait that much longer.
const TOLERATED_STEP: Millis = Millis(1_000);

/// Deadlines are times on the wall clock. When a clock that was an hour fast is corrected, each would be
/// an hour away, so a state machine that holds any must start its waits again.
#[derive(Debug, Default)]
pub struct ClockWatch {
    latest: Timestamp,
}

impl ClockWatch {
    pub fn has_stepped_back(&mut self, now: Timestamp) -> bool {
        let stepped_back = self.latest.since(now) > TOLERATED_STEP;
        self.latest = if stepped_back { now } else { self.latest.max(now) };
        stepped_back
    }
}
