//! The gateway's gRPC edge.

use albatross_proto::gateway::gateway_service_server::GatewayService;
use albatross_proto::{all, canonical, gateway as pb};
use albatross_runtime::grpc::{Events, Reply, broadcast_events};
use albatross_types::{Aggregate, Canonical, SignedProposal};
use futures::StreamExt;
use tokio::sync::{broadcast, watch};
use tokio_stream::wrappers::WatchStream;
use tonic::{Request, Response};

use crate::network::{Network, Topic};

pub(crate) struct Endpoint {
    pub network: Network,
    pub peers: watch::Receiver<u32>,
    pub proposals: broadcast::Sender<pb::WatchProposalsResponse>,
    pub votes: broadcast::Sender<pb::WatchVotesResponse>,
}

#[tonic::async_trait]
impl GatewayService for Endpoint {
    type WatchPeersStream = Events<pb::WatchPeersResponse>;
    type WatchProposalsStream = Events<pb::WatchProposalsResponse>;
    type WatchVotesStream = Events<pb::WatchVotesResponse>;

    async fn watch_peers(&self, _: Request<pb::WatchPeersRequest>) -> Reply<Self::WatchPeersStream> {
        Ok(Response::new(
            WatchStream::new(self.peers.clone()).map(|peers| Ok(pb::WatchPeersResponse { peers })).boxed(),
        ))
    }

    async fn publish_proposal(
        &self,
        request: Request<pb::PublishProposalRequest>,
    ) -> Reply<pb::PublishProposalResponse> {
        let proposal = request.into_inner().proposal;
        canonical::<SignedProposal>("proposal", &proposal)?;
        self.network.publish(Topic::Proposals, &proposal).await;
        Ok(Response::new(pb::PublishProposalResponse {}))
    }

    async fn watch_proposals(&self, _: Request<pb::WatchProposalsRequest>) -> Reply<Self::WatchProposalsStream> {
        broadcast_events(&self.proposals)
    }

    async fn publish_votes(&self, request: Request<pb::PublishVotesRequest>) -> Reply<pb::PublishVotesResponse> {
        for votes in all::<_, Aggregate>(request.into_inner().votes)? {
            self.network.publish(Topic::Votes, &votes.encode()).await;
        }
        Ok(Response::new(pb::PublishVotesResponse {}))
    }

    async fn watch_votes(&self, _: Request<pb::WatchVotesRequest>) -> Reply<Self::WatchVotesStream> {
        broadcast_events(&self.votes)
    }
}
