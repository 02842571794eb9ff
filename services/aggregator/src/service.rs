//! The wiring: it feeds the actor from the store and the gateways.

use albatross_proto::aggregator::aggregator_service_server::{AggregatorServiceServer, SERVICE_NAME};
use albatross_proto::gateway::WatchVotesRequest;
use albatross_runtime::grpc::{MAX_MESSAGE_BYTES, Remote, Replicas, Stores, watch_chain};
use albatross_runtime::{Context, Fatal, Mailbox, Running, Service, Thread};
use futures::StreamExt;
use tokio::sync::broadcast;
use tonic::service::Routes;

use crate::actor::{AggregatorActor, Link};
use crate::config::AggregatorConfig;
use crate::grpc::Endpoint;

/// Tallies that a proposer may lag by.
const TALLY_BACKLOG: usize = 1_024;
/// Events from the gateways that are taken in between two checks.
const EVENTS_AT_ONCE: usize = 256;

pub struct AggregatorService;

impl Service for AggregatorService {
    const NAME: &'static str = "aggregator";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = AggregatorConfig;

    async fn start(
        config: AggregatorConfig,
        Context { spec, health, metrics, dialer, gate, .. }: Context,
    ) -> Result<Running, Fatal> {
        let store = Stores::connect(&dialer, &spec, &config.store, config.standby_store.as_ref()).store();
        let replica = u64::from_le_bytes(albatross_crypto::random_bytes());
        let (gateways, events) = Replicas::subscribe("gateway", &config.gateway, &health, move |remote: Remote| {
            let mut client = dialer.gateway(&remote);
            async move {
                let events = client.watch_votes(WatchVotesRequest { replica }).await?.into_inner();
                Ok((Link::new(client), events))
            }
        });
        let tallies = broadcast::Sender::new(TALLY_BACKLOG);
        let actor = AggregatorActor::new(spec, replica, store.clone(), gateways, tallies.clone(), &metrics);
        let mailbox = Mailbox::start(actor, Thread::Own, &health);
        mailbox.feed(watch_chain(&store, spec.id, &[], &health), AggregatorActor::handle_view);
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
