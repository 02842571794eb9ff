//! The aggregator's gRPC edge.

use albatross_proto::aggregator::aggregator_service_server::AggregatorService;
use albatross_proto::{aggregator as pb, all};
use albatross_runtime::Mailbox;
use albatross_runtime::grpc::{Events, Reply, broadcast_events};
use tokio::sync::broadcast;
use tonic::{Request, Response};

use crate::actor::AggregatorActor;

pub(crate) struct Endpoint {
    pub mailbox: Mailbox<AggregatorActor>,
    pub tallies: broadcast::Sender<pb::WatchTalliesResponse>,
}

#[tonic::async_trait]
impl AggregatorService for Endpoint {
    type WatchTalliesStream = Events<pb::WatchTalliesResponse>;

    async fn submit_votes(&self, request: Request<pb::SubmitVotesRequest>) -> Reply<pb::SubmitVotesResponse> {
        let votes = all(request.into_inner().votes)?;
        self.mailbox.ask(|actor, _| actor.aggregation.handle_own_votes(votes)).await?;
        Ok(Response::new(pb::SubmitVotesResponse {}))
    }

    async fn get_tallies(&self, _: Request<pb::GetTalliesRequest>) -> Reply<pb::GetTalliesResponse> {
        let tallies = self.mailbox.ask(|actor, _| actor.aggregation.tallies()).await?;
        Ok(Response::new(pb::GetTalliesResponse { tallies: tallies.into_iter().map(Into::into).collect() }))
    }

    async fn watch_tallies(&self, _: Request<pb::WatchTalliesRequest>) -> Reply<Self::WatchTalliesStream> {
        broadcast_events(&self.tallies)
    }
}
