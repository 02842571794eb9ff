//! What the store's other parts may read and use without asking its actor.

use std::sync::Arc;

use albatross_chain::{Progress, Snapshot};
use albatross_proto::store::WatchOutboxResponse;
use albatross_storage::{DamagedBlocks, Elections};
use albatross_types::Height;
use tokio::sync::{broadcast, watch};

use crate::archive_thread::ArchiveThread;
use crate::proofs::Proofs;

#[derive(Clone)]
pub(crate) struct Handles {
    pub archive_thread: ArchiveThread,
    pub elections: Elections,
    pub damaged_blocks: DamagedBlocks,
    pub proofs: Proofs,
    /// The open batch, as far as it is on disk.
    pub snapshots: watch::Receiver<Arc<Snapshot>>,
    /// It is `None` once the node has caught up.
    pub progress: watch::Receiver<Option<Progress>>,
    /// The oldest block that the node has not pruned.
    pub oldest: watch::Receiver<Height>,
    /// What the gateways are to gossip.
    pub outbox: broadcast::Sender<WatchOutboxResponse>,
}
