//! The gateway's actor: it follows the chain and the peers, and carries out the plan for fetching blocks.

use std::collections::BTreeSet;
use std::sync::Arc;

use albatross_consensus::{ChainSpec, ChainView};
use albatross_disk::FolderLock;
use albatross_messages::SyncProgress;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::store::{CreateSyncRequestRequest, ImportSyncRequest};
use albatross_runtime::grpc::Channel;
use albatross_runtime::{Context, Health, Machine, Mailbox};
use albatross_types::{Canonical, Timestamp};
use libp2p::PeerId;
use prometheus::IntGauge;
use tokio::sync::watch;
use tonic::Code;

use crate::config::GatewayConfig;
use crate::p2p::Network;
use crate::relay::Relay;
use crate::sync::{Ask, SyncPlan};

pub(crate) struct GatewayActor {
    pub sync: SyncPlan<PeerId>,
    pub relay: Relay,
    spec: ChainSpec,
    connected: BTreeSet<PeerId>,
    /// A network of one lists no peers, and misses none.
    expects_peers: bool,
    network: Network,
    store: StoreServiceClient<Channel>,
    view: watch::Sender<Option<Arc<ChainView>>>,
    peers: watch::Sender<u32>,
    health: Health,
    peer_gauge: IntGauge,
    _lock: FolderLock,
}

impl Machine for GatewayActor {
    fn settle(&mut self, mailbox: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        while let Some((peer, ask)) = self.sync.poll_request(now) {
            let store = self.store.clone();
            let network = self.network.clone();
            let mailbox = mailbox.clone();
            tokio::spawn(async move {
                let progress = exchange(store, &network, peer, ask).await;
                if let Some(fault) = progress.as_ref().and_then(|progress| progress.fault.clone()) {
                    network.blame(peer, fault).await;
                }
                mailbox.tell(move |actor, now| actor.sync.handle_answer(&peer, progress.as_ref(), now)).await;
            });
        }
        let count = self.sync.peer_count();
        self.peers.send_if_modified(|peers| std::mem::replace(peers, count) != count);
        self.peer_gauge.set(count.into());
        self.health.set("peers", (self.expects_peers && count == 0).then(|| "no peers".into()));
        self.sync.next_deadline()
    }
}

impl GatewayActor {
    pub fn new(
        config: &GatewayConfig,
        context: &Context,
        network: Network,
        store: StoreServiceClient<Channel>,
        lock: FolderLock,
    ) -> Self {
        Self {
            sync: SyncPlan::new(context.spec.params),
            relay: Relay::new(context.spec),
            spec: context.spec,
            connected: BTreeSet::new(),
            expects_peers: !config.p2p.peers.is_empty(),
            network,
            store,
            view: watch::Sender::new(None),
            peers: watch::Sender::new(0),
            health: context.health.clone(),
            peer_gauge: context.metrics.gauge("gateway_peers", "Connected peers that have answered on this chain"),
            _lock: lock,
        }
    }

    /// The view is `None` while the store is away.
    pub fn watch_view(&self) -> watch::Receiver<Option<Arc<ChainView>>> {
        self.view.subscribe()
    }

    pub fn watch_peer_count(&self) -> watch::Receiver<u32> {
        self.peers.subscribe()
    }

    pub fn handle_view(&mut self, view: Option<ChainView>, now: Timestamp) {
        if let Some(view) = &view {
            self.sync.handle_head(view.head_hash, now);
            self.relay.handle_view(view);
            if self.view.borrow().as_ref().is_none_or(|last| last.finalized != view.finalized) {
                self.network.directory.send_modify(|directory| directory.handle_view(view));
            }
            self.health.set("chain", view.stall.map(|stall| stall.explain(&self.spec.params, now)));
        } else {
            self.sync.handle_store_lost();
        }
        self.view.send_replace(view.map(Arc::new));
    }

    pub fn handle_connections(&mut self, connected: BTreeSet<PeerId>, _: Timestamp) {
        self.connected.difference(&connected).for_each(|peer| self.sync.handle_disconnected(peer));
        connected.iter().for_each(|peer| self.sync.handle_connected(*peer));
        self.connected = connected;
    }
}

/// Carries one request from our store to a peer, and its answer back.
async fn exchange(
    mut store: StoreServiceClient<Channel>,
    network: &Network,
    peer: PeerId,
    ask: Ask,
) -> Option<SyncProgress> {
    let question = match ask {
        Ask::Status => CreateSyncRequestRequest { fetch: false, tip: None },
        Ask::Blocks(tip) => CreateSyncRequestRequest { fetch: true, tip: tip.map(|tip| tip.encode()) },
    };
    let request = store.create_sync_request(question).await.ok()?.into_inner().request;
    match store.import_sync(ImportSyncRequest { answer: network.request(peer, request).await? }).await {
        Ok(progress) => Some(progress.into_inner().into()),
        Err(status) if status.code() == Code::InvalidArgument => {
            Some(SyncProgress { fault: Some(status.message().into()), ..SyncProgress::default() })
        }
        Err(_) => None,
    }
}
