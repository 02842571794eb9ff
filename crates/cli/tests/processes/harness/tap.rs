//! A plaintext stand-in for a holder, which passes each call on and can watch, hold up or spoil its rounds.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use albatross_consensus::tendermint::Lock;
use albatross_messages::{Refusal, RefusalKind};
use albatross_proto::signer as pb;
use albatross_proto::signer::holder_service_client::HolderServiceClient;
use albatross_proto::signer::holder_service_server::{HolderService, HolderServiceServer};
use albatross_runtime::grpc::{Channel, Dialer, Reply};
use albatross_threshold::Commitment;
use albatross_threshold::wire::{Contribution, HolderLease, ShareAnswer, ShareRound};
use albatross_types::Canonical;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use super::runtime;

pub struct Tap {
    pub address: SocketAddr,
    state: Arc<Mutex<TapState>>,
}

#[derive(Default)]
pub struct TapState {
    /// It runs once, after the holder has committed and before it sees the second round.
    pub between_rounds: Option<Box<dyn FnOnce() + Send>>,
    /// The holder's votes and first rounds come late, so that the others are chosen.
    pub is_slow: bool,
    pub spoils_parts: bool,
    pub spoils_votes: bool,
    pub is_down: bool,
    /// It answers each round with a conflict.
    pub refuses: bool,
    /// Its answers to reports wait until this is unset.
    pub holds_reports: bool,
    pub forged_lock: Option<Lock>,
    /// How many leases it has granted, reports it has answered and rounds it was asked for.
    pub grants: usize,
    pub reports: usize,
    pub rounds: usize,
    /// All that the holder has sent.
    pub commitments: Vec<Commitment>,
}

struct Service {
    holder: HolderServiceClient<Channel>,
    state: Arc<Mutex<TapState>>,
}

impl Tap {
    /// Its thread ends with the test process.
    pub fn to(holder: SocketAddr) -> Self {
        let runtime = runtime();
        let state = Arc::<Mutex<TapState>>::default();
        let (incoming, holder) = runtime.block_on(async {
            let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap().with_nodelay(Some(true));
            (incoming, Dialer(None).holder(&holder.into()))
        });
        let tap = Self { address: incoming.local_addr().unwrap(), state: state.clone() };
        let server = HolderServiceServer::new(Service { holder, state });
        std::thread::spawn(move || runtime.block_on(Server::builder().serve_with_incoming(server, incoming)));
        tap
    }

    pub fn state(&self) -> MutexGuard<'_, TapState> {
        self.state.lock().unwrap()
    }
}

impl TapState {
    fn pass(&mut self, mut answer: ShareAnswer) -> ShareAnswer {
        match &mut answer.contribution {
            Contribution::Commitments(commitments) => self.commitments.extend(commitments.clone()),
            Contribution::Votes(votes) => votes.certificate.signature.0[0] ^= if self.spoils_votes { 0x20 } else { 0 },
            Contribution::Parts { parts, spare } => {
                self.commitments.extend(spare.clone());
                parts[0].0[0] ^= u8::from(self.spoils_parts);
            }
        }
        answer
    }
}

impl Service {
    fn holder(&self) -> Result<HolderServiceClient<Channel>, Status> {
        if self.state.lock().unwrap().is_down {
            Err(Status::unavailable("it is down"))
        } else {
            Ok(self.holder.clone())
        }
    }
}

#[tonic::async_trait]
impl HolderService for Service {
    async fn join_lease(&self, request: Request<pb::AcquireLeaseRequest>) -> Reply<pb::HolderResponse> {
        let response = self.holder()?.join_lease(request.into_inner()).await?.into_inner();
        let state = &mut *self.state.lock().unwrap();
        let lease = Result::<HolderLease, Refusal>::try_from(response)?.inspect(|_| state.grants += 1);
        Ok(Response::new(
            lease.map(|lease| HolderLease { lock: state.forged_lock.clone().or(lease.lock), ..lease }).into(),
        ))
    }

    async fn leave_lease(&self, request: Request<pb::ReleaseLeaseRequest>) -> Reply<pb::ReleaseLeaseResponse> {
        self.holder()?.leave_lease(request.into_inner()).await
    }

    async fn report(&self, request: Request<pb::ReportRequest>) -> Reply<pb::HolderResponse> {
        let response = self.holder()?.report(request.into_inner()).await;
        self.state.lock().unwrap().reports += 1;
        while self.state.lock().unwrap().holds_reports {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        response
    }

    async fn advance(&self, request: Request<pb::ShowFinalizedRequest>) -> Reply<pb::HolderResponse> {
        self.holder()?.advance(request.into_inner()).await
    }

    async fn describe_sharings(&self, request: Request<pb::DescribeSharingsRequest>) -> Reply<pb::HolderResponse> {
        self.holder()?.describe_sharings(request.into_inner()).await
    }

    async fn contribute(&self, request: Request<pb::ContributeRequest>) -> Reply<pb::HolderResponse> {
        let is_second = ShareRound::decode(&request.get_ref().round).unwrap().commitments.is_some();
        let (fault, is_slow) = {
            let mut state = self.state.lock().unwrap();
            state.rounds += 1;
            if state.refuses {
                return Ok(Response::new(Err::<ShareAnswer, _>(RefusalKind::Conflict.because("no")).into()));
            }
            (state.between_rounds.take_if(|_| is_second), state.is_slow)
        };
        if let Some(fault) = fault {
            fault();
        } else if is_slow && !is_second {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        let response = self.holder()?.contribute(request.into_inner()).await?.into_inner();
        let answer = Result::<ShareAnswer, Refusal>::try_from(response)?;
        Ok(Response::new(answer.map(|answer| self.state.lock().unwrap().pass(answer)).into()))
    }
}
