//! The gRPC edge of attestations and proofs. All their work is done on blocking threads.

use std::collections::BTreeSet;
use std::sync::Arc;

use albatross_disk::DiskError;
use albatross_messages::{AttestRequest, Verdict};
use albatross_proto::store::list_attestation_duties_response as listed;
use albatross_proto::store::proof_service_server::ProofService;
use albatross_proto::{canonical, store as pb};
use albatross_runtime::grpc::{Events, Reply, broadcast_events};
use albatross_types::{Attestations, Canonical, Epoch};
use albatross_zk::ChainProof;
use futures::StreamExt;
use tokio::sync::{Semaphore, broadcast};
use tokio_stream::wrappers::WatchStream;
use tonic::{Request, Response, Status};

use super::Proofs;
use super::open_link::Duty;

/// Announcements that a gateway may lag by.
const OUTBOX_CAPACITY: usize = 16;

pub(crate) struct Endpoint {
    proofs: Proofs,
    outbox: broadcast::Sender<pb::WatchAttestationsResponse>,
    /// One thread for links and one for proofs, so that neither waits for the other.
    link_turns: Arc<Semaphore>,
    proof_turns: Arc<Semaphore>,
}

impl Endpoint {
    pub(super) fn new(proofs: Proofs) -> Self {
        let [link_turns, proof_turns] = [1; 2].map(Semaphore::new).map(Arc::new);
        Self { proofs, outbox: broadcast::Sender::new(OUTBOX_CAPACITY), link_turns, proof_turns }
    }

    /// A call that times out while it waits for its turn does no work. One that has begun keeps its turn.
    async fn run<R: Send + 'static>(
        &self,
        turns: &Arc<Semaphore>,
        work: impl FnOnce(&Proofs) -> R + Send + 'static,
    ) -> Result<R, Status> {
        let turn = turns.clone().acquire_owned().await.map_err(stopping)?;
        let proofs = self.proofs.clone();
        tokio::task::spawn_blocking(move || (work(&proofs), turn).0).await.map_err(stopping)
    }
}

#[tonic::async_trait]
impl ProofService for Endpoint {
    type WatchAttestationsStream = Events<pb::WatchAttestationsResponse>;
    type WatchLinksStream = Events<pb::WatchLinksResponse>;

    async fn submit_attestations(
        &self,
        request: Request<pb::SubmitAttestationsRequest>,
    ) -> Reply<pb::SubmitAttestationsResponse> {
        let pb::SubmitAttestationsRequest { attestations: bytes, announce } = request.into_inner();
        let attestations: Attestations = canonical("attestations", &bytes)?;
        let outbox = self.outbox.clone();
        let verdict = self.run(&self.link_turns, move |proofs| {
            let verdict = proofs.add_attestations(&attestations);
            if announce && verdict == Verdict::Accepted {
                let _ = outbox.send(pb::WatchAttestationsResponse { attestations: bytes });
            }
            verdict
        });
        Ok(Response::new(pb::SubmitAttestationsResponse { verdict: Some(verdict.await?.into()) }))
    }

    async fn watch_attestations(
        &self,
        _: Request<pb::WatchAttestationsRequest>,
    ) -> Reply<Self::WatchAttestationsStream> {
        broadcast_events(&self.outbox)
    }

    async fn list_attestation_duties(
        &self,
        request: Request<pb::ListAttestationDutiesRequest>,
    ) -> Reply<pb::ListAttestationDutiesResponse> {
        let keys = request.into_inner().proof_keys;
        let count = keys.len();
        let limit = AttestRequest::MAX_ATTESTERS;
        if count > limit {
            return Err(Status::invalid_argument(format!("proof_keys: {count} are over the limit of {limit}")));
        }
        let keys: BTreeSet<_> = keys.iter().map(|key| canonical("proof_keys", key)).collect::<Result<_, _>>()?;
        let duties = self.run(&self.link_turns, move |proofs| proofs.links.duties(&keys)).await?;
        Ok(Response::new(pb::ListAttestationDutiesResponse { duties: duties.iter().map(listed_duty).collect() }))
    }

    async fn watch_links(&self, _: Request<pb::WatchLinksRequest>) -> Reply<Self::WatchLinksStream> {
        Ok(Response::new(WatchStream::new(self.proofs.tracker.watch()).map(Ok).boxed()))
    }

    async fn get_link(&self, request: Request<pb::GetLinkRequest>) -> Reply<pb::GetLinkResponse> {
        let epoch = Epoch(request.get_ref().epoch);
        let link =
            self.run(&self.link_turns, move |proofs| proofs.links.with_block(epoch)).await?.map_err(unreadable)?;
        let (block, attestations) =
            link.ok_or_else(|| Status::not_found(format!("the link of epoch {epoch} has no quorum here")))?;
        Ok(Response::new(pb::GetLinkResponse { block: block.encode(), attestations: attestations.encode() }))
    }

    async fn submit_proof(&self, request: Request<pb::SubmitProofRequest>) -> Reply<pb::SubmitProofResponse> {
        let proof: ChainProof = canonical("proof", &request.get_ref().proof)?;
        let verdict = self.run(&self.proof_turns, move |proofs| proofs.add_proof(proof)).await?;
        Ok(Response::new(pb::SubmitProofResponse { verdict: Some(verdict.into()) }))
    }

    async fn get_proof(&self, _: Request<pb::GetProofRequest>) -> Reply<pb::GetProofResponse> {
        Ok(Response::new(pb::GetProofResponse { proof: self.proofs.newest().as_deref().map(Canonical::encode) }))
    }
}

fn listed_duty(Duty { block, seats }: &Duty) -> listed::Duty {
    let seats = seats.iter().map(|(position, member)| listed::Seat {
        position: (*position).into(),
        validator: member.address.to_string(),
        proof_key: member.keys.proof.encode(),
    });
    listed::Duty { block: block.encode(), seats: seats.collect() }
}

fn unreadable(error: DiskError) -> Status {
    Status::internal(format!("an election block cannot be read: {error}"))
}

fn stopping<E>(_: E) -> Status {
    Status::unavailable("the service is stopping")
}
