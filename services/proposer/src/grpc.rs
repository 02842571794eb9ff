//! The proposer's gRPC edge, for its operator.

use std::sync::Arc;

use albatross_proto::proposer::proposer_service_server::ProposerService;
use albatross_proto::{address, proposer as pb, required};
use albatross_runtime::Mailbox;
use albatross_runtime::grpc::{Caller, Reply};
use albatross_types::Canonical;
use tonic::{Request, Response, Status};

use crate::actor::ProposerActor;
use crate::forwarding::Forwarder;
use crate::links::Links;

pub(crate) struct Endpoint {
    pub mailbox: Mailbox<ProposerActor>,
    pub links: Arc<Links>,
    pub forwarder: Option<Forwarder>,
}

#[tonic::async_trait]
impl ProposerService for Endpoint {
    async fn get_status(&self, _: Request<pb::GetStatusRequest>) -> Reply<pb::GetStatusResponse> {
        let status = self.mailbox.ask(|ProposerActor { duties, .. }, now| pb::GetStatusResponse {
            holds_lease: duties.lease().is_some(),
            validators: duties.validators().iter().map(ToString::to_string).collect(),
            idle_reason: duties.signer_trouble().or_else(|| duties.obstacle(now)),
            round: duties.round().map(|round| round.0),
        });
        Ok(Response::new(status.await?))
    }

    async fn send_signal(&self, request: Request<pb::SendSignalRequest>) -> Reply<pb::SendSignalResponse> {
        if let Some(forwarder) = &self.forwarder {
            forwarder.check_caller(Caller::of(&request)?)?;
            if self.mailbox.ask(|actor, _| actor.duties.lease().is_none()).await? {
                return forwarder.forward(request).await;
            }
        }
        let request = request.into_inner();
        let validator = address("validator", &request.validator)?;
        let signal = required("signal", request.signal)?;
        let order = self.mailbox.ask(move |actor, _| actor.duties.signal_order(&validator, signal)).await?;
        let sent = order.map_err(Status::failed_precondition)?.run(&*self.links).await;
        let hash = sent.map_err(|error| Status::failed_precondition(error.to_string()))?;
        Ok(Response::new(pb::SendSignalResponse { transaction_hash: hash.encode() }))
    }
}
