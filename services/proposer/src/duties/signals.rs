//! The signals that a proposer sends by itself: reactivation after a skip, and support for a version.

use std::collections::BTreeMap;

use albatross_types::{
    Address, Height, Inactivity, Millis, Params, Signal, Timestamp, Validator, ValidatorStatus, Version,
};

use super::agenda::{Agenda, TaskSlot};
use super::shift::Shift;
use crate::task::{SignalOrder, Task};

/// The wait before a reactivation doubles up to `2^6 - 1` batches.
/// It grows because a validator that is still faulty costs the chain another skip block each time it returns.
const MAX_STRIKES: u32 = 6;
/// A signal that is not in a block by then is sent again.
const REPEAT_AFTER: Millis = Millis(5_000);

/// The operator's choices.
#[derive(Debug, Clone, Copy)]
pub struct Policy {
    pub auto_reactivate: bool,
    pub signal_version: Option<Version>,
}

impl Default for Policy {
    fn default() -> Self {
        Self { auto_reactivate: true, signal_version: None }
    }
}

pub(super) struct SignalDuty {
    pub policy: Policy,
    validators: BTreeMap<Address, Standing>,
}

#[derive(Default)]
struct Standing {
    /// Deactivations with less than an epoch between them. It starts from zero with the process, so an
    /// operator who has mended the fault and restarted does not wait.
    strikes: u32,
    last_inactive: Height,
    /// While it is inactive through a skip: the height from which to reactivate.
    reactivate_from: Option<Height>,
    sending: TaskSlot,
}

impl SignalDuty {
    pub fn new(policy: Policy) -> Self {
        Self { policy, validators: BTreeMap::new() }
    }

    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        let height = shift.view.next_height();
        for validator in shift.view.registered.iter().filter(|validator| !shift.is_paused(&validator.address)) {
            let standing = self.validators.entry(validator.address).or_default();
            let has_waited = standing.may_reactivate(shift.params, validator, height);
            let is_last_chance = standing.reactivate_from.is_some() && is_last_chance(shift);
            let reactivate = (has_waited || is_last_chance) && self.policy.auto_reactivate;
            let version = self.policy.signal_version.filter(|version| {
                *version != validator.signalled_version
                    && *version >= shift.view.head.version
                    && validator.status != ValidatorStatus::Retired
            });
            let mut wanted = reactivate.then_some(Signal::Reactivate).into_iter().chain(version.map(Signal::Version));
            if let Some(signal) =
                wanted.find(|signal| validator.last_signals[signal.kind()] != shift.params.batch_of(height))
            {
                standing.sending.start(agenda, || Task::Signal(order(shift.lease, validator, signal)));
            }
        }
    }

    pub fn handle_signalled(&mut self, validator: &Address, now: Timestamp) {
        if let Some(standing) = self.validators.get_mut(validator) {
            standing.sending = TaskSlot::not_before(now + REPEAT_AFTER);
        }
    }
}

impl Standing {
    /// The first time at once; then after 1, 3, 7 and up to 63 batches, since each return costs the
    /// chain another skip if the fault is still there.
    fn may_reactivate(&mut self, params: &Params, validator: &Validator, height: Height) -> bool {
        if !matches!(validator.status, ValidatorStatus::Inactive(Inactivity::Skipped(_))) {
            self.reactivate_from = None;
            return false;
        }
        if self.reactivate_from.is_none() {
            if height.0.saturating_sub(self.last_inactive.0) > params.blocks_per_epoch() {
                self.strikes = 0;
            }
            self.reactivate_from =
                Some(Height(height.0 + ((1 << self.strikes) - 1) * u64::from(params.blocks_per_batch)));
            self.strikes = MAX_STRIKES.min(self.strikes + 1);
        }
        self.last_inactive = height;
        self.reactivate_from <= Some(height)
    }
}

/// In the batch that ends with the snapshot, the wait is over. From version 3 a skip in that batch costs no epoch, and
/// an attacker must not get the same effect by having the validator skipped twice a little earlier.
fn is_last_chance(shift: &Shift) -> bool {
    let head = &shift.view.head;
    head.version >= Version::THIRD && shift.params.is_snapshot(shift.params.next_macro(head.height))
}

pub(super) fn order(lease: u64, validator: &Validator, signal: Signal) -> SignalOrder {
    SignalOrder {
        lease,
        validator: validator.address,
        signing_key: validator.keys.signing,
        nonce: validator.signal_nonce,
        signal,
    }
}
