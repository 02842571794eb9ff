//! How much more two aggregators do than one, with a core each. Linux only.
//!
//! `cargo bench --bench aggregators`, on a quiet machine. The aggregators and the store are real processes.
//! This program is their proposer and their gateway, and plays the other fifteen clusters.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../tests/processes/harness/mod.rs"]
mod harness;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use albatross_messages::Clusters;
use albatross_proposer::Aggregators;
use albatross_proto::gateway::gateway_service_server::{GatewayService, GatewayServiceServer};
use albatross_proto::gateway::watch_votes_response::Event;
use albatross_proto::gateway::*;
use albatross_runtime::Health;
use albatross_runtime::grpc::{Dialer, Events, Remotes, Reply};
use albatross_testkit::{Network, short_params};
use albatross_types::{Aggregate, Ballot, Canonical, Format, Height, Parcel, Round, Step};
use futures::StreamExt;
use futures::channel::mpsc::{UnboundedSender, unbounded};
use harness::{SignerRig, runtime};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use tonic::{Request, Response, Status};

const CLUSTERS: u16 = 16;
const AGGREGATIONS: usize = 800;
const AT_ONCE: usize = 64;
const RUNS: usize = 3;

#[derive(Clone)]
struct Gateway {
    clusters: Vec<u8>,
    replicas: Arc<Mutex<BTreeMap<u64, UnboundedSender<Event>>>>,
}

fn main() {
    let network = Network::new(CLUSTERS.into(), short_params());
    let set = network.start().tip.validators;
    let votes = |round| {
        let ballot = Ballot::Tendermint { height: Height(4), round: Round(round), step: Step::Prevote, value: None };
        (0..CLUSTERS).map(|signer| network.votes(&set, ballot, [signer])).collect()
    };
    let work: Vec<Vec<Aggregate>> = (0..AGGREGATIONS as u32).map(votes).collect();
    println!("{AGGREGATIONS} aggregations of {CLUSTERS} clusters, {AT_ONCE} at once; medians of {RUNS} runs");
    let rig = SignerRig::new(&network);
    let [one, two] = [1, 2].map(|replicas| {
        let mut rates = [(); RUNS].map(|()| runtime().block_on(measure(&rig, &network, replicas, &work)));
        rates.sort_by(f64::total_cmp);
        println!("{replicas} replicas: {:.1} certificates a second ({rates:.1?})", rates[RUNS / 2]);
        rates[RUNS / 2]
    });
    println!("ratio {:.2}; target: at least 1.7", two / one);
}

async fn measure(rig: &SignerRig, network: &Network, replicas: u16, work: &[Vec<Aggregate>]) -> f64 {
    let set = network.start().tip.validators;
    let port = rig.ports.first;
    let plain = "--set grpc.transport=plaintext";
    let mut others: Vec<_> = set.members().iter().map(|member| vec![member.address]).collect();
    let gateway = Gateway { clusters: Clusters { own: others.remove(0), others }.encode(), replicas: Arc::default() };
    let server = tonic::transport::Server::builder().add_service(GatewayServiceServer::new(gateway.clone()));
    tokio::spawn(server.serve(([127, 0, 0, 1], port + 10).into()));

    let _store = rig.spawn("store", plain, &[]);
    let everywhere = sched_getaffinity(None).unwrap();
    let start = |replica: u16| {
        let mut core = CpuSet::new();
        core.set((0..CpuSet::MAX_CPU).filter(|core| everywhere.is_set(*core)).nth(replica.into()).expect("two cores"));
        sched_setaffinity(None, &core).unwrap();
        let ports = format!(
            "--set grpc.listen=127.0.0.1:{} --set admin.listen=127.0.0.1:{}",
            port + 50 + replica,
            port + 60 + replica
        );
        rig.spawn("aggregator", &format!("{plain} {ports}"), &[])
    };
    let _running: Vec<_> = (0..replicas).map(start).collect();
    sched_setaffinity(None, &everywhere).unwrap();
    let remotes =
        Remotes((0..replicas).map(|replica| format!("127.0.0.1:{}", port + 50 + replica).parse().unwrap()).collect());
    let (aggregators, mut tallies) = Aggregators::subscribe(&remotes, Dialer(None), &Health::default());
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert_eq!(gateway.replicas.lock().unwrap().len(), usize::from(replicas));

    let aggregators = Arc::new(aggregators);
    let started = Instant::now();
    let mut done = BTreeSet::new();
    let mut begun = work.iter().map(|votes| {
        let aggregators = aggregators.clone();
        let gateway = gateway.clone();
        let votes = votes.clone();
        tokio::spawn(async move {
            aggregators.submit(votes[..1].to_vec()).await.unwrap();
            let replicas = gateway.replicas.lock().unwrap();
            let occasion = votes[0].ballot.occasion();
            let (_, owner) = replicas.iter().max_by_key(|(replica, _)| occasion.rank(**replica)).unwrap();
            for (from, votes) in (0..).zip(votes).skip(1) {
                owner
                    .unbounded_send(Event::Parcel(
                        Parcel { format: Format, from, to: 0, aggregates: vec![votes] }.encode(),
                    ))
                    .unwrap();
            }
        })
    });
    begun.by_ref().take(AT_ONCE).for_each(drop);
    while done.len() < work.len() {
        let (_, tally) = tokio::time::timeout(Duration::from_secs(20), tallies.next()).await.unwrap().unwrap();
        if tally.is_some_and(|votes| {
            set.weight(&votes.certificate.signers) >= network.spec.params.quorum() && done.insert(votes.ballot)
        }) {
            begun.next();
        }
    }
    work.len() as f64 / started.elapsed().as_secs_f64()
}

fn unused<T>() -> Reply<T> {
    Err(Status::unimplemented("no aggregator of this benchmark calls it"))
}

#[tonic::async_trait]
impl GatewayService for Gateway {
    type WatchPeersStream = Events<WatchPeersResponse>;
    type WatchProposalsStream = Events<WatchProposalsResponse>;
    type WatchRecordsStream = Events<WatchRecordsResponse>;
    type WatchVotesStream = Events<WatchVotesResponse>;

    async fn watch_votes(&self, request: Request<WatchVotesRequest>) -> Reply<Self::WatchVotesStream> {
        let (sender, events) = unbounded();
        sender.unbounded_send(Event::Clusters(self.clusters.clone())).unwrap();
        self.replicas.lock().unwrap().insert(request.into_inner().replica, sender);
        Ok(Response::new(events.map(|event| Ok(WatchVotesResponse { event: Some(event) })).boxed()))
    }

    async fn send_parcels(&self, _: Request<SendParcelsRequest>) -> Reply<SendParcelsResponse> {
        Ok(Response::new(SendParcelsResponse {}))
    }

    async fn publish_votes(&self, _: Request<PublishVotesRequest>) -> Reply<PublishVotesResponse> {
        unused()
    }

    async fn watch_peers(&self, _: Request<WatchPeersRequest>) -> Reply<Self::WatchPeersStream> {
        unused()
    }

    async fn publish_proposal(&self, _: Request<PublishProposalRequest>) -> Reply<PublishProposalResponse> {
        unused()
    }

    async fn watch_proposals(&self, _: Request<WatchProposalsRequest>) -> Reply<Self::WatchProposalsStream> {
        unused()
    }

    async fn publish_record(&self, _: Request<PublishRecordRequest>) -> Reply<PublishRecordResponse> {
        unused()
    }

    async fn watch_records(&self, _: Request<WatchRecordsRequest>) -> Reply<Self::WatchRecordsStream> {
        unused()
    }
}
