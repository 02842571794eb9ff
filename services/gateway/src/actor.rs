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
use albatross_types::{BlockId, Canonical, Timestamp};
use libp2p::PeerId;
use prometheus::IntGauge;
use tokio::sync::watch;
use tonic::Code;

use crate::config::GatewayConfig;
use crate::p2p::Network;
use crate::peers::lag::{Claim, Lags};
use crate::relay::Relay;
use crate::sync::{Ask, SyncPlan};

pub(crate) struct GatewayActor {
    pub sync: SyncPlan<PeerId>,
    pub relay: Relay,
    pub lags: Lags<PeerId>,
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
                let answer = ask_peer(store.clone(), &network, peer, ask).await;
                let claim = answer.as_deref().and_then(Claim::read);
                let progress = import(store, answer).await;
                if let Some(fault) = progress.as_ref().and_then(|progress| progress.fault.clone()) {
                    network.blame(peer, fault).await;
                }
                mailbox.tell(move |actor, now| actor.handle_answer(peer, claim, progress, now)).await;
            });
        }
        let count = self.sync.peer_count();
        self.peers.send_if_modified(|peers| std::mem::replace(peers, count) != count);
        self.network.liveness.set_peers(count);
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
            lags: Lags::new(),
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
            self.sync.handle_view(view, now);
            self.relay.handle_view(view);
            self.lags.handle_head(BlockId { height: view.head.height, hash: view.head_hash }, view.finalized.height);
            if self.view.borrow().as_ref().is_none_or(|last| last.finalized != view.finalized) {
                self.network.directory.send_modify(|directory| directory.handle_view(view));
            }
            self.health.set("chain", view.stall.map(|stall| stall.explain(&self.spec.params, now)));
        } else {
            self.sync.handle_store_lost();
        }
        let view = view.map(Arc::new);
        self.network.liveness.handle_view(view.clone(), now);
        self.view.send_replace(view);
    }

    fn handle_answer(&mut self, peer: PeerId, claim: Option<Claim>, progress: Option<SyncProgress>, now: Timestamp) {
        match claim {
            Some(claim) => self.sync.handle_claim(&peer, claim.finalized, progress.as_ref(), now),
            None => self.sync.handle_answer(&peer, progress.as_ref(), now),
        }
        if let Some(claim) = claim.filter(|_| self.connected.contains(&peer)) {
            self.lags.handle_claim(peer, claim);
        }
    }

    pub fn handle_connections(&mut self, connected: BTreeSet<PeerId>, _: Timestamp) {
        self.connected.difference(&connected).for_each(|peer| self.sync.handle_disconnected(peer));
        connected.iter().for_each(|peer| self.sync.handle_connected(*peer));
        self.lags.of_peers.retain(|peer, _| connected.contains(peer));
        self.connected = connected;
    }
}

/// Carries one request from our store to a peer, and returns the answer.
async fn ask_peer(
    mut store: StoreServiceClient<Channel>,
    network: &Network,
    peer: PeerId,
    ask: Ask,
) -> Option<Vec<u8>> {
    let question = match ask {
        Ask::Status => CreateSyncRequestRequest { fetch: false, tip: None },
        Ask::Blocks(tip) => CreateSyncRequestRequest { fetch: true, tip: tip.map(|tip| tip.encode()) },
    };
    let request = store.create_sync_request(question).await.ok()?.into_inner().request;
    network.request(peer, request).await
}

async fn import(mut store: StoreServiceClient<Channel>, answer: Option<Vec<u8>>) -> Option<SyncProgress> {
    match store.import_sync(ImportSyncRequest { answer: answer? }).await {
        Ok(progress) => Some(progress.into_inner().into()),
        Err(status) if status.code() == Code::InvalidArgument => {
            Some(SyncProgress { fault: Some(status.message().into()), ..SyncProgress::default() })
        }
        Err(_) => None,
    }
}
