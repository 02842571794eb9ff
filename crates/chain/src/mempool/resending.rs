//! Announcing again what blocks leave out although they have room.
//!
//! Gossip loses messages, and one lost transaction holds up all the later ones of its sender. The node that took a
//! transaction from a user sends it again first. A peer that has it already does not pass it on, so a little later
//! every node that could include it sends it too, which carries it to those who lack it however far away they are.

use albatross_ledger::Position;
use albatross_types::{Canonical, Millis, Params, Timestamp, Transaction};

use super::Mempool;
use super::queue::{Pending, Queue};

/// The most that is sent again for each second. It is half of what a peer allows for messages that bring no news.
const BYTES_PER_SECOND: u64 = 256 << 10;
/// However slow the blocks, what is sent after one of them fits in a peer's queue.
const MOST_BYTES: u64 = 1 << 20;
/// What waits behind a gap has paid nothing and may never pay. Only this many nonces past the gap are sent again, only
/// by the node that accepted them, and only once all that could be included has been.
const NONCES_PAST_GAP: u64 = 64;
/// The pause before a transaction is sent again doubles this many times.
const MAX_DOUBLINGS: u32 = 4;
/// A chain with faster blocks is still looked through only this often.
const SHORTEST_ROUND: Millis = Millis(500);

/// When a pending transaction is next announced, by the timestamps of blocks.
pub(super) struct Resend {
    due: Timestamp,
    doublings: u32,
}

impl Resend {
    pub fn first(params: &Params, is_local: bool, now: Timestamp) -> Self {
        // The block that is being built as the transaction arrives cannot have it, so that one does not count.
        let rounds = if is_local { 2 } else { 3 };
        Self { due: now + Millis(rounds * round(params).0), doublings: 0 }
    }

    fn put_off(&mut self, params: &Params, now: Timestamp) {
        self.due = now + Millis((2 * round(params).0) << self.doublings);
        self.doublings = MAX_DOUBLINGS.min(self.doublings + 1);
    }
}

impl Mempool {
    /// What to announce again, now that a micro block with room to spare and this timestamp has left it out.
    pub(crate) fn take_left_out(&mut self, timestamp: Timestamp) -> Vec<Transaction> {
        let params = &self.spec.params;
        // The distance counts in both directions, since a revert can bring an earlier timestamp.
        if timestamp.0.abs_diff(self.last_resend.0) < round(params).0 {
            return Vec::new();
        }
        self.last_resend = timestamp;

        let mut resent = Vec::new();
        let mut room = Room::for_one_round(params);
        let mut offer = |pending: &mut Pending| {
            if pending.resend.due <= timestamp && room.take(&pending.transaction) {
                pending.resend.put_off(params, timestamp);
                resent.push(pending.transaction.clone());
            }
        };
        self.signals.values_mut().for_each(&mut offer);
        for queue in self.queues.values_mut() {
            queue.range_mut(..queue.next_nonce()).for_each(&mut offer);
        }
        for queue in self.queues.values_mut() {
            let past_gap = queue.next_nonce()..=queue.next_nonce().saturating_add(NONCES_PAST_GAP);
            queue.range_mut(past_gap).filter(|pending| pending.local).for_each(&mut offer);
        }
        resent
    }

    /// Includable transactions that were submitted to this node and have waited for a whole batch, as they may while
    /// blocks are full.
    pub fn overdue(&self, head: &Position) -> impl Iterator<Item = &Transaction> {
        let since = head.tip.header.height.0.checked_sub(self.spec.params.blocks_per_batch.into());
        let all = self.signals.values().chain(self.queues.values().flat_map(Queue::before_gap));
        let overdue = all.filter(move |pending| pending.local && Some(pending.since.0) <= since);
        let mut room = Room::for_one_round(&self.spec.params);
        overdue.map(|pending| &pending.transaction).take_while(move |transaction| room.take(transaction))
    }
}

/// The bytes that may still be sent again after one block.
struct Room(u64);

impl Room {
    fn for_one_round(params: &Params) -> Self {
        Self(MOST_BYTES.min(BYTES_PER_SECOND * round(params).0 / 1_000))
    }

    /// The transaction that uses up the room still goes.
    fn take(&mut self, transaction: &Transaction) -> bool {
        let has_room = self.0 > 0;
        if has_room {
            self.0 = self.0.saturating_sub(transaction.encoded_len() as u64);
        }
        has_room
    }
}

fn round(params: &Params) -> Millis {
    params.block_separation.max(SHORTEST_ROUND)
}
