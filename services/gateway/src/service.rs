//! The wiring: it joins the network, the store, the actor and the HTTP API.

use albatross_disk::FolderLock;
use albatross_proto::gateway::gateway_service_server::{GatewayServiceServer, SERVICE_NAME};
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::store::{WatchNodeRequest, WatchNodeResponse};
use albatross_runtime::grpc::{Channel, MAX_MESSAGE_BYTES, subscribe, watch_chain};
use albatross_runtime::{Context, Fatal, Health, Mailbox, Running, Service, Thread, bind, open_file_limit};
use futures::StreamExt;
use tokio::sync::{broadcast, watch};
use tokio_stream::wrappers::WatchStream;
use tonic::service::Routes;

use crate::actor::GatewayActor;
use crate::config::GatewayConfig;
use crate::fetching::Fetcher;
use crate::file_budget::FileBudget;
use crate::grpc::Endpoint;
use crate::http;
use crate::inbound::{CompactTracker, GossipValidator};
use crate::liveness::monitor::{Monitor, follow_certificates};
use crate::outbound::{publish_attestations, publish_outbox};
use crate::p2p::Network;
use crate::peer_list::PeerList;

/// What a proposer may lag by.
const PROPOSAL_BACKLOG: usize = 64;
const RECORD_BACKLOG: usize = 64;

pub struct GatewayService;

impl Service for GatewayService {
    const NAME: &'static str = "gateway";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = GatewayConfig;

    async fn start(config: GatewayConfig, context: Context) -> Result<Running, Fatal> {
        let api_port = bind("api.listen", config.api.listen)?;
        let lock = FolderLock::acquire(&config.data_dir)?;
        let Context { spec, health, metrics, dialer, gate, .. } = &context;
        let store = dialer.store(&config.store);
        let proofs = dialer.proofs(&config.store);
        let files = FileBudget::within(open_file_limit());
        let (network, inbound) = Network::start(&config.data_dir, *spec, &config.p2p, files.peer_connections, metrics)?;

        let actor = GatewayActor::new(&config, &context, network.clone(), store.clone(), lock);
        let view = actor.watch_view();
        let peer_count = actor.watch_peer_count();
        let mailbox = Mailbox::start(actor, Thread::Shared, health);
        mailbox.feed(watch_chain(&store, spec.id, &[], health), GatewayActor::handle_view);
        mailbox.feed(WatchStream::new(inbound.peers.clone()), GatewayActor::handle_connections);

        tokio::spawn(publish_outbox(store.clone(), network.clone(), health.clone()));
        let node = watch_node(&store, health);
        tokio::spawn(publish_attestations(proofs.clone(), network.clone(), health.clone()));
        let fetcher = Fetcher {
            store: store.clone(),
            network: network.clone(),
            connected: inbound.peers.clone(),
            node: node.clone(),
        };
        tokio::spawn(fetcher.run());
        tokio::spawn(Monitor::new(metrics).run(network.liveness.clone()));
        tokio::spawn(follow_certificates(store.clone(), view.clone(), network.liveness.clone()));
        let peer_list = PeerList::new(network.clone(), mailbox.clone());
        add_peers_page(health, peer_list.clone());

        let proposals = broadcast::Sender::new(PROPOSAL_BACKLOG);
        let records = broadcast::Sender::new(RECORD_BACKLOG);
        let verdicts =
            metrics.counters("gateway_gossip_total", "Gossip messages received", "verdict", &GossipValidator::VERDICTS);
        let validator = GossipValidator {
            network: network.clone(),
            store,
            proofs: proofs.clone(),
            mailbox,
            proposals: proposals.clone(),
            records: records.clone(),
            connected: inbound.peers,
            verdicts,
            compact_blocks: CompactTracker::new(metrics),
        };
        for queue in inbound.gossip {
            tokio::spawn(validator.clone().judge_all(queue));
        }
        for queue in inbound.questions {
            tokio::spawn(validator.clone().answer_all(queue));
        }

        let sources = http::Sources {
            // The API has a connection of its own, so that users' calls never queue in front of blocks.
            store: dialer.store(&config.store),
            proofs,
            view,
            node,
            peers: peer_count.clone(),
            peer_list,
            liveness: network.liveness.clone(),
            health: health.clone(),
        };
        let limits =
            http::Limits::new(config.api.requests_per_second as u32, config.api.trusted_proxies.clone(), metrics);
        http::serve(api_port, http::Api::new(*spec, sources), limits, &config.api, files.api_connections)?;

        let endpoint = Endpoint { network, peers: peer_count, reach: inbound.reach, proposals, records };
        let server = GatewayServiceServer::new(endpoint).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let routes = Routes::new(gate.admit(&["proposer", "aggregator"], server));
        Ok(Running { routes, on_stop: Box::pin(async {}) })
    }
}

fn add_peers_page(health: &Health, list: PeerList) {
    health.add_page("peers", move || {
        let list = list.clone();
        async move { Some(serde_json::json!({ "peers": list.get().await?[..] })) }
    });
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
