//! The wait before a journal first signs for a validator.
//!
//! Such a journal knows nothing of what the keys signed before, and the proposer may lie about where the
//! chain stands. So the signer relies on what no proposer can forge: a final block that is stamped after the
//! listening began. A signer that was stopped by then never saw that block, and so signed nothing after it.

use std::collections::BTreeMap;

use albatross_types::{Address, Millis, Params, Timestamp};

/// Counts, for each validator, the time for which a proposer has been reporting.
#[derive(Default)]
pub(crate) struct Listener {
    listened: BTreeMap<Address, Millis>,
    last_report: Option<Timestamp>,
}

impl Listener {
    /// Two batches, in which every validator votes. It is a time and not a number of blocks, because the
    /// chain may be waiting for these very keys.
    pub fn duration(params: &Params) -> Millis {
        Millis((2 * u64::from(params.blocks_per_batch) * params.block_separation.0).max(10_000))
    }

    /// How far into the listening a macro block must be stamped to count as new.
    ///
    /// A block may be stamped one `clock_drift` ahead, and our clock may be one behind. Half of the listening
    /// allows for a much slower clock at no cost, since a running chain ends a batch in the other half.
    fn margin(params: &Params) -> Millis {
        Millis((Self::duration(params).0 / 2).max(2 * params.clock_drift.0))
    }

    /// A gap in the reports does not count, and a validator that is not watched any more starts again.
    pub fn note_report(&mut self, params: &Params, watched: &[Address], now: Timestamp) {
        let gap = self.last_report.replace(now).map(|last| now.since(last));
        let gap = gap.filter(|gap| *gap <= params.skip_timeout).unwrap_or_default();
        let total = |validator| self.listened.get(validator).map_or(Millis(0), |time| Millis(time.0 + gap.0));
        self.listened = watched.iter().map(|validator| (*validator, total(validator))).collect();
    }

    pub fn has_listened_long_enough(&self, params: &Params, validator: &Address) -> bool {
        self.listened.get(validator).is_some_and(|time| *time >= Self::duration(params))
    }

    /// Whether a block with this timestamp was made after the listening for `validator` began.
    ///
    /// The beginning is counted back from now, so a clock that was set right meanwhile makes no old block new.
    pub fn began_before(&self, params: &Params, validator: &Address, timestamp: Timestamp, now: Timestamp) -> bool {
        self.listened.get(validator).is_some_and(|time| now.minus(*time) + Self::margin(params) <= timestamp)
    }
}
