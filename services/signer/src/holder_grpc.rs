//! The gRPC edge of a signer that holds shares.

use std::collections::BTreeSet;

use albatross_messages::RefusalKind::{Early, OutsideBatch};
use albatross_messages::{AttestRequest, Refusal, SignRequest};
use albatross_proto::signer::contribute_request::Request as Asked;
use albatross_proto::signer::holder_service_server::HolderService;
use albatross_proto::signer::signer_service_server::SignerService;
use albatross_proto::{canonical, signer as pb};
use albatross_runtime::grpc::{Caller, Reply};
use albatross_threshold::wire::{ShareAnswer, ShareRound};
use albatross_types::Hash;
use tokio::task::spawn_blocking;
use tonic::{Request, Response, Status};

use crate::grpc::{Audit, Endpoint, Tenure, note, sightings_in, stopping};
use crate::holder::Approval;
use crate::signer::Signer;

#[tonic::async_trait]
impl HolderService for Endpoint {
    async fn join_lease(&self, request: Request<pb::AcquireLeaseRequest>) -> Reply<pb::HolderResponse> {
        let note = note(Audit::Grants, "acquire_lease", "");
        let lease = self.serve(Caller::of(&request)?, Tenure::Takes, note, Signer::join_lease_with);
        Ok(Response::new(lease.await?.into()))
    }

    async fn leave_lease(&self, request: Request<pb::ReleaseLeaseRequest>) -> Reply<pb::ReleaseLeaseResponse> {
        self.release_lease(request).await
    }

    async fn report(&self, request: Request<pb::ReportRequest>) -> Reply<pb::HolderResponse> {
        let caller = Caller::of(&request)?.clone();
        let pb::ReportRequest { report, halt } = request.into_inner();
        let report = report.unwrap_or_default();
        let sightings = self.read(&caller, "witness", sightings_in(&report)).await?;
        let note = note(Audit::Refusals, "witness", report.lease);
        let reported = self.serve(&caller, Tenure::Needs, note, move |signer, rights, now| {
            signer.report(rights, report.lease, &sightings, halt, now)
        });
        Ok(Response::new(reported.await?.into()))
    }

    async fn advance(&self, request: Request<pb::ShowFinalizedRequest>) -> Reply<pb::HolderResponse> {
        Ok(Response::new(self.advance_to(request, Signer::holder_status).await?.into()))
    }

    async fn describe_sharings(&self, request: Request<pb::DescribeSharingsRequest>) -> Reply<pb::HolderResponse> {
        let caller = Caller::of(&request)?;
        let ids: Vec<Hash> = self.read(caller, "status", canonical("ids", &request.get_ref().ids)).await?;
        let ids = BTreeSet::from_iter(ids);
        let note = note(Audit::Refusals, "status", "");
        let sharings =
            self.serve(caller, Tenure::None, note, move |signer, rights, _| Ok(signer.sharings(rights, &ids)));
        Ok(Response::new(sharings.await?.into()))
    }

    async fn contribute(&self, request: Request<pb::ContributeRequest>) -> Reply<pb::HolderResponse> {
        let caller = Caller::of(&request)?.clone();
        let pb::ContributeRequest { round, request } = request.into_inner();
        let round = self.read(&caller, "sign", canonical("round", &round)).await?;
        let request = request.ok_or_else(|| Status::invalid_argument("request: it is missing"));
        let answer = match self.read(&caller, "sign", request).await? {
            Asked::Sign(request) => self.contribute_to_signature(&caller, request, round).await,
            Asked::Attest(request) => self.contribute_to_attestation(&caller, request, round).await,
        };
        Ok(Response::new(answer?.into()))
    }
}

impl Endpoint {
    async fn contribute_to_signature(
        &self,
        caller: &Caller,
        request: pb::SignRequest,
        round: ShareRound,
    ) -> Result<Result<ShareAnswer, Refusal>, Status> {
        let _timer = self.seconds.start_timer();
        let (lease, request, mut note) = self.read_sign_request(caller, request).await?;
        let kind = request.kind();
        if round.commitments.is_none() && !matches!(request, SignRequest::Vote { .. }) {
            note.audit = Audit::Refusals;
        }
        let approval = self.serve(caller, Tenure::Needs, note, move |signer, rights, now| {
            rights.check(&request).and_then(|()| signer.approve(lease, request, round, now))
        });
        self.answer(kind, approval.await?).await
    }

    async fn contribute_to_attestation(
        &self,
        caller: &Caller,
        request: pb::AttestRequest,
        round: ShareRound,
    ) -> Result<Result<ShareAnswer, Refusal>, Status> {
        let (request, mut note) = self.read_attest_request(caller, request).await?;
        if round.commitments.is_some() {
            note.audit = Audit::All;
        }
        let _turn = self.attesting.acquire().await.map_err(stopping)?;
        let approval = self.serve(caller, Tenure::None, note, move |signer, rights, _| {
            signer.approve_attestation(rights.narrow(request)?, round)
        });
        self.answer(AttestRequest::KIND, approval.await?).await
    }

    async fn answer(
        &self,
        kind: &str,
        approval: Result<Approval, Refusal>,
    ) -> Result<Result<ShareAnswer, Refusal>, Status> {
        let signs = approval.as_ref().is_ok_and(Approval::signs);
        let nonces = self.nonces.clone();
        let answer = spawn_blocking(move || approval?.answer(&nonces)).await.map_err(stopping)?;
        // The proposer goes on once enough holders are ready, so the last one is often asked a moment too soon.
        let is_notable =
            answer.as_ref().map_or_else(|refusal| ![OutsideBatch, Early].contains(&refusal.kind), |_| signs);
        Ok(if is_notable { self.counted(kind, answer) } else { answer })
    }
}
