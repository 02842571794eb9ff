//! The aggregator's IO.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use albatross_messages::Clusters;
use albatross_proto::aggregator::aggregator_service_server::{AggregatorServiceServer, SERVICE_NAME};
use albatross_proto::aggregator::{WatchTalliesResponse, watch_tallies_response};
use albatross_proto::canonical;
use albatross_proto::gateway::gateway_service_client::GatewayServiceClient;
use albatross_proto::gateway::watch_votes_response::Event;
use albatross_proto::gateway::{PublishVotesRequest, SendParcelsRequest, WatchVotesRequest, WatchVotesResponse};
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::store::{SubmitEvidenceRequest, SubmitSkipCertificateRequest};
use albatross_runtime::grpc::{Channel, MAX_MESSAGE_BYTES, Remote, Replicas, explain, watch_chain};
use albatross_runtime::{Context, Fatal, Machine, Mailbox, Metrics, Running, Service, Thread};
use albatross_types::{Canonical, Timestamp};
use futures::StreamExt;
use prometheus::{IntCounter, IntCounterVec, IntGauge};
use tokio::sync::{Semaphore, broadcast};
use tonic::Status;
use tonic::service::Routes;

use crate::grpc::Endpoint;
use crate::{Aggregation, AggregatorConfig, Output};

/// Tallies that a proposer may lag by.
const TALLY_BACKLOG: usize = 1_024;
/// Calls at once to one gateway, or to the store. More are dropped; a later re-send repeats them.
const MAX_CALLS: usize = 256;
/// Events from the gateways that are taken in between two checks.
const EVENTS_AT_ONCE: usize = 256;

pub struct AggregatorService;

pub(crate) struct AggregatorActor {
    pub aggregation: Aggregation,
    replica: u64,
    has_store: bool,
    store: Link<StoreServiceClient<Channel>>,
    gateways: Replicas<Link<GatewayServiceClient<Channel>>>,
    /// What each gateway knows.
    clusters: BTreeMap<SocketAddr, Clusters>,
    tallies: broadcast::Sender<WatchTalliesResponse>,
    meters: Meters,
}

/// Each has its own places, so that one that is frozen cannot hold up the others.
#[derive(Clone)]
struct Link<C> {
    client: C,
    calls: Arc<Semaphore>,
}

struct Meters {
    gossiped: IntCounterVec,
    parcels: IntCounterVec,
    certificates: IntCounter,
    forgers: IntCounter,
    checks: IntCounter,
    queue: IntGauge,
}

impl Service for AggregatorService {
    const NAME: &'static str = "aggregator";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = AggregatorConfig;

    async fn start(
        config: AggregatorConfig,
        Context { spec, health, metrics, dialer, gate, .. }: Context,
    ) -> Result<Running, Fatal> {
        let (store, replica) = (dialer.store(&config.store), u64::from_le_bytes(albatross_crypto::random_bytes()));
        let (gateways, events) = Replicas::subscribe("gateway", &config.gateway, &health, move |remote: Remote| {
            let mut client = dialer.gateway(&remote);
            async move {
                let events = client.watch_votes(WatchVotesRequest { replica }).await?.into_inner();
                Ok((Link::new(client), events))
            }
        });
        let tallies = broadcast::Sender::new(TALLY_BACKLOG);
        let actor = AggregatorActor {
            aggregation: Aggregation::new(spec),
            replica,
            has_store: false,
            store: Link::new(store.clone()),
            gateways,
            clusters: BTreeMap::new(),
            tallies: tallies.clone(),
            meters: Meters::new(&metrics),
        };
        let mailbox = Mailbox::start(actor, Thread::Own, &health);
        mailbox.feed(watch_chain(&store, spec.id, &[], &health), |actor, view, _| {
            actor.has_store = view.inspect(|view| actor.aggregation.handle_view(view)).is_some();
        });
        mailbox.feed(events.ready_chunks(EVENTS_AT_ONCE), |actor, events, now| {
            for (gateway, event) in events {
                if let Err(status) = actor.handle_event(gateway, event, now) {
                    tracing::warn!(%gateway, reason = status.message(), "a gateway sent something unreadable");
                }
            }
        });
        let server = AggregatorServiceServer::new(Endpoint { mailbox, replica, tallies })
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Running { routes: Routes::new(gate.admit(&["proposer"], server)), on_stop: Box::pin(async {}) })
    }
}

impl Machine for AggregatorActor {
    fn settle(&mut self, _: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        let deadline = self.aggregation.work(now);
        while let Some(output) = self.aggregation.poll_output() {
            self.perform(output);
        }
        self.meters.queue.set(self.aggregation.queue_depth() as i64);
        self.meters.checks.inc_by(self.aggregation.effort().pairings - self.meters.checks.get());
        deadline
    }
}

impl AggregatorActor {
    pub fn is_connected(&self) -> bool {
        self.has_store && !self.gateways.live().is_empty()
    }

    fn handle_event(
        &mut self,
        gateway: SocketAddr,
        event: Option<WatchVotesResponse>,
        now: Timestamp,
    ) -> Result<(), Status> {
        match event.map(|event| event.event) {
            Some(Some(Event::Votes(votes))) => {
                let gained = self.aggregation.handle_votes(votes.try_into()?, now);
                self.meters.gossiped.with_label_values(&[if gained { "counted" } else { "dropped" }]).inc();
            }
            Some(Some(Event::Parcel(parcel))) => {
                self.meters.parcels.with_label_values(&["in"]).inc();
                self.aggregation.handle_parcel(canonical("parcel", &parcel)?, now);
            }
            Some(Some(Event::Clusters(clusters))) => {
                self.clusters.insert(gateway, canonical("clusters", &clusters)?);
                // A gateway that has just started knows little.
                let fullest = self.clusters.values().max_by_key(|known| (!known.own.is_empty(), known.others.len()));
                self.aggregation.handle_clusters(fullest.cloned().unwrap_or_default());
            }
            Some(None) => {}
            None => drop(self.clusters.remove(&gateway)),
        }
        Ok(())
    }

    fn perform(&self, output: Output) {
        match output {
            Output::Tally(tally) => {
                let _ = self
                    .tallies
                    .send(WatchTalliesResponse { event: Some(watch_tallies_response::Event::Tally(tally.into())) });
            }
            Output::Send(parcels) => {
                self.meters.parcels.with_label_values(&["out"]).inc_by(parcels.len() as u64);
                let request = SendParcelsRequest {
                    replica: self.replica,
                    parcels: parcels.iter().map(Canonical::encode).collect(),
                };
                for (gateway, request) in self.gateways.live().iter().zip(std::iter::repeat(request)) {
                    gateway.call(|mut gateway| async move { gateway.send_parcels(request).await });
                }
            }
            Output::Publish(votes) => {
                let request = PublishVotesRequest { votes: vec![votes.into()] };
                for (gateway, request) in self.gateways.live().iter().zip(std::iter::repeat(request)) {
                    gateway.call(|mut gateway| async move { gateway.publish_votes(request).await });
                }
            }
            Output::SkipCertificate(votes) => {
                self.meters.certificates.inc();
                let request = SubmitSkipCertificateRequest { votes: Some(votes.into()) };
                self.store.call(|mut store| async move { store.submit_skip_certificate(request).await });
            }
            Output::Evidence(evidence) => {
                let request = SubmitEvidenceRequest { evidence: evidence.encode(), announce: true };
                self.store.call(|mut store| async move { store.submit_evidence(request).await });
            }
            Output::Forger(validator) => {
                self.meters.forgers.inc();
                tracing::warn!(%validator, "a cluster sent forged votes; not listening to it for the rest of the epoch");
            }
        }
    }
}

impl<C: Clone> Link<C> {
    fn new(client: C) -> Self {
        Self { client, calls: Arc::new(Semaphore::new(MAX_CALLS)) }
    }

    fn call<R, F: Future<Output = Result<R, Status>> + Send + 'static>(&self, call: impl FnOnce(C) -> F) {
        let Ok(place) = self.calls.clone().try_acquire_owned() else { return };
        let call = call(self.client.clone());
        tokio::spawn(async move {
            if let Err(status) = call.await {
                tracing::debug!(reason = explain(&status), "a call failed");
            }
            drop(place);
        });
    }
}

impl Meters {
    fn new(metrics: &Metrics) -> Self {
        Self {
            gossiped: metrics.counters(
                "aggregator_votes_total",
                "Aggregates from gossip",
                "result",
                &["counted", "dropped"],
            ),
            parcels: metrics.counters(
                "aggregator_parcels_total",
                "Messages of the overlay",
                "direction",
                &["in", "out"],
            ),
            certificates: metrics
                .counter("aggregator_skip_certificates_total", "Skip certificates handed to the store"),
            forgers: metrics.counter("aggregator_forgers_total", "Clusters that were caught sending forged votes"),
            checks: metrics.counter("aggregator_signature_checks_total", "Pairing checks"),
            queue: metrics.gauge("aggregator_queue_depth", "Parcels that wait for a signature check; scale on this"),
        }
    }
}
