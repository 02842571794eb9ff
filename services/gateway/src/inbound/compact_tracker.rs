//! Which compact blocks have been passed on, and which wait for transactions.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_runtime::Metrics;
use albatross_types::Hash;
use libp2p::PeerId;
use prometheus::IntCounterVec;

const REMEMBERED_BLOCKS: usize = 64;
/// An honest peer may send the next block while we still complete the last.
const WAITING_PER_PEER: usize = 2;

/// Clones are handles to the same tracker.
#[derive(Clone)]
pub(crate) struct CompactTracker {
    blocks: Arc<Mutex<Blocks>>,
    sources: IntCounterVec,
}

#[derive(Default)]
struct Blocks {
    /// The latest first.
    passed_on: VecDeque<Hash>,
    /// Each with the peer that sent it.
    waiting: Vec<(Hash, PeerId)>,
}

/// Where a compact block's transactions came from.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Mempool,
    /// Some were fetched.
    Peer,
    /// The whole block was fetched.
    Whole,
    /// No peer supplied them in time.
    Nowhere,
}

/// A block waits until this is dropped.
pub(super) struct Waiting {
    tracker: CompactTracker,
    block: Hash,
    sender: PeerId,
    /// Only the first message for a block has other peers asked, so that forged copies cannot multiply our requests.
    pub may_ask_others: bool,
}

impl Source {
    const NAMES: [&str; 4] = ["mempool", "peer", "whole", "nowhere"];
}

impl CompactTracker {
    pub fn new(metrics: &Metrics) -> Self {
        let help = "Compact blocks, by where their transactions came from";
        Self {
            blocks: Arc::default(),
            sources: metrics.counters("gateway_compact_blocks_total", help, "source", &Source::NAMES),
        }
    }

    pub(super) fn count(&self, source: Source) {
        self.sources.with_label_values(&[Source::NAMES[source as usize]]).inc();
    }

    pub(super) fn has_passed_on(&self, block: &Hash) -> bool {
        self.blocks().passed_on.contains(block)
    }

    /// Returns whether it is the first time.
    pub(super) fn note_passed_on(&self, block: Hash) -> bool {
        let passed_on = &mut self.blocks().passed_on;
        let is_first = !passed_on.contains(&block);
        if is_first {
            passed_on.truncate(REMEMBERED_BLOCKS - 1);
            passed_on.push_front(block);
        }
        is_first
    }

    /// Each compact block costs a search of the mempool, so a peer whose blocks stay incomplete gets no more searches.
    pub(super) fn has_room_for(&self, sender: &PeerId) -> bool {
        self.blocks().waiting.iter().filter(|(_, other)| other == sender).count() < WAITING_PER_PEER
    }

    pub(super) fn wait_for(&self, block: Hash, sender: PeerId) -> Waiting {
        let waiting = &mut self.blocks().waiting;
        let may_ask_others = waiting.iter().all(|(other, _)| *other != block);
        waiting.push((block, sender));
        Waiting { tracker: self.clone(), block, sender, may_ask_others }
    }

    fn blocks(&self) -> MutexGuard<'_, Blocks> {
        self.blocks.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        let waiting = &mut self.tracker.blocks().waiting;
        if let Some(at) = waiting.iter().position(|other| *other == (self.block, self.sender)) {
            waiting.swap_remove(at);
        }
    }
}
