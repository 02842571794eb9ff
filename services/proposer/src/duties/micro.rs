//! Producing micro blocks.

use albatross_consensus::ChainView;
use albatross_types::{Ballot, BlockId, Hash, Millis, Params, Timestamp};

use super::agenda::{Agenda, RETRY_PAUSE, TaskSlot};
use super::shift::Shift;
use crate::port::CallError;
use crate::task::Task;

#[derive(Default)]
pub(super) struct MicroDuty {
    /// The head that the other fields are about.
    parent: Option<Hash>,
    /// It runs once at most, and nothing waits for it: producing asks the store again in any case.
    preparing: TaskSlot,
    producing: TaskSlot,
    finished: bool,
}

impl MicroDuty {
    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        let view = shift.view;
        if self.parent != Some(view.head_hash) {
            *self = Self { parent: Some(view.head_hash), ..Self::default() };
        }
        let Some(validator) = view.next_owner.filter(|owner| !self.finished && shift.elected.contains(owner)) else {
            return;
        };
        let lease = shift.lease;
        let parent = shift.head();
        let parent_seed = view.head.seed;
        let timestamp = shift.timestamp(agenda.now);
        let due = view.next_due(shift.params) + wait_for_other_owner(shift.params, view);
        if agenda.now < due && agenda.is_due(due.minus(shift.build_lead)) {
            self.preparing.start(agenda, || Task::PrepareMicro { lease, validator, parent, parent_seed, timestamp });
        }
        if agenda.is_due(due) {
            self.producing.start(agenda, || Task::ProduceMicro { lease, validator, parent, parent_seed, timestamp });
        }
    }

    pub fn handle_produced(&mut self, parent: BlockId, result: Result<(), CallError>, now: Timestamp) {
        if self.parent == Some(parent.hash) {
            self.finished = !result.as_ref().is_err_and(CallError::is_worth_a_retry);
            self.producing = TaskSlot::not_before(now + RETRY_PAUSE);
        }
    }
}

/// If the owners of two tied heads built at once, their blocks would tie again, and so on to the end of the batch.
/// So the owner with the first skip ballot goes ahead, and the others give its block time to arrive.
fn wait_for_other_owner(params: &Params, view: &ChainView) -> Millis {
    let Some(&Ballot::Skip { parent_seed, slot, .. }) = view.skip_ballots.first() else { return Millis(0) };
    let is_first = parent_seed == view.head.seed && view.next_owner == Some(view.validators.owner(slot).address);
    if is_first { Millis(0) } else { Millis(params.skip_timeout.0 / 4) }
}
