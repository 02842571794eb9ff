//! Announcing again what blocks leave out although they have room.
//!
//! Gossip loses messages, and one lost transaction holds up all the later ones of its sender. The node that took a
//! transaction from a user sends it again first. A peer that has it already does not pass it on, so a little later
//! every node that could include it sends it too, which carries it to those who lack it however far away they are.

use albatross_ledger::Position;
use albatross_types::{Millis, Params, Timestamp, Transaction};

use super::Mempool;
use super::queue::{Pending, Queue};

/// The most that is sent again after one block. It stays under what a peer allows for messages that bring no news.
const MAX_RESENT: usize = 2_048;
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

        let candidates = self.signals.values_mut().chain(self.queues.values_mut().flat_map(worth_resending));
        let due = candidates.filter(|pending| pending.resend.due <= timestamp).take(MAX_RESENT);
        due.map(|pending| {
            pending.resend.put_off(params, timestamp);
            pending.transaction.clone()
        })
        .collect()
    }

    /// Transactions that were submitted to this node and have waited for a whole batch, as they may while blocks are full.
    pub fn overdue(&self, head: &Position) -> impl Iterator<Item = &Transaction> {
        let since = head.tip.header.height.0.checked_sub(self.spec.params.blocks_per_batch.into());
        let all = self.signals.values().chain(self.queues.values().flat_map(Queue::iter));
        let overdue = all.filter(move |pending| pending.local && Some(pending.since.0) <= since);
        overdue.map(|pending| &pending.transaction).take(MAX_RESENT)
    }
}

/// What waits behind a gap has paid nothing and may never pay, so only the node that accepted it sends it again.
fn worth_resending(queue: &mut Queue) -> impl Iterator<Item = &mut Pending> {
    let gap = queue.next_nonce();
    queue.iter_mut().filter(move |pending| pending.local || pending.transaction.unsigned.nonce < gap)
}

fn round(params: &Params) -> Millis {
    params.block_separation.max(SHORTEST_ROUND)
}
