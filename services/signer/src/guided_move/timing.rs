//! Whether the pause of a move would span an election's snapshot.
//!
//! A validator that misses a block is inactive until it signs again. If it is so at the snapshot, it gets no slots
//! for a whole epoch.

use albatross_consensus::Finality;
use albatross_runtime::format_date;
use albatross_types::{Height, Millis, Params, Timestamp};
use serde::{Deserialize, Serialize};

use crate::listener::Listener;

/// After its listening the signer waits for a macro block, and then the reactivation must get into a block.
const BATCHES_TO_REACTIVATE: u64 = 2;

/// The last macro block that a signer has verified.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct LastFinal {
    pub height: Height,
    pub timestamp_ms: Timestamp,
}

impl LastFinal {
    pub const PAGE: &str = "finality";

    pub fn of(finality: &Finality) -> Self {
        Self { height: finality.block.height, timestamp_ms: finality.timestamp }
    }

    /// Says why it is safe to stop now, or else warns. `downtime` is how long no signer will run.
    pub fn judge(self, params: &Params, downtime: Millis, now: Timestamp) -> Result<String, String> {
        let time_of = |blocks: u64| Millis(blocks.saturating_mul(params.block_separation.0));
        let recovery =
            Listener::duration(params).0 + time_of(BATCHES_TO_REACTIVATE * u64::from(params.blocks_per_batch)).0;
        let pause = Millis(downtime.0.saturating_add(recovery));
        let snapshot = params.next_snapshot(self.height);
        let due = self.timestamp_ms + time_of(snapshot.0.saturating_sub(self.height.0));
        let epoch = time_of(params.blocks_per_epoch());
        let cost = "a validator that has missed a block by then gets no slots for a whole epoch";
        if epoch <= pause {
            Err(format!(
                "the pause of about {pause} will span a snapshot, since this chain's epochs are shorter; {cost}"
            ))
        } else if due <= now + pause {
            Err(format!(
                "the pause of about {pause} would span the election's snapshot at block {snapshot}, due at {}; {cost} \
                 ({epoch}), so move just after that block if you can",
                format_date(due)
            ))
        } else {
            Ok(format!(
                "the pause of about {pause} ends before the next snapshot if it begins by {}",
                format_date(due.minus(pause))
            ))
        }
    }
}

#[test]
fn a_move_is_warned_of_only_when_its_pause_reaches_the_snapshot() {
    let params = Params::default();
    let is_safe = |height: u64| {
        let now = Timestamp(1_800_000_000_000);
        LastFinal { height: Height(height), timestamp_ms: now }.judge(&params, Millis(300_000), now).is_ok()
    };
    // The snapshot is block 43,140, and the pause is five minutes and four batches.
    assert!(is_safe(60) && is_safe(43_140 - 600) && is_safe(43_140) && is_safe(43_200));
    assert!(!is_safe(43_140 - 540) && !is_safe(43_140 - 60));
}
