//! What is to be done now, and when to look again.

use albatross_types::{Millis, Timestamp};

use crate::task::Task;

/// The pause after a failed call.
pub(super) const RETRY_PAUSE: Millis = Millis(100);

/// The result of one look at all duties. A duty that is not due yet leaves its time here just by
/// asking, so a deadline can be neither forgotten nor set for a duty that will not act on it.
#[derive(Debug)]
pub struct Agenda {
    pub tasks: Vec<Task>,
    pub deadline: Option<Timestamp>,
    pub(super) now: Timestamp,
}

impl Agenda {
    pub(super) fn new(now: Timestamp) -> Self {
        Self { tasks: Vec::new(), deadline: None, now }
    }

    pub(super) fn is_due(&mut self, time: Timestamp) -> bool {
        if time > self.now {
            self.wake_at(Some(time));
        }
        time <= self.now
    }

    pub(super) fn wake_at(&mut self, time: Option<Timestamp>) {
        self.deadline = self.deadline.into_iter().chain(time).min();
    }
}

/// A task of which at most one is under way.
#[derive(Debug, Default)]
pub(super) struct TaskSlot {
    busy: bool,
    not_before: Timestamp,
}

impl TaskSlot {
    pub fn not_before(time: Timestamp) -> Self {
        Self { busy: false, not_before: time }
    }

    /// Adds the task to the agenda, unless one is under way or it is too early.
    pub fn start(&mut self, agenda: &mut Agenda, task: impl FnOnce() -> Task) {
        if !self.busy && agenda.is_due(self.not_before) {
            self.busy = true;
            agenda.tasks.push(task());
        }
    }
}
