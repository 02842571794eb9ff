//! A token bucket.

use std::time::Instant;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rate {
    pub per_second: u32,
    pub burst: u32,
}

/// It counts what has been spent, so a new one is full.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Bucket {
    spent: f64,
    at: Option<Instant>,
}

impl Bucket {
    pub fn take(&mut self, rate: Rate, cost: u32, now: Instant) -> bool {
        let has_room = self.spent(rate, now) + f64::from(cost) <= f64::from(rate.burst);
        if has_room {
            self.charge(rate, cost.into(), now);
        }
        has_room
    }

    /// It may go into debt. A negative cost is a refund.
    pub fn charge(&mut self, rate: Rate, cost: f64, now: Instant) {
        *self = Self { spent: (self.spent(rate, now) + cost).max(0.0), at: Some(now) };
    }

    pub fn spent(&self, rate: Rate, now: Instant) -> f64 {
        let elapsed = self.at.map_or(0.0, |at| now.saturating_duration_since(at).as_secs_f64());
        (self.spent - elapsed * f64::from(rate.per_second)).max(0.0)
    }
}
