//! How long a small submission waits for others to share its call to the store.
//!
//! Waiting pays while many wallets submit. A lone client that sends each transaction once the last is answered would
//! only be slowed down, and the two can be told apart only by trying.

use std::time::Duration;

use tokio::time::Instant;

/// A wait ends once no submission has come for this long. After such a gap, the next does not wait at all.
const QUIET_TIME: Duration = Duration::from_millis(10);
const LONGEST_WAIT: Duration = Duration::from_millis(50);
/// This many transactions are worth a call of their own.
const ENOUGH: usize = 32;
/// After this many waits in a row that brought nothing, only one is tried in each [`RETRY_INTERVAL`].
const VAIN_WAITS: u32 = 4;
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct CallPacing {
    last_call_ended: Option<Instant>,
    /// When the present group must leave, if it waits at all.
    group_deadline: Option<Instant>,
    vain_waits: u32,
    no_wait_before: Option<Instant>,
}

impl CallPacing {
    /// The first submission of a call has come.
    pub fn begin_group(&mut self, now: Instant) {
        let is_busy = self.last_call_ended.is_some_and(|ended| now < ended + QUIET_TIME);
        let may_wait = self.no_wait_before.is_none_or(|time| time <= now);
        self.group_deadline = (is_busy && may_wait).then(|| now + LONGEST_WAIT);
    }

    /// Until when to wait for another submission, now that the group has this many transactions.
    pub fn wait_until(&self, transactions: usize, now: Instant) -> Option<Instant> {
        let deadline = self.group_deadline.filter(|_| transactions < ENOUGH)?;
        Some(deadline.min(now + QUIET_TIME))
    }

    pub fn end_call(&mut self, submissions: usize, now: Instant) {
        self.last_call_ended = Some(now);
        if submissions > 1 {
            self.vain_waits = 0;
            self.no_wait_before = None;
        } else if self.group_deadline.is_some() {
            self.vain_waits = VAIN_WAITS.min(self.vain_waits + 1);
            self.no_wait_before = (self.vain_waits == VAIN_WAITS).then(|| now + RETRY_INTERVAL);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MILLISECOND: Duration = Duration::from_millis(1);

    /// The sizes of the calls for 100 transfers that come `gap_ms` apart. The store answers at once.
    fn calls_for(gap_ms: u32) -> Vec<usize> {
        let start = Instant::now();
        let mut arrivals = (0..100).map(|number| start + number * gap_ms * MILLISECOND).peekable();
        let mut pacing = CallPacing::default();
        let mut sizes = Vec::new();
        while let Some(mut now) = arrivals.next() {
            pacing.begin_group(now);
            let mut size = 1;
            while let Some(deadline) = pacing.wait_until(size, now) {
                let next = arrivals.next_if(|arrival| *arrival < deadline);
                now = next.unwrap_or(deadline);
                if next.is_none() {
                    break;
                }
                size += 1;
            }
            pacing.end_call(size, now);
            sizes.push(size);
        }
        sizes
    }

    #[test]
    fn wallets_share_a_call_until_it_has_enough_or_has_waited_its_longest() {
        assert_eq!(calls_for(1), [1, ENOUGH, ENOUGH, ENOUGH, 3]);
        assert_eq!(calls_for(5)[..4], [1, 10, 10, 10]);
    }

    #[test]
    fn a_submission_after_a_quiet_time_does_not_wait() {
        let mut pacing = CallPacing::default();
        let start = Instant::now();
        pacing.end_call(ENOUGH, start);
        pacing.begin_group(start + QUIET_TIME);
        assert_eq!(pacing.wait_until(1, start + QUIET_TIME), None);
    }

    #[test]
    fn a_lone_client_that_awaits_each_answer_loses_one_wait_a_second() {
        let mut pacing = CallPacing::default();
        let mut now = Instant::now();
        let mut waits = 0;
        for _ in 0..10_500 {
            pacing.begin_group(now);
            let deadline = pacing.wait_until(1, now);
            waits += u32::from(deadline.is_some());
            now = deadline.unwrap_or(now) + MILLISECOND;
            pacing.end_call(1, now);
        }
        assert_eq!(waits, VAIN_WAITS + 10);
    }
}
