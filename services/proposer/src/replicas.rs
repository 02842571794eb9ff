//! Our aggregators and gateways, of which there may be any number.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use albatross_proto::aggregator::aggregator_service_client::AggregatorServiceClient;
use albatross_proto::aggregator::watch_tallies_response::Event;
use albatross_proto::aggregator::{GetTalliesRequest, SubmitVotesRequest, WatchTalliesRequest};
use albatross_proto::gateway::gateway_service_client::GatewayServiceClient;
use albatross_proto::gateway::{WatchPeersRequest, WatchProposalsRequest, WatchRecordsRequest};
use albatross_proto::{all, canonical};
use albatross_runtime::Health;
use albatross_runtime::grpc::{Channel, Dialer, Remote, Remotes, ReplicaFeed, Replicas};
use albatross_types::{Aggregate, ClusterRecord, Occasion, Reach, SignedProposal};
use futures::future::join_all;
use futures::{StreamExt, stream};
use tonic::Status;

/// A replica that is frozen is passed over after this long. Its connection is given up later.
const REPLICA_TIMEOUT: Duration = Duration::from_secs(1);

/// Each with its replica number.
pub struct Aggregators(Replicas<(u64, AggregatorServiceClient<Channel>)>);

pub(crate) struct Gateways(Replicas<GatewayServiceClient<Channel>>);

pub(crate) enum GatewayEvent {
    Peers(u32, Reach),
    Proposal(Box<SignedProposal>),
    Record(ClusterRecord),
}

impl Aggregators {
    /// Also returns the tallies of all of them.
    pub fn subscribe(remotes: &Remotes, dialer: Dialer, health: &Health) -> (Self, ReplicaFeed<Aggregate>) {
        let (replicas, tallies) = Replicas::subscribe("aggregator", remotes, health, move |remote: Remote| {
            let mut client = dialer.aggregator(&remote);
            async move {
                let mut events = client.watch_tallies(WatchTalliesRequest {}).await?.into_inner();
                let Some(Event::Replica(replica)) = events.message().await?.and_then(|first| first.event) else {
                    return Err(Status::internal("it did not give its replica number"));
                };
                let tallies = events.filter_map(|event| async {
                    match event.map(|event| event.event) {
                        Ok(Some(Event::Tally(tally))) => Some(tally.try_into()),
                        other => other.err().map(Err),
                    }
                });
                Ok(((replica, client), tallies))
            }
        });
        (Self(replicas), tallies)
    }

    /// Each occasion goes to the replica that it ranks highest, and to the next if that one fails.
    pub async fn submit(&self, votes: Vec<Aggregate>) -> Result<(), Status> {
        let mut occasions = BTreeMap::<Occasion, SubmitVotesRequest>::new();
        votes
            .into_iter()
            .for_each(|votes| occasions.entry(votes.ballot.occasion()).or_default().votes.push(votes.into()));
        let submit = |(occasion, request): (Occasion, SubmitVotesRequest)| async move {
            let mut replicas = self.0.live();
            let mut result = Err(none_is_up());
            replicas.sort_by_cached_key(|(replica, _)| Reverse(occasion.rank(*replica)));
            for (_, mut client) in replicas {
                result = promptly(client.submit_votes(request.clone())).await.map(drop);
                if result.is_ok() {
                    break;
                }
            }
            result
        };
        join_all(occasions.into_iter().map(submit)).await.into_iter().collect()
    }

    pub(crate) async fn tallies(&self) -> Result<Vec<Aggregate>, Status> {
        let ask = |(_, mut client): (u64, AggregatorServiceClient<Channel>)| async move {
            all(promptly(client.get_tallies(GetTalliesRequest {})).await?.into_inner().tallies)
        };
        Ok(join_all(self.0.live().into_iter().map(ask)).await.into_iter().flatten().flatten().collect())
    }
}

impl Gateways {
    pub fn subscribe(remotes: &Remotes, dialer: Dialer, health: &Health) -> (Self, ReplicaFeed<GatewayEvent>) {
        let (replicas, events) = Replicas::subscribe("gateway", remotes, health, move |remote: Remote| {
            let mut client = dialer.gateway(&remote);
            async move {
                let proposals = client.watch_proposals(WatchProposalsRequest {}).await?.into_inner();
                let records = client.watch_records(WatchRecordsRequest {}).await?.into_inner();
                let peers = client.watch_peers(WatchPeersRequest {}).await?.into_inner();
                let events = stream::select_all([
                    proposals.map(|event| canonical("proposal", &event?.proposal).map(GatewayEvent::Proposal)).boxed(),
                    records.map(|event| canonical("record", &event?.record).map(GatewayEvent::Record)).boxed(),
                    peers
                        .map(|event| {
                            event.and_then(|event| {
                                Ok(GatewayEvent::Peers(event.peers, canonical("reach", &event.reach)?))
                            })
                        })
                        .boxed(),
                ]);
                Ok((client, events))
            }
        });
        (Self(replicas), events)
    }

    /// Calls all of them at once, so that nothing is lost with one that dies. One success is enough.
    pub async fn call_all<R, F: Future<Output = Result<R, Status>>>(
        &self,
        call: impl Fn(GatewayServiceClient<Channel>) -> F,
    ) -> Result<R, Status> {
        let results = join_all(self.0.live().into_iter().map(|client| promptly(call(client)))).await;
        results.into_iter().reduce(Result::or).unwrap_or_else(|| Err(none_is_up()))
    }
}

async fn promptly<R>(call: impl Future<Output = Result<R, Status>>) -> Result<R, Status> {
    tokio::time::timeout(REPLICA_TIMEOUT, call)
        .await
        .unwrap_or_else(|_| Err(Status::deadline_exceeded("it did not answer in time")))
}

fn none_is_up() -> Status {
    Status::unavailable("no replica is up")
}
