//! Gathering the transactions that users submit one by one into few gossip messages.
//!
//! Every message costs every node far more than one transaction in it does.

use albatross_types::{Millis, Params, Timestamp, Transaction};

/// The most transactions in one gossip message.
pub(crate) const ANNOUNCEMENT_SIZE: usize = 1_024;
/// This many are worth a message of their own, and leave at once.
const ENOUGH: usize = 64;
/// Fewer leave after a pause of this much for each validator. Every node gets every message, so on a larger network each
/// node must send fewer. The pause is half of the block separation at most, and within the bounds below.
const PAUSE_PER_VALIDATOR: Millis = Millis(30);
const SHORTEST_PAUSE: Millis = Millis(10);
const LONGEST_PAUSE: Millis = Millis(500);

pub struct Gathering {
    longest_pause: Millis,
    pause: Millis,
    waiting: Vec<Transaction>,
    last_sent: Timestamp,
}

impl Gathering {
    pub fn new(params: &Params) -> Self {
        let longest_pause = Millis(params.block_separation.0 / 2).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        Self { longest_pause, pause: longest_pause, waiting: Vec::new(), last_sent: Timestamp(0) }
    }

    pub fn set_validators(&mut self, count: u16) {
        self.pause = Millis(PAUSE_PER_VALIDATOR.0 * u64::from(count)).min(self.longest_pause);
    }

    pub fn add(&mut self, transactions: Vec<Transaction>) {
        self.waiting.extend(transactions);
    }

    /// The next message, if one is due. After a quiet time, a transaction leaves at once.
    pub fn poll_message(&mut self, now: Timestamp) -> Option<Vec<Transaction>> {
        let is_pausing = (self.last_sent..self.last_sent + self.pause).contains(&now);
        if self.waiting.is_empty() || (is_pausing && self.waiting.len() < ENOUGH) {
            return None;
        }
        self.last_sent = now;
        Some(self.waiting.drain(..self.waiting.len().min(ANNOUNCEMENT_SIZE)).collect())
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        (!self.waiting.is_empty()).then(|| self.last_sent + self.pause)
    }
}

#[cfg(test)]
mod tests {
    use albatross_testkit::Network;

    use super::*;

    /// The sizes of the messages that leave once `count` more transactions have come at `millis`.
    fn sizes(gathering: &mut Gathering, count: usize, millis: u64) -> Vec<usize> {
        gathering.add(vec![Network::default().transfer(0, 1, 1, 0, 1); count]);
        std::iter::from_fn(|| gathering.poll_message(Timestamp(millis))).map(|message| message.len()).collect()
    }

    #[test]
    fn the_first_transaction_leaves_at_once_and_those_soon_after_it_together() {
        for (validators, pause) in [(4, 120), (512, 500)] {
            let mut gathering = Gathering::new(&Params::default());
            gathering.set_validators(validators);
            assert_eq!(sizes(&mut gathering, 1, 1_000), [1]);
            assert_eq!(sizes(&mut gathering, 1, 1_001), [0; 0]);
            assert_eq!(sizes(&mut gathering, 2, 999 + pause), [0; 0]);
            assert_eq!(gathering.next_deadline(), Some(Timestamp(1_000 + pause)));
            assert_eq!(sizes(&mut gathering, 0, 1_000 + pause), [3]);
            assert_eq!(gathering.next_deadline(), None);
        }
    }

    #[test]
    fn neither_a_large_batch_nor_a_clock_that_is_set_back_has_to_wait() {
        let mut gathering = Gathering::new(&Params::default());
        assert_eq!(sizes(&mut gathering, ANNOUNCEMENT_SIZE + ENOUGH, 1_000), [ANNOUNCEMENT_SIZE, ENOUGH]);
        assert_eq!(sizes(&mut gathering, 1, 500), [1]);
    }
}
