//! What waits in the mempool, for people. The cost of a listing does not grow with the pool.

use std::ops::Bound::{Excluded, Unbounded};
use std::ops::RangeInclusive;

use albatross_types::{Address, Hash, Transaction};

use super::Mempool;
use super::queue::Queue;

const MAX_GAPS: usize = 16;
/// Gaps are looked for among this many transactions behind the first.
const MAX_SEARCHED: usize = 128;

/// One sender's pending transactions.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PendingSender {
    pub address: Address,
    /// The nonce that a block can take now.
    pub nonce: u64,
    /// The first nonce that no pending transaction has.
    pub next_nonce: u64,
    pub pending: usize,
    /// The first runs of nonces that are missing, and that later transactions wait for.
    pub gaps: Vec<RangeInclusive<u64>>,
}

impl Mempool {
    /// In order of address.
    pub fn senders(&self, after: Option<Address>) -> impl Iterator<Item = PendingSender> {
        let later = self.queues.range((after.map_or(Unbounded, Excluded), Unbounded));
        later.map(|(address, queue)| summarise(*address, queue))
    }

    pub fn sender(&self, address: &Address) -> Option<PendingSender> {
        self.queues.get(address).map(|queue| summarise(*address, queue))
    }

    /// In order of nonce.
    pub fn transactions_of(&self, address: &Address) -> impl Iterator<Item = (Hash, &Transaction)> {
        let pending = self.queues.get(address).into_iter().flat_map(Queue::iter);
        pending.map(|pending| (pending.hash, &pending.transaction))
    }
}

fn summarise(address: Address, queue: &Queue) -> PendingSender {
    let mut gaps = Vec::new();
    let mut expected = queue.next_nonce();
    for nonce in queue.nonces_behind_gap().take(MAX_SEARCHED) {
        if nonce > expected && gaps.len() < MAX_GAPS {
            gaps.push(expected..=nonce - 1);
        }
        expected = nonce.saturating_add(1);
    }
    PendingSender { address, nonce: queue.first_nonce(), next_nonce: queue.next_nonce(), pending: queue.len(), gaps }
}
