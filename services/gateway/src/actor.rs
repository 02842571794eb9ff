//! The gateway's IO: it joins the network, the store and the HTTP API.

use std::collections::BTreeSet;
use std::sync::Arc;

use albatross_consensus::{ChainSpec, ChainView};
use albatross_disk::FolderLock;
use albatross_messages::SyncProgress;
use albatross_proto::gateway::gateway_service_server::{GatewayServiceServer, SERVICE_NAME};
use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::store::watch_outbox_response::Announcement;
use albatross_proto::store::{
    CreateSyncRequestRequest, ImportSyncRequest, WatchAttestationsRequest, WatchNodeRequest, WatchNodeResponse,
    WatchOutboxRequest,
};
use albatross_runtime::grpc::{Channel, MAX_MESSAGE_BYTES, subscribe, watch_chain};
use albatross_runtime::{Context, Fatal, Health, Machine, Mailbox, Running, Service, Thread, bind};
use albatross_types::{Canonical, Timestamp};
use futures::StreamExt;
use libp2p::PeerId;
use prometheus::IntGauge;
use tokio::sync::{broadcast, watch};
use tokio_stream::wrappers::WatchStream;
use tonic::Code;
use tonic::service::Routes;

use crate::fetching::Fetcher;
use crate::grpc::Endpoint;
use crate::inbound::Judge;
use crate::network::{Network, Topic};
use crate::{Ask, Directory, GatewayConfig, Relay, SyncPlan, http};

/// What a proposer may lag by.
const PROPOSAL_BACKLOG: usize = 64;
const RECORD_BACKLOG: usize = 64;

pub struct GatewayService;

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

impl Service for GatewayService {
    const NAME: &'static str = "gateway";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = GatewayConfig;

    async fn start(
        config: GatewayConfig,
        Context { spec, health, metrics, dialer, gate, .. }: Context,
    ) -> Result<Running, Fatal> {
        let (api_port, lock) = (bind("api.listen", config.api.listen)?, FolderLock::acquire(&config.data_dir)?);
        let (store, expects_peers) = (dialer.store(&config.store), !config.p2p.peers.is_empty());
        let (network, inbound) =
            Network::start(&config.data_dir, spec.id, &config.p2p, Directory::new(spec), &metrics)?;
        let ((view, views), (peers, peer_counts)) = (watch::channel(None), watch::channel(0));
        let actor = GatewayActor {
            sync: SyncPlan::new(spec.params),
            relay: Relay::new(spec),
            spec,
            connected: BTreeSet::new(),
            expects_peers,
            network: network.clone(),
            store: store.clone(),
            view,
            peers,
            health: health.clone(),
            peer_gauge: metrics.gauge("gateway_peers", "Connected peers that have answered on this chain"),
            _lock: lock,
        };
        let mailbox = Mailbox::start(actor, Thread::Shared, &health);
        mailbox.feed(watch_chain(&store, spec.id, &[], &health), GatewayActor::handle_view);
        mailbox.feed(WatchStream::new(inbound.peers.clone()), GatewayActor::handle_connections);
        tokio::spawn(publish_outbox(store.clone(), network.clone(), health.clone()));
        let (proofs, node) = (dialer.proofs(&config.store), watch_node(&store, &health));
        tokio::spawn(publish_attestations(proofs.clone(), network.clone(), health.clone()));
        let connected = inbound.peers.clone();
        tokio::spawn(Fetcher { store: store.clone(), network: network.clone(), connected, node: node.clone() }.run());

        let (proposals, records) = (broadcast::Sender::new(PROPOSAL_BACKLOG), broadcast::Sender::new(RECORD_BACKLOG));
        let verdicts =
            metrics.counters("gateway_gossip_total", "Gossip messages received", "verdict", &Judge::VERDICTS);
        let judge = Judge {
            network: network.clone(),
            store,
            proofs: proofs.clone(),
            mailbox,
            proposals: proposals.clone(),
            records: records.clone(),
            connected: inbound.peers,
            verdicts,
        };
        for queue in inbound.gossip {
            tokio::spawn(judge.clone().judge_all(queue));
        }
        tokio::spawn(judge.answer_all(inbound.questions));

        // A connection of its own, so that users' calls never queue in front of blocks.
        let api =
            http::Api::new(spec, (dialer.store(&config.store), proofs), (views, node), peer_counts.clone(), health);
        http::serve(api_port, api, http::Limits::new(config.api.requests_per_second as u32, &metrics))?;
        let endpoint = Endpoint { network, peers: peer_counts, reach: inbound.reach, proposals, records };
        let server = GatewayServiceServer::new(endpoint).max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Running {
            routes: Routes::new(gate.admit(&["proposer", "aggregator"], server)),
            on_stop: Box::pin(async {}),
        })
    }
}

impl Machine for GatewayActor {
    fn settle(&mut self, mailbox: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        while let Some((peer, ask)) = self.sync.poll_request(now) {
            let (store, network, mailbox) = (self.store.clone(), self.network.clone(), mailbox.clone());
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
    fn handle_view(&mut self, view: Option<ChainView>, now: Timestamp) {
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

    fn handle_connections(&mut self, connected: BTreeSet<PeerId>, _: Timestamp) {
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

async fn publish_outbox(store: StoreServiceClient<Channel>, network: Network, health: Health) {
    let mut outbox = subscribe("store's outbox", &health, &store, |mut store| async move {
        Ok(store.watch_outbox(WatchOutboxRequest {}).await?.into_inner())
    });
    while let Some(event) = outbox.next().await {
        match event.and_then(|event| event.announcement) {
            Some(Announcement::Block(block)) => network.publish(Topic::Blocks, &block).await,
            Some(Announcement::Transactions(transactions)) => network.publish(Topic::Transactions, &transactions).await,
            Some(Announcement::Evidence(evidence)) => network.publish(Topic::Evidence, &evidence).await,
            None => {}
        }
    }
}

async fn publish_attestations(proofs: ProofServiceClient<Channel>, network: Network, health: Health) {
    let mut own = subscribe("store's attestations", &health, &proofs, |mut proofs| async move {
        Ok(proofs.watch_attestations(WatchAttestationsRequest {}).await?.into_inner())
    });
    while let Some(event) = own.next().await {
        if let Some(event) = event {
            network.publish(Topic::Attestations, &event.attestations).await;
        }
    }
}

/// `None` while the store is away.
fn watch_node(store: &StoreServiceClient<Channel>, health: &Health) -> watch::Receiver<Option<WatchNodeResponse>> {
    let (latest, node) = watch::channel(None);
    let updates = subscribe("store's progress", health, store, |mut store| async move {
        Ok(store.watch_node(WatchNodeRequest {}).await?.into_inner())
    });
    tokio::spawn(updates.map(move |update| drop(latest.send_replace(update))).collect::<()>());
    node
}
