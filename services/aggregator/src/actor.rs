//! The aggregator's actor: it owns the aggregation, and sends what that puts out.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use albatross_consensus::{ChainSpec, ChainView};
use albatross_messages::Clusters;
use albatross_proto::aggregator::{WatchTalliesResponse, watch_tallies_response};
use albatross_proto::canonical;
use albatross_proto::gateway::gateway_service_client::GatewayServiceClient;
use albatross_proto::gateway::watch_votes_response::Event;
use albatross_proto::gateway::{PublishVotesRequest, SendParcelsRequest, WatchVotesResponse};
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::store::{SubmitEvidenceRequest, SubmitSkipCertificateRequest};
use albatross_runtime::grpc::{Channel, Replicas, explain};
use albatross_runtime::{Machine, Mailbox, Metrics};
use albatross_types::{Canonical, Timestamp};
use tokio::sync::{Semaphore, broadcast};
use tonic::Status;

use crate::aggregation::{Aggregation, Output};
use crate::metrics::AggregatorMetrics;

/// Calls at once to one gateway, or to the store. More are dropped; a later re-send repeats them.
const MAX_CALLS: usize = 256;

pub(crate) struct AggregatorActor {
    pub aggregation: Aggregation,
    replica: u64,
    has_store: bool,
    store: Link<StoreServiceClient<Channel>>,
    gateways: Replicas<Link<GatewayServiceClient<Channel>>>,
    /// What each gateway knows.
    clusters: BTreeMap<SocketAddr, Clusters>,
    tallies: broadcast::Sender<WatchTalliesResponse>,
    metrics: AggregatorMetrics,
}

/// Each has its own places, so that one that is frozen cannot hold up the others.
#[derive(Clone)]
pub(crate) struct Link<C> {
    client: C,
    calls: Arc<Semaphore>,
}

impl Machine for AggregatorActor {
    fn settle(&mut self, _: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        let deadline = self.aggregation.work(now);
        while let Some(output) = self.aggregation.poll_output() {
            self.perform(output);
        }
        self.metrics.queue.set(self.aggregation.queue_depth() as i64);
        self.metrics.checks.inc_by(self.aggregation.effort().pairings - self.metrics.checks.get());
        deadline
    }
}

impl AggregatorActor {
    pub fn new(
        spec: ChainSpec,
        replica: u64,
        store: StoreServiceClient<Channel>,
        gateways: Replicas<Link<GatewayServiceClient<Channel>>>,
        tallies: broadcast::Sender<WatchTalliesResponse>,
        metrics: &Metrics,
    ) -> Self {
        Self {
            aggregation: Aggregation::new(spec),
            replica,
            has_store: false,
            store: Link::new(store),
            gateways,
            clusters: BTreeMap::new(),
            tallies,
            metrics: AggregatorMetrics::new(metrics),
        }
    }

    /// The view is `None` while the store is away.
    pub fn handle_view(&mut self, view: Option<ChainView>, _: Timestamp) {
        self.has_store = view.is_some();
        if let Some(view) = view {
            self.aggregation.handle_view(&view);
        }
    }

    pub fn is_connected(&self) -> bool {
        self.has_store && !self.gateways.live().is_empty()
    }

    pub fn handle_event(
        &mut self,
        gateway: SocketAddr,
        event: Option<WatchVotesResponse>,
        now: Timestamp,
    ) -> Result<(), Status> {
        match event.map(|event| event.event) {
            Some(Some(Event::Votes(votes))) => {
                let gained = self.aggregation.handle_votes(votes.try_into()?, now);
                self.metrics.gossiped.with_label_values(&[if gained { "counted" } else { "dropped" }]).inc();
            }
            Some(Some(Event::Parcel(parcel))) => {
                self.metrics.parcels.with_label_values(&["in"]).inc();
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
                self.metrics.parcels.with_label_values(&["out"]).inc_by(parcels.len() as u64);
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
                self.metrics.certificates.inc();
                let request = SubmitSkipCertificateRequest { votes: Some(votes.into()) };
                self.store.call(|mut store| async move { store.submit_skip_certificate(request).await });
            }
            Output::Evidence(evidence) => {
                let request = SubmitEvidenceRequest { evidence: evidence.encode(), announce: true };
                self.store.call(|mut store| async move { store.submit_evidence(request).await });
            }
            Output::Forger(validator) => {
                self.metrics.forgers.inc();
                tracing::warn!(%validator, "a cluster sent forged votes; not listening to it for the rest of the epoch");
            }
        }
    }
}

impl<C: Clone> Link<C> {
    pub fn new(client: C) -> Self {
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
