//! When a cluster sends at one level, and to whom.

use albatross_types::{Millis, Timestamp};

use crate::overlay::Level;

/// A level that is not complete starts this much later than the one under it: about one hop of the internet.
const STAGGER: Millis = Millis(120);
/// The pause between sends while there is news. It doubles while there is none.
const PERIOD: Millis = Millis(60);

pub(crate) struct Schedule {
    /// How many sends there have been, which is also the place in the contact order.
    sent: usize,
    /// The weight that was last sent, and to how many peers.
    weight: u32,
    copies: usize,
    pause: Millis,
    pub due: Timestamp,
}

impl Schedule {
    /// A level that is small enough to be told whole starts at once: that saves small networks a hop for each level.
    pub fn new(level: &Level, rank: usize, now: Timestamp) -> Self {
        let wait = if level.fanout == level.peers.len() { 0 } else { rank as u64 * STAGGER.0 };
        Self { sent: 0, weight: 0, copies: 0, pause: PERIOD, due: now + Millis(wait) }
    }

    /// The peers that are to get our contribution now, which has `weight`.
    pub fn poll(&mut self, level: &Level, weight: u32, longest_pause: Millis, now: Timestamp) -> Vec<u16> {
        let is_news = weight != self.weight;
        if is_news && self.sent > 0 {
            self.due = self.due.min(now + PERIOD);
        }
        let has_completed = is_news && weight >= level.full_weight.into() && self.weight < level.full_weight.into();
        if now < self.due && !has_completed {
            return Vec::new();
        }
        if is_news {
            self.weight = weight;
            self.copies = 0;
            self.pause = PERIOD;
        }
        let count = match level.fanout.saturating_sub(self.copies) {
            0 => 1,
            owed if has_completed || level.fanout == level.peers.len() => owed,
            owed => owed.min(level.fanout.div_ceil(2)),
        };
        self.copies += count;
        if self.copies >= level.fanout {
            self.pause = Millis(2 * self.pause.0).max(Millis(4 * PERIOD.0)).min(longest_pause);
        }
        self.due = now + self.pause;
        (0..count).map(|_| self.next_peer(level)).collect()
    }

    pub fn next_peer(&mut self, level: &Level) -> u16 {
        self.sent += 1;
        level.peers[(self.sent - 1) % level.peers.len()]
    }
}
