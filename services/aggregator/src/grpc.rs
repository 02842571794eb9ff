//! The aggregator's gRPC edge.

use albatross_proto::aggregator::aggregator_service_server::AggregatorService;
use albatross_proto::{aggregator as pb, all};
use albatross_runtime::Mailbox;
use albatross_runtime::grpc::{Events, Reply, broadcast_events};
use albatross_types::Aggregate;
use futures::{StreamExt, stream};
use tokio::sync::broadcast;
use tonic::{Request, Response, Status};

use crate::actor::AggregatorActor;

pub(crate) struct Endpoint {
    pub mailbox: Mailbox<AggregatorActor>,
    pub replica: u64,
    pub tallies: broadcast::Sender<pb::WatchTalliesResponse>,
}

#[tonic::async_trait]
impl AggregatorService for Endpoint {
    type WatchTalliesStream = Events<pb::WatchTalliesResponse>;

    async fn submit_votes(&self, request: Request<pb::SubmitVotesRequest>) -> Reply<pb::SubmitVotesResponse> {
        let votes: Vec<Aggregate> = all(request.into_inner().votes)?;
        let is_connected = self.mailbox.ask(|actor, now| {
            votes.into_iter().for_each(|votes| actor.aggregation.handle_own_votes(votes, now));
            actor.is_connected()
        });
        match is_connected.await? {
            true => Ok(Response::new(pb::SubmitVotesResponse {})),
            false => Err(Status::unavailable("it has lost its store or all its gateways")),
        }
    }

    async fn get_tallies(&self, _: Request<pb::GetTalliesRequest>) -> Reply<pb::GetTalliesResponse> {
        let tallies = self.mailbox.ask(|actor, _| actor.aggregation.tallies()).await?;
        Ok(Response::new(pb::GetTalliesResponse { tallies: tallies.into_iter().map(Into::into).collect() }))
    }

    async fn watch_tallies(&self, _: Request<pb::WatchTalliesRequest>) -> Reply<Self::WatchTalliesStream> {
        let first = pb::WatchTalliesResponse { event: Some(pb::watch_tallies_response::Event::Replica(self.replica)) };
        Ok(broadcast_events(&self.tallies)?.map(|tallies| stream::iter([Ok(first)]).chain(tallies).boxed()))
    }
}
