//! Whoever signs for a proposer's validators: one signer, or enough holders of shares.

use std::sync::Arc;

use albatross_messages::{AttestRequest, Attested, Lease, Sighting, SignRequest, Signed, SignerStatus};
use albatross_proto::signer as pb;
use albatross_proto::signer::signer_service_client::SignerServiceClient;
use albatross_runtime::grpc::Channel;
use albatross_types::{Block, Canonical};

use crate::calls::refusable;
use crate::holders::Holders;
use crate::port::CallError;

/// Both kinds answer alike, so no duty knows which it has.
#[derive(Clone)]
pub enum Signers {
    Single(SignerServiceClient<Channel>),
    Threshold(Arc<Holders>),
}

impl Signers {
    pub async fn acquire_lease(&self) -> Result<Lease, CallError> {
        match self {
            Self::Single(signer) => refusable(signer.clone().acquire_lease(pb::AcquireLeaseRequest {}).await),
            Self::Threshold(holders) => holders.acquire_lease().await,
        }
    }

    pub async fn renew_lease(&self, lease: u64) -> Result<SignerStatus, CallError> {
        match self {
            Self::Single(signer) => refusable(signer.clone().renew_lease(pb::RenewLeaseRequest { lease }).await),
            Self::Threshold(holders) => holders.renew_lease(lease).await,
        }
    }

    pub async fn release_lease(&self, lease: u64) {
        match self {
            Self::Single(signer) => _ = signer.clone().release_lease(pb::ReleaseLeaseRequest { lease }).await,
            Self::Threshold(holders) => holders.release_lease().await,
        }
    }

    pub async fn show_finalized(&self, block: Block) -> Result<SignerStatus, CallError> {
        let request = pb::ShowFinalizedRequest { block: block.encode() };
        match self {
            Self::Single(signer) => refusable(signer.clone().show_finalized(request).await),
            Self::Threshold(holders) => holders.show_finalized(request).await,
        }
    }

    pub async fn witness(&self, lease: u64, sightings: Vec<Sighting>) -> Result<SignerStatus, CallError> {
        let request = pb::WitnessRequest { lease, sightings: sightings.iter().map(Canonical::encode).collect() };
        match self {
            Self::Single(signer) => refusable(signer.clone().witness(request).await),
            Self::Threshold(holders) => holders.witness(request).await,
        }
    }

    pub async fn sign(&self, lease: u64, request: SignRequest) -> Result<Signed, CallError> {
        match self {
            Self::Single(signer) => {
                refusable(signer.clone().sign(pb::SignRequest { lease, request: Some(request.into()) }).await)
            }
            Self::Threshold(holders) => holders.sign(lease, request).await,
        }
    }

    pub async fn attest(&self, request: AttestRequest) -> Result<Attested, CallError> {
        match self {
            Self::Single(signer) => refusable(signer.clone().attest(pb::AttestRequest::from(request)).await),
            Self::Threshold(holders) => holders.attest(request).await,
        }
    }
}
