//! The gateway's gRPC edge.

use albatross_messages::Verdict;
use albatross_proto::gateway::gateway_service_server::GatewayService;
use albatross_proto::gateway::watch_votes_response::Event;
use albatross_proto::{all, canonical, gateway as pb};
use albatross_runtime::grpc::{Events, Reply, broadcast_events};
use albatross_types::{Aggregate, Canonical, ClusterRecord, Parcel, Reach, SignedProposal};
use futures::{StreamExt, stream};
use tokio::sync::{broadcast, watch};
use tokio_stream::wrappers::{ReceiverStream, WatchStream};
use tonic::{Request, Response, Status};

use crate::inbound::file_record;
use crate::p2p::{Network, Topic};

pub(crate) struct Endpoint {
    pub network: Network,
    pub peers: watch::Receiver<u32>,
    pub reach: watch::Receiver<Reach>,
    pub proposals: broadcast::Sender<pb::WatchProposalsResponse>,
    pub records: broadcast::Sender<pb::WatchRecordsResponse>,
}

#[tonic::async_trait]
impl GatewayService for Endpoint {
    type WatchPeersStream = Events<pb::WatchPeersResponse>;
    type WatchProposalsStream = Events<pb::WatchProposalsResponse>;
    type WatchRecordsStream = Events<pb::WatchRecordsResponse>;
    type WatchVotesStream = Events<pb::WatchVotesResponse>;

    async fn watch_peers(&self, _: Request<pb::WatchPeersRequest>) -> Reply<Self::WatchPeersStream> {
        let peers = self.peers.clone();
        let reach = self.reach.clone();
        let changes = stream::select(
            WatchStream::new(peers.clone()).map(drop),
            WatchStream::from_changes(reach.clone()).map(drop),
        );
        let proposer = self.network.liveness.note_proposer();
        let updates = changes.map(move |()| {
            let _held_by_the_stream = &proposer;
            Ok(pb::WatchPeersResponse { peers: *peers.borrow(), reach: reach.borrow().encode() })
        });
        Ok(Response::new(updates.boxed()))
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

    async fn publish_record(&self, request: Request<pb::PublishRecordRequest>) -> Reply<pb::PublishRecordResponse> {
        let bytes = request.into_inner().record;
        let record: ClusterRecord = canonical("record", &bytes)?;
        let validators = record.cluster.validators.clone();
        if let Verdict::Invalid(flaw) = file_record(&self.network, record).await {
            return Err(Status::invalid_argument(format!("record: {flaw}")));
        }
        self.network.liveness.set_own_validators(validators.clone());
        self.network.directory.send_modify(|directory| directory.set_own(validators));
        self.network.publish(Topic::Records, &bytes).await;
        Ok(Response::new(pb::PublishRecordResponse {}))
    }

    async fn watch_records(&self, _: Request<pb::WatchRecordsRequest>) -> Reply<Self::WatchRecordsStream> {
        broadcast_events(&self.records)
    }

    async fn publish_votes(&self, request: Request<pb::PublishVotesRequest>) -> Reply<pb::PublishVotesResponse> {
        for votes in all::<_, Aggregate>(request.into_inner().votes)? {
            self.network.publish(Topic::Votes, &votes.encode()).await;
            self.network.liveness.note_votes(&votes);
        }
        Ok(Response::new(pb::PublishVotesResponse {}))
    }

    async fn send_parcels(&self, request: Request<pb::SendParcelsRequest>) -> Reply<pb::SendParcelsResponse> {
        let pb::SendParcelsRequest { replica, parcels } = request.into_inner();
        let parcels: Vec<Parcel> = parcels.iter().map(|bytes| canonical("parcels", bytes)).collect::<Result<_, _>>()?;
        for parcel in &parcels {
            let occasion =
                parcel.occasion().ok_or_else(|| Status::invalid_argument("parcels: each is for one occasion"))?;
            self.network.dispatch.claim(occasion, replica);
            parcel.aggregates.iter().for_each(|votes| self.network.liveness.note_votes(votes));
        }
        self.network.send_parcels(parcels).await;
        Ok(Response::new(pb::SendParcelsResponse {}))
    }

    async fn watch_votes(&self, request: Request<pb::WatchVotesRequest>) -> Reply<Self::WatchVotesStream> {
        let share = self.network.dispatch.subscribe(request.into_inner().replica);
        let share = share.ok_or_else(|| Status::resource_exhausted("there are too many aggregators"))?;
        let clusters = stream::unfold((self.network.directory.subscribe(), None), |(mut directory, told)| async move {
            loop {
                let clusters = directory.borrow_and_update().clusters();
                if told.as_ref() != Some(&clusters) {
                    return Some((Event::Clusters(clusters.encode()), (directory, Some(clusters))));
                }
                directory.changed().await.ok()?;
            }
        });
        let events = stream::select(clusters, ReceiverStream::new(share));
        Ok(Response::new(events.map(|event| Ok(pb::WatchVotesResponse { event: Some(event) })).boxed()))
    }
}
