//! The aggregator's IO.

use std::sync::Arc;

use albatross_proto::aggregator::WatchTalliesResponse;
use albatross_proto::aggregator::aggregator_service_server::{AggregatorServiceServer, SERVICE_NAME};
use albatross_proto::gateway::gateway_service_client::GatewayServiceClient;
use albatross_proto::gateway::{PublishVotesRequest, WatchVotesRequest};
use albatross_proto::required;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::store::{SubmitEvidenceRequest, SubmitSkipCertificateRequest};
use albatross_runtime::grpc::{MAX_MESSAGE_BYTES, explain, subscribe, watch_chain};
use albatross_runtime::{Context, Fatal, Machine, Mailbox, Running, Service, Thread};
use albatross_types::{Aggregate, Canonical, Timestamp};
use futures::StreamExt;
use prometheus::{IntCounter, IntCounterVec};
use tokio::sync::{Semaphore, broadcast};
use tonic::Status;
use tonic::service::Routes;
use tonic::transport::Channel;

use crate::grpc::Endpoint;
use crate::{Aggregation, AggregatorConfig, Output};

/// Tallies that a proposer may lag by.
const TALLY_BACKLOG: usize = 1_024;
/// Calls to the store and the gateway at once. More are dropped; the proposer's next re-send repeats them.
const MAX_CALLS: usize = 256;

pub struct AggregatorService;

pub(crate) struct AggregatorActor {
    pub aggregation: Aggregation,
    store: StoreServiceClient<Channel>,
    gateway: GatewayServiceClient<Channel>,
    tallies: broadcast::Sender<WatchTalliesResponse>,
    calls: Arc<Semaphore>,
    received: IntCounterVec,
    certificates: IntCounter,
}

impl Service for AggregatorService {
    const NAME: &'static str = "aggregator";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = AggregatorConfig;

    async fn start(
        config: AggregatorConfig,
        Context { spec, health, metrics, dialer, gate, .. }: Context,
    ) -> Result<Running, Fatal> {
        let (store, gateway) = (dialer.store(&config.store), dialer.gateway(&config.gateway));
        let tallies = broadcast::Sender::new(TALLY_BACKLOG);
        let actor = AggregatorActor {
            aggregation: Aggregation::new(spec),
            store: store.clone(),
            gateway: gateway.clone(),
            tallies: tallies.clone(),
            calls: Arc::new(Semaphore::new(MAX_CALLS)),
            received: metrics.counters(
                "aggregator_votes_total",
                "Aggregates from the network",
                "result",
                &["counted", "dropped"],
            ),
            certificates: metrics
                .counter("aggregator_skip_certificates_total", "Skip certificates handed to the store"),
        };
        let mailbox = Mailbox::start(actor, Thread::Own, &health);

        mailbox.feed(watch_chain(&store, spec.id, &[], &health), |actor, view, _| {
            view.inspect(|view| actor.aggregation.handle_view(view));
        });
        let votes = subscribe("gateway", &health, &gateway, |mut gateway| async move {
            let events = gateway.watch_votes(WatchVotesRequest {}).await?.into_inner();
            Ok(events.map(|event| required::<_, Aggregate>("votes", event?.votes)))
        });
        mailbox.feed(votes, |actor, votes, _| {
            if let Some(gained) = votes.map(|votes| actor.aggregation.handle_votes(votes)) {
                actor.received.with_label_values(&[if gained { "counted" } else { "dropped" }]).inc();
            }
        });
        let server =
            AggregatorServiceServer::new(Endpoint { mailbox, tallies }).max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Running { routes: Routes::new(gate.admit(&["proposer"], server)), on_stop: Box::pin(async {}) })
    }
}

impl Machine for AggregatorActor {
    fn settle(&mut self, _: &Mailbox<Self>, _: Timestamp) -> Option<Timestamp> {
        while let Some(output) = self.aggregation.poll_output() {
            let (mut store, mut gateway) = (self.store.clone(), self.gateway.clone());
            match output {
                Output::Tally(tally) => drop(self.tallies.send(WatchTalliesResponse { tally: Some(tally.into()) })),
                Output::Publish(votes) => {
                    let request = PublishVotesRequest { votes: votes.into_iter().map(Into::into).collect() };
                    self.call(async move { gateway.publish_votes(request).await });
                }
                Output::SkipCertificate(votes) => {
                    self.certificates.inc();
                    let request = SubmitSkipCertificateRequest { votes: Some(votes.into()) };
                    self.call(async move { store.submit_skip_certificate(request).await });
                }
                Output::Evidence(evidence) => {
                    let request = SubmitEvidenceRequest { evidence: evidence.encode(), announce: true };
                    self.call(async move { store.submit_evidence(request).await });
                }
            }
        }
        None
    }
}

impl AggregatorActor {
    fn call<R>(&self, call: impl Future<Output = Result<R, Status>> + Send + 'static) {
        let Ok(place) = self.calls.clone().try_acquire_owned() else { return };
        tokio::spawn(async move {
            if let Err(status) = call.await {
                tracing::debug!(reason = explain(&status), "a call failed");
            }
            drop(place);
        });
    }
}
