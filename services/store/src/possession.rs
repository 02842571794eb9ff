//! Warning users of a bad proof of possession, before they pay for it.
//!
//! The check takes a pairing, and a transaction that it turns away pays nothing. It is therefore a rationed
//! courtesy. Past the ration a transaction goes into the mempool unchecked, and a bad one fails in its block and
//! pays its fee there.

use std::time::{Duration, Instant};

use albatross_messages::Rejection;
use albatross_types::Failure;

use crate::Checked;

/// The most checks at once, which is also what one block can hold.
pub(crate) const MAX_KEY_CHECKS: usize = 32;
/// The ration gains one check in this time.
const KEY_CHECK_INTERVAL: Duration = Duration::from_millis(125);

pub(crate) struct KeyCheckRation {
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

/// Rejects the transactions whose validator keys are not proven. It asks `may_check` before each pairing.
pub(crate) fn reject_unproven_keys(
    transactions: &mut [Result<Checked, Rejection>],
    mut may_check: impl FnMut() -> bool,
) {
    for entry in transactions {
        let Ok(Checked { transaction, .. }) = entry else { continue };
        let Some(keys) = transaction.unsigned.operation.validator_keys() else { continue };
        if may_check() && keys.verify(&transaction.unsigned.payer().address()).is_none() {
            *entry = Err(Rejection::new(Failure::InvalidKeys.code(), Failure::InvalidKeys));
        }
    }
}

#[test]
fn the_ration_runs_out_and_comes_back_slowly() {
    let start = Instant::now();
    let mut ration = KeyCheckRation::new(start);
    let mut checks_after = |seconds| (0..1_000).filter(|_| ration.take(start + Duration::from_secs(seconds))).count();
    assert_eq!([0, 0, 1, 3_600].map(&mut checks_after), [32, 0, 8, 32]);
}
