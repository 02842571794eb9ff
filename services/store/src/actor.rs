//! The store's IO: it syncs the chain's blocks, and only then lets anyone see them.

use std::sync::Arc;

use albatross_messages::Announcement;
use albatross_proto::store::WatchOutboxResponse;
use albatross_proto::store::store_service_server::{SERVICE_NAME, StoreServiceServer};
use albatross_runtime::grpc::MAX_MESSAGE_BYTES;
use albatross_runtime::{Context, Fatal, Health, Machine, Mailbox, Metrics, Running, Service, Thread, crash};
use albatross_types::{Event, Timestamp};
use prometheus::{IntCounter, IntCounterVec, IntGauge};
use tokio::sync::{broadcast, watch};
use tonic::service::Routes;

use crate::disk::Archivist;
use crate::grpc::Endpoint;
use crate::{Chain, Node, Output, Snapshot, Storage, StoreConfig};

/// Announcements that a gateway may lag by.
const OUTBOX_CAPACITY: usize = 256;

pub struct StoreService;

pub(crate) struct StoreActor {
    pub chain: Chain,
    storage: Storage,
    archivist: Archivist,
    snapshots: watch::Sender<Arc<Snapshot>>,
    outbox: broadcast::Sender<WatchOutboxResponse>,
    health: Health,
    meters: Meters,
}

struct Meters {
    head: IntGauge,
    finalized: IntGauge,
    head_time: IntGauge,
    finalized_time: IntGauge,
    mempool: IntGauge,
    blocks: IntCounterVec,
    reverted: IntCounter,
}

impl Service for StoreService {
    const NAME: &'static str = "store";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = StoreConfig;

    async fn start(
        config: StoreConfig,
        Context { genesis, health, metrics, gate, .. }: Context,
    ) -> Result<Running, Fatal> {
        let opened = tokio::task::spawn_blocking(move || Storage::open(&config.data_dir, &genesis, config.options()));
        let (storage, archive, chain) = opened.await.map_err(Fatal::failed)??;
        let (archivist, outbox) = (Archivist::start(archive), broadcast::Sender::new(OUTBOX_CAPACITY));
        let snapshots = watch::Sender::new(Arc::new(chain.snapshot()));
        let actor = StoreActor {
            chain,
            storage,
            archivist: archivist.clone(),
            snapshots: snapshots.clone(),
            outbox: outbox.clone(),
            health: health.clone(),
            meters: Meters::new(&metrics),
        };
        actor.report(&snapshots.borrow(), albatross_runtime::now());
        let mailbox = Mailbox::start(actor, Thread::Own, &health);
        let endpoint = Endpoint::new(mailbox, archivist.clone(), snapshots.subscribe(), outbox);
        Ok(Running {
            routes: Routes::new(gate.admit(
                &["proposer", "aggregator", "gateway"],
                StoreServiceServer::new(endpoint).max_decoding_message_size(MAX_MESSAGE_BYTES),
            )),
            // Waiting for the archive only spares the next start a replay.
            on_stop: Box::pin(async move { drop(archivist.read(|_| ()).await) }),
        })
    }
}

impl Machine for StoreActor {
    fn settle(&mut self, _: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        self.chain.handle_time(now);
        let mut announcements = Vec::new();
        while let Some(output) = self.chain.poll_output() {
            match output {
                Output::Append(node) => {
                    self.storage.append(&node).unwrap_or_else(|error| crash(error));
                    self.note_block(&node);
                }
                Output::Finalize(blocks) => {
                    let batch = self.storage.finalize(&blocks).unwrap_or_else(|error| crash(error));
                    batch.into_iter().for_each(|batch| self.archivist.store(batch));
                }
                Output::Announce(announcement) => announcements.push(announcement),
                Output::Reverted(blocks) => {
                    tracing::warn!(blocks, "reverted to a better chain");
                    self.meters.reverted.inc_by(blocks as u64);
                }
            }
        }
        self.storage.sync().unwrap_or_else(|error| crash(error));

        for announcement in announcements {
            if let Announcement::Evidence(proof) = &announcement {
                tracing::warn!(accused = %proof.accused(), offence = ?proof.offence(), height = proof.height().0, "equivocation");
            }
            let _ = self.outbox.send(announcement.into());
        }
        if let Some(snapshot) = self.chain.poll_snapshot() {
            self.report(&snapshot, now);
            self.snapshots.send_replace(Arc::new(snapshot));
        }
        self.meters.mempool.set(self.chain.mempool().size() as i64);
        self.chain.next_deadline()
    }
}

impl StoreActor {
    fn report(&self, snapshot: &Snapshot, now: Timestamp) {
        self.meters.head.set(snapshot.tree.head().height().0 as i64);
        self.meters.finalized.set(snapshot.tree.root().height().0 as i64);
        self.meters.head_time.set((snapshot.tree.head().tip().header.timestamp.0 / 1_000) as i64);
        self.meters.finalized_time.set((snapshot.tree.root().tip().header.timestamp.0 / 1_000) as i64);
        self.health.set("chain", snapshot.stall.map(|stall| stall.explain(&snapshot.spec.params, now)));
    }

    fn note_block(&self, node: &Node) {
        let header = &node.tip().header;
        let kind = header.block_kind(&self.snapshots.borrow().spec.params).name();
        self.meters.blocks.with_label_values(&[kind]).inc();
        let (height, hash, transactions) = (header.height.0, node.hash(), node.entry.transactions.len());
        if header.is_skip() || header.macro_fields().is_some() {
            tracing::info!(height, kind, %hash, "block");
        } else {
            tracing::debug!(height, kind, %hash, transactions, "block");
        }
        for event in node.entry.outcome.events.iter().filter(|event| !matches!(event, Event::Reward { .. })) {
            tracing::info!(height, ?event, "event");
        }
    }
}

impl Meters {
    fn new(metrics: &Metrics) -> Self {
        let kinds = ["micro", "skip", "checkpoint", "election"];
        Self {
            head: metrics.gauge("head_height", "The height of the main chain's last block"),
            finalized: metrics.gauge("finalized_height", "The height of the last macro block"),
            head_time: metrics.gauge("head_timestamp_seconds", "The timestamp of the main chain's last block"),
            finalized_time: metrics.gauge("finalized_timestamp_seconds", "The timestamp of the last macro block"),
            mempool: metrics.gauge("mempool_transactions", "Transactions that wait for a block"),
            blocks: metrics.counters("blocks_total", "Blocks accepted, on any branch", "kind", &kinds),
            reverted: metrics.counter("reverted_blocks_total", "Blocks that left the main chain"),
        }
    }
}
