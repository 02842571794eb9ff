//! Telling the network where our validators can be reached.

use albatross_types::{Address, Cluster, Format, Millis, Reach, Timestamp};

use super::agenda::{Agenda, RETRY_PAUSE, TaskSlot};
use super::shift::Shift;
use crate::task::Task;

/// An unchanged record goes out once a batch, within these bounds. A twin that is listening then sees it.
const REFRESH: (Millis, Millis) = (Millis(5_000), Millis(60_000));

#[derive(Default)]
pub(super) struct Announcer {
    reach: Reach,
    /// The validators of the last record, unless anything has changed since.
    announced: Option<Vec<Address>>,
    /// It doubles after a change, since the first copies may reach peers that cannot check them yet.
    pause: Millis,
    next: Timestamp,
    announcing: TaskSlot,
}

impl Announcer {
    pub fn handle_reach(&mut self, reach: Reach) {
        if reach != self.reach {
            self.reach = reach;
            self.announced = None;
        }
    }

    pub fn restarted(&self) -> Self {
        Self { reach: self.reach.clone(), ..Self::default() }
    }

    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        if shift.elected.is_empty() || self.reach == Reach::default() {
            return;
        }
        if self.announced.as_ref() != Some(&shift.elected) {
            self.announced = Some(shift.elected.clone());
            self.pause = shift.params.resend_interval();
            self.next = agenda.now;
        }
        let issued = agenda.now;
        let batch_time = shift.params.block_separation.0 * u64::from(shift.params.blocks_per_batch);
        if agenda.is_due(self.next) {
            self.announcing.start(agenda, || {
                self.next = issued + self.pause;
                self.pause = Millis(2 * self.pause.0).min(Millis(batch_time).clamp(REFRESH.0, REFRESH.1));
                let finalized = shift.view.finalized.height;
                let validators = shift.elected.clone();
                let cluster = Cluster { format: Format, finalized, issued, validators, reach: self.reach.clone() };
                Task::Announce { lease: shift.lease, cluster }
            });
        }
    }

    /// A failure is tried again soon: mostly the batch ended while the request was under way.
    pub fn handle_announced(&mut self, has_failed: bool, now: Timestamp) {
        self.announcing = TaskSlot::not_before(now + RETRY_PAUSE);
        if has_failed {
            self.next = self.next.min(now + Millis(self.pause.0 / 8));
        }
    }
}
