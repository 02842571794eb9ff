//! How far a long piece of work has come, and how long the rest will take.

use albatross_types::Timestamp;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Progress {
    /// `elections`, `state` or `blocks`.
    pub phase: &'static str,
    pub done: u64,
    pub total: u64,
    pub seconds_left: Option<u64>,
    /// What holds it up.
    pub note: Option<String>,
}

/// Remembers where and when the current phase began.
#[derive(Default)]
pub(super) struct Pace(Option<(&'static str, u64, Timestamp)>);

impl Pace {
    pub fn measure(&mut self, phase: &'static str, done: u64, total: u64, now: Timestamp) -> Progress {
        self.0.take_if(|(earlier, first, _)| *earlier != phase || *first > done);
        let (_, first, began) = *self.0.get_or_insert((phase, done, now));
        let millis = total.saturating_sub(done).saturating_mul(now.since(began).0).checked_div(done - first);
        Progress {
            phase,
            done,
            total: total.max(done),
            seconds_left: millis.map(|millis| millis.div_ceil(1_000)),
            note: None,
        }
    }
}
