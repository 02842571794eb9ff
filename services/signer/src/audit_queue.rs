//! The events on their way to the audit log.

use albatross_types::{Millis, Timestamp};

use crate::audit::Event;

/// Refusals get this much of the log each second, so that no client can push its history out with them.
const REFUSALS_PER_WINDOW: u32 = 100;
const WINDOW: Millis = Millis(1_000);
/// A refusal lists this many of the validators that were named, and this many characters of its reason.
const REFUSED_VALIDATORS: usize = 8;
const REASON_CHARACTERS: usize = 512;

#[derive(Default)]
pub(crate) struct AuditQueue {
    events: Vec<Event>,
    window_start: Timestamp,
    refusals: u32,
}

impl AuditQueue {
    pub fn note(&mut self, mut event: Event, now: Timestamp) {
        if let Some(reason) = &mut event.refusal {
            self.close_window(now);
            self.refusals = self.refusals.saturating_add(1);
            if self.refusals > REFUSALS_PER_WINDOW {
                return;
            }
            *reason = reason.chars().take(REASON_CHARACTERS).collect();
            event.validators.truncate(REFUSED_VALIDATORS);
        }
        self.events.push(event);
    }

    /// Also returns when to call again, if refusals are still to be summed up.
    pub fn take(&mut self, now: Timestamp) -> (Vec<Event>, Option<Timestamp>) {
        self.close_window(now);
        (std::mem::take(&mut self.events), (self.refusals > REFUSALS_PER_WINDOW).then_some(self.window_start + WINDOW))
    }

    fn close_window(&mut self, now: Timestamp) {
        if (self.window_start..self.window_start + WINDOW).contains(&now) {
            return;
        }
        self.window_start = now;
        if let unlisted @ 1.. = std::mem::take(&mut self.refusals).saturating_sub(REFUSALS_PER_WINDOW) {
            let refusal = Some(format!("{unlisted} more refusals came too fast to be listed"));
            self.events.push(Event {
                client: "several".into(),
                operation: "summary".into(),
                refusal,
                ..Event::default()
            });
        }
    }
}
