//! How many proofs of possession the node checks for its users, as a courtesy.

use std::time::{Duration, Instant};

use albatross_chain::possession::MAX_KEY_CHECKS;

/// The ration gains one check in this time.
const KEY_CHECK_INTERVAL: Duration = Duration::from_millis(125);

pub(super) struct KeyCheckRation {
    left: usize,
    refilled: Instant,
}

impl KeyCheckRation {
    pub fn new(now: Instant) -> Self {
        Self { left: MAX_KEY_CHECKS, refilled: now }
    }

    /// Returns whether one more check may be made.
    pub fn take(&mut self, now: Instant) -> bool {
        let earned = now.saturating_duration_since(self.refilled).as_millis() / KEY_CHECK_INTERVAL.as_millis();
        if earned > 0 {
            self.left = (self.left as u128 + earned).min(MAX_KEY_CHECKS as u128) as usize;
            self.refilled = now;
        }
        let has_one = self.left > 0;
        self.left = self.left.saturating_sub(1);
        has_one
    }
}

#[test]
fn the_ration_runs_out_and_comes_back_slowly() {
    let start = Instant::now();
    let mut ration = KeyCheckRation::new(start);
    let mut checks_after = |seconds| (0..1_000).filter(|_| ration.take(start + Duration::from_secs(seconds))).count();
    assert_eq!([0, 0, 1, 3_600].map(&mut checks_after), [32, 0, 8, 32]);
}
