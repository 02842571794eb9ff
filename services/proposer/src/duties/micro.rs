//! Producing micro blocks.

use albatross_types::{BlockId, Hash, Timestamp};

use super::Shift;
use super::agenda::{Agenda, Errand, RETRY_PAUSE};
use crate::{CallError, Task};

#[derive(Default)]
pub(super) struct MicroDuty {
    /// The head that `errand` and `finished` are about.
    parent: Option<Hash>,
    errand: Errand,
    finished: bool,
}

impl MicroDuty {
    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        let view = shift.view;
        if self.parent != Some(view.head_hash) {
            *self = Self {
                parent: Some(view.head_hash),
                errand: Errand::not_before(view.next_due(shift.params)),
                finished: false,
            };
        }
        if let Some(validator) = view.next_owner.filter(|owner| !self.finished && shift.elected.contains(owner)) {
            let (parent, parent_seed, timestamp) = (shift.head(), view.head.seed, shift.timestamp(agenda.now));
            self.errand.start(agenda, || Task::ProduceMicro {
                lease: shift.lease,
                validator,
                parent,
                parent_seed,
                timestamp,
            });
        }
    }

    pub fn handle_produced(&mut self, parent: BlockId, result: Result<(), CallError>, now: Timestamp) {
        if self.parent == Some(parent.hash) {
            self.finished = !result.as_ref().is_err_and(CallError::is_worth_a_retry);
            self.errand = Errand::not_before(now + RETRY_PAUSE);
        }
    }
}
