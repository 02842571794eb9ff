//! Producing micro blocks.

use albatross_types::{BlockId, Hash, Timestamp};

use super::Shift;
use super::agenda::{Agenda, Errand, RETRY_PAUSE};
use crate::{CallError, Task};

#[derive(Default)]
pub(super) struct MicroDuty {
    /// The head that the other fields are about.
    parent: Option<Hash>,
    /// It runs once at most, and nothing waits for it: producing asks the store again in any case.
    preparing: Errand,
    producing: Errand,
    finished: bool,
}

impl MicroDuty {
    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        let (view, due) = (shift.view, shift.view.next_due(shift.params));
        if self.parent != Some(view.head_hash) {
            *self = Self { parent: Some(view.head_hash), producing: Errand::not_before(due), ..Self::default() };
        }
        let Some(validator) = view.next_owner.filter(|owner| !self.finished && shift.elected.contains(owner)) else {
            return;
        };
        let (lease, parent, parent_seed) = (shift.lease, shift.head(), view.head.seed);
        let timestamp = shift.timestamp(agenda.now);
        if agenda.now < due && agenda.is_due(due.minus(shift.build_lead)) {
            self.preparing.start(agenda, || Task::PrepareMicro { lease, validator, parent, parent_seed, timestamp });
        }
        self.producing.start(agenda, || Task::ProduceMicro { lease, validator, parent, parent_seed, timestamp });
    }

    pub fn handle_produced(&mut self, parent: BlockId, result: Result<(), CallError>, now: Timestamp) {
        if self.parent == Some(parent.hash) {
            self.finished = !result.as_ref().is_err_and(CallError::is_worth_a_retry);
            self.producing = Errand::not_before(now + RETRY_PAUSE);
        }
    }
}
