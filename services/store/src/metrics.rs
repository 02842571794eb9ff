//! The store's metrics.

use albatross_chain::{BlockTree, Progress};
use albatross_runtime::Metrics;
use prometheus::{IntCounter, IntCounterVec, IntGauge};

pub(crate) struct StoreMetrics {
    pub mempool: IntGauge,
    pub oldest: IntGauge,
    pub blocks: IntCounterVec,
    pub reverted: IntCounter,
    head: IntGauge,
    finalized: IntGauge,
    head_time: IntGauge,
    finalized_time: IntGauge,
    sync_done: IntGauge,
    sync_total: IntGauge,
    sync_seconds_left: IntGauge,
}

impl StoreMetrics {
    pub fn new(metrics: &Metrics) -> Self {
        let kinds = ["micro", "skip", "checkpoint", "election"];
        Self {
            head: metrics.gauge("head_height", "The height of the main chain's last block"),
            finalized: metrics.gauge("finalized_height", "The height of the last macro block"),
            oldest: metrics.gauge("oldest_height", "The block under which a full node has pruned all"),
            head_time: metrics.gauge("head_timestamp_seconds", "The timestamp of the main chain's last block"),
            finalized_time: metrics.gauge("finalized_timestamp_seconds", "The timestamp of the last macro block"),
            mempool: metrics.gauge("mempool_transactions", "Transactions that wait for a block"),
            blocks: metrics.counters("blocks_total", "Blocks accepted, on any branch", "kind", &kinds),
            reverted: metrics.counter("reverted_blocks_total", "Blocks that left the main chain"),
            sync_done: metrics.gauge("sync_done", "How much of the current phase of catching up is done"),
            sync_total: metrics
                .gauge("sync_total", "How much there is to that phase, or 0 once the node has caught up"),
            sync_seconds_left: metrics.gauge("sync_seconds_left", "The estimated time to the end of that phase"),
        }
    }

    pub fn show_tree(&self, tree: &BlockTree) {
        self.head.set(tree.head().height().0 as i64);
        self.finalized.set(tree.root().height().0 as i64);
        self.head_time.set((tree.head().tip().header.timestamp.0 / 1_000) as i64);
        self.finalized_time.set((tree.root().tip().header.timestamp.0 / 1_000) as i64);
    }

    pub fn show_progress(&self, progress: Option<&Progress>) {
        self.sync_done.set(progress.map_or(0, |progress| progress.done) as i64);
        self.sync_total.set(progress.map_or(0, |progress| progress.total) as i64);
        self.sync_seconds_left.set(progress.and_then(|progress| progress.seconds_left).unwrap_or(0) as i64);
    }
}
