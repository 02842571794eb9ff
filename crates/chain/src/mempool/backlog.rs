//! Telling when more transactions wait than the next few blocks are likely to take.

use std::fmt;

use albatross_types::{Millis, Transaction};

use super::queue::fee_rate;

/// This many includable transactions are never too many.
pub const LEAST_BACKLOG: usize = 8_192;
/// More than two, since a macro block takes none.
const BACKLOG_BLOCKS: usize = 3;
/// A block with room to spare and fewer transactions than this shows that the chain is not overloaded.
const BUSY_BLOCK: usize = 1_024;

/// Too many includable transactions.
pub struct Backlog {
    pub(super) waiting: usize,
    pub(super) lowest_fee_rate: u128,
}

/// How fast blocks take transactions.
#[derive(Default)]
pub(super) struct Pace {
    /// A moving mean of the transactions that micro blocks take in one block separation.
    mean: usize,
    was_last_block_idle: bool,
}

impl Backlog {
    /// Whoever pays more than the cheapest may still join, or a backlog would suspend the fee market.
    pub fn is_outbid_by(&self, transaction: &Transaction) -> bool {
        fee_rate(transaction) > self.lowest_fee_rate
    }
}

impl fmt::Display for Backlog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} transactions wait already, more than the next {BACKLOG_BLOCKS} blocks are likely to take; none of \
             these was taken, so send them again later or with a higher fee",
            self.waiting
        )
    }
}

impl Pace {
    /// A late block counts for less, or slow blocks would call for ever larger and slower ones.
    pub fn note_block(&mut self, transactions: usize, took: Millis, separation: Millis) {
        let timely = match took > separation && separation.0 > 0 {
            true => (transactions as u64 * separation.0 / took.0) as usize,
            false => transactions,
        };
        self.mean = (3 * self.mean + timely) / 4;
    }

    pub fn note_last_micro_block(&mut self, transactions: usize, had_room: bool) {
        self.was_last_block_idle = had_room && transactions < BUSY_BLOCK;
    }

    /// What waits while blocks are idle is held up by something else, and more users would not lengthen its wait.
    /// To lock users out, someone must therefore pay for busy blocks.
    pub fn is_outrun_by(&self, includable: usize) -> bool {
        !self.was_last_block_idle && includable > self.most_waiting()
    }

    fn most_waiting(&self) -> usize {
        (BACKLOG_BLOCKS * self.mean).max(LEAST_BACKLOG)
    }
}

#[test]
fn the_limit_follows_what_blocks_take_in_time() {
    let settled = |transactions, took, separation| {
        let mut pace = Pace::default();
        (0..50).for_each(|_| pace.note_block(transactions, Millis(took), Millis(separation)));
        pace.most_waiting()
    };
    assert_eq!(settled(100, 1_000, 1_000), LEAST_BACKLOG);
    assert_eq!(settled(12_000, 1_000, 1_000).div_ceil(100), 360);
    assert_eq!(settled(12_000, 3_000, 1_000).div_ceil(100), 120);
    assert_eq!(settled(12_000, 30, 0).div_ceil(100), 360);
}
