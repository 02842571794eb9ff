//! The signer's gRPC edge.

use albatross_messages::SignRequest;
use albatross_proto::signer::signer_service_server::SignerService;
use albatross_proto::{canonical, required, signer as pb};
use albatross_runtime::grpc::Reply;
use albatross_runtime::{Mailbox, Metrics};
use albatross_types::Block;
use prometheus::{Histogram, IntCounterVec};
use tonic::{Request, Response};

use crate::actor::SignerActor;

pub(crate) struct Endpoint {
    mailbox: Mailbox<SignerActor>,
    signatures: IntCounterVec,
    refusals: IntCounterVec,
    seconds: Histogram,
}

impl Endpoint {
    pub fn new(mailbox: Mailbox<SignerActor>, metrics: &Metrics) -> Self {
        Self {
            mailbox,
            signatures: metrics.counters(
                "signer_signatures_total",
                "Requests that were signed",
                "kind",
                &SignRequest::KINDS,
            ),
            refusals: metrics.counters(
                "signer_refusals_total",
                "Requests that were refused",
                "kind",
                &SignRequest::KINDS,
            ),
            seconds: metrics.seconds("signer_sign_seconds", "Time from a request to its answer, the journal included"),
        }
    }
}

#[tonic::async_trait]
impl SignerService for Endpoint {
    async fn get_status(&self, _: Request<pb::GetStatusRequest>) -> Reply<pb::GetStatusResponse> {
        let status = self.mailbox.ask(|actor, _| actor.signer.status()).await?;
        Ok(Response::new(pb::GetStatusResponse { status: Some(status.into()) }))
    }

    async fn acquire_lease(&self, _: Request<pb::AcquireLeaseRequest>) -> Reply<pb::AcquireLeaseResponse> {
        let lease = self.mailbox.ask(|actor, now| actor.signer.acquire_lease(now)).await?;
        if let Ok(lease) = &lease {
            tracing::info!(lease = lease.number, "a proposer took the lease");
        }
        Ok(Response::new(lease.into()))
    }

    async fn renew_lease(&self, request: Request<pb::RenewLeaseRequest>) -> Reply<pb::RenewLeaseResponse> {
        let lease = request.into_inner().lease;
        let status =
            self.mailbox.ask(move |actor, now| actor.signer.renew_lease(lease, now).map(|()| actor.signer.status()));
        Ok(Response::new(status.await?.into()))
    }

    async fn release_lease(&self, request: Request<pb::ReleaseLeaseRequest>) -> Reply<pb::ReleaseLeaseResponse> {
        let lease = request.into_inner().lease;
        self.mailbox.ask(move |actor, _| actor.signer.release_lease(lease)).await?;
        Ok(Response::new(pb::ReleaseLeaseResponse {}))
    }

    async fn show_finalized(&self, request: Request<pb::ShowFinalizedRequest>) -> Reply<pb::ShowFinalizedResponse> {
        let block: Block = canonical("block", &request.into_inner().block)?;
        let status =
            self.mailbox.ask(move |actor, _| actor.signer.show_finalized(&block).map(|()| actor.signer.status()));
        Ok(Response::new(status.await?.into()))
    }

    async fn sign(&self, request: Request<pb::SignRequest>) -> Reply<pb::SignResponse> {
        let _timer = self.seconds.start_timer();
        let pb::SignRequest { lease, request } = request.into_inner();
        let request: SignRequest = required("request", request)?;
        let kind = request.kind();
        let answer = self.mailbox.ask(move |actor, now| actor.signer.sign(lease, request, now)).await?;
        let counter = answer.as_ref().map_or(&self.refusals, |_| &self.signatures);
        counter.with_label_values(&[kind]).inc();
        if let Err(refusal) = &answer {
            tracing::warn!(kind, reason = refusal.message, "refused to sign");
        }
        Ok(Response::new(answer.into()))
    }
}
