//! The signer's requests and answers.

use albatross_consensus::tendermint::{Memory, VoteRequest};
use albatross_messages::{AttestRequest, Attested, Lease, Refusal, RefusalKind, SignRequest, Signed, SignerStatus};
use albatross_types::{Canonical, Format, Height, ValidatorKeys};
use tonic::Status;

use super::{address, all, canonical, invalid, optional, present, required, wire};
use crate::signer::sign_request::{self, Request};
use crate::signer::{
    self as pb, acquire_lease_response, attest_response, holder_response, refusal, renew_lease_response,
    show_finalized_response, sign_response, witness_response,
};

const REFUSAL_KINDS: [(RefusalKind, refusal::Kind); 9] = [
    (RefusalKind::Fenced, refusal::Kind::Fenced),
    (RefusalKind::UnknownValidator, refusal::Kind::UnknownValidator),
    (RefusalKind::OutsideBatch, refusal::Kind::OutsideBatch),
    (RefusalKind::Conflict, refusal::Kind::Conflict),
    (RefusalKind::Invalid, refusal::Kind::Invalid),
    (RefusalKind::Limit, refusal::Kind::Limit),
    (RefusalKind::Forbidden, refusal::Kind::Forbidden),
    (RefusalKind::Paused, refusal::Kind::Paused),
    (RefusalKind::Early, refusal::Kind::Early),
];

impl From<Refusal> for pb::Refusal {
    fn from(refusal: Refusal) -> Self {
        let kind = REFUSAL_KINDS.iter().find(|(kind, _)| *kind == refusal.kind).map(|(_, kind)| *kind);
        Self { kind: kind.unwrap_or_default().into(), message: refusal.message }
    }
}

/// A kind from a newer signer is still a refusal.
impl From<pb::Refusal> for Refusal {
    fn from(refusal: pb::Refusal) -> Self {
        let kind = REFUSAL_KINDS.iter().find(|(_, kind)| *kind == refusal.kind()).map(|(kind, _)| *kind);
        kind.unwrap_or(RefusalKind::Invalid).because(refusal.message)
    }
}

impl From<SignerStatus> for pb::Status {
    fn from(status: SignerStatus) -> Self {
        let keys = status.keys.iter().map(|(validator, keys)| pb::status::Keys {
            validator: validator.to_string(),
            signing_key: keys.signing.encode(),
            voting_key: keys.voting.encode(),
            proof_key: keys.proof.encode(),
        });
        let paused = status
            .paused
            .into_iter()
            .map(|(validator, reason)| pb::status::Paused { validator: validator.to_string(), reason });
        Self {
            chain_id: status.chain_id.encode(),
            finalized_height: status.finalized.0,
            keys: keys.collect(),
            paused: paused.collect(),
        }
    }
}

impl TryFrom<pb::Status> for SignerStatus {
    type Error = Status;

    fn try_from(status: pb::Status) -> Result<Self, Status> {
        let keys = status.keys.iter().map(|keys| {
            let signing = canonical("signing_key", &keys.signing_key)?;
            let voting = canonical("voting_key", &keys.voting_key)?;
            let proof = canonical("proof_key", &keys.proof_key)?;
            Ok((address("validator", &keys.validator)?, ValidatorKeys { format: Format, signing, voting, proof }))
        });
        let keys = keys.collect::<Result<_, Status>>()?;
        let paused =
            status.paused.into_iter().map(|paused| Ok((address("validator", &paused.validator)?, paused.reason)));
        let paused = paused.collect::<Result<_, Status>>()?;
        Ok(Self {
            chain_id: canonical("chain_id", &status.chain_id)?,
            finalized: Height(status.finalized_height),
            keys,
            paused,
        })
    }
}

impl From<Lease> for pb::Lease {
    fn from(Lease { number, status, memory }: Lease) -> Self {
        Self {
            number,
            status: Some(status.into()),
            votes: wire(memory.votes),
            proposal: memory.proposal.map(|proposal| proposal.encode()),
            lock: memory.lock.map(|lock| lock.encode()),
            opening: wire(memory.opening),
        }
    }
}

impl TryFrom<pb::Lease> for Lease {
    type Error = Status;

    fn try_from(lease: pb::Lease) -> Result<Self, Status> {
        let memory = Memory {
            votes: all(lease.votes)?,
            proposal: optional("proposal", lease.proposal)?,
            lock: optional("lock", lease.lock)?,
            opening: all(lease.opening)?,
        };
        Ok(Self { number: lease.number, status: required("status", lease.status)?, memory })
    }
}

/// Both directions for a response that holds either one message or a refusal.
macro_rules! refusable {
    ($response:ident, $module:ident :: $variant:ident, $domain:ty) => {
        impl From<Result<$domain, Refusal>> for pb::$response {
            fn from(result: Result<$domain, Refusal>) -> Self {
                let result = match result {
                    Ok(answer) => $module::Result::$variant(answer.into()),
                    Err(refusal) => $module::Result::Refusal(refusal.into()),
                };
                Self { result: Some(result) }
            }
        }

        impl TryFrom<pb::$response> for Result<$domain, Refusal> {
            type Error = Status;

            fn try_from(response: pb::$response) -> Result<Self, Status> {
                Ok(match present("result", response.result)? {
                    $module::Result::$variant(answer) => Ok(answer.try_into()?),
                    $module::Result::Refusal(refusal) => Err(refusal.into()),
                })
            }
        }
    };
}

refusable!(AcquireLeaseResponse, acquire_lease_response::Lease, Lease);
refusable!(AttestResponse, attest_response::Attested, Attested);
refusable!(WitnessResponse, witness_response::Status, SignerStatus);
refusable!(RenewLeaseResponse, renew_lease_response::Status, SignerStatus);
refusable!(ShowFinalizedResponse, show_finalized_response::Status, SignerStatus);

impl<T: Canonical> From<Result<T, Refusal>> for pb::HolderResponse {
    fn from(result: Result<T, Refusal>) -> Self {
        let result = match result {
            Ok(answer) => holder_response::Result::Answer(answer.encode()),
            Err(refusal) => holder_response::Result::Refusal(refusal.into()),
        };
        Self { result: Some(result) }
    }
}

impl<T: Canonical> TryFrom<pb::HolderResponse> for Result<T, Refusal> {
    type Error = Status;

    fn try_from(response: pb::HolderResponse) -> Result<Self, Status> {
        Ok(match present("result", response.result)? {
            holder_response::Result::Answer(bytes) => Ok(canonical("answer", &bytes)?),
            holder_response::Result::Refusal(refusal) => Err(refusal.into()),
        })
    }
}

impl From<SignRequest> for Request {
    fn from(request: SignRequest) -> Self {
        match request {
            SignRequest::Seed { validator, height, parent_seed } => Self::Seed(sign_request::Seed {
                validator: validator.to_string(),
                height: height.0,
                parent_seed: parent_seed.encode(),
            }),
            SignRequest::MicroHeader { validator, header, parent_seed } => {
                Self::MicroHeader(sign_request::MicroHeader {
                    validator: validator.to_string(),
                    header: header.encode(),
                    parent_seed: parent_seed.encode(),
                })
            }
            SignRequest::Proposal { validator, proposal, parent_seed, opening } => {
                Self::Proposal(sign_request::Proposal {
                    validator: validator.to_string(),
                    proposal: proposal.encode(),
                    parent_seed: parent_seed.encode(),
                    opening: wire(opening),
                })
            }
            SignRequest::Vote { validators, vote } => Self::Vote(sign_request::Vote {
                validators: validators.iter().map(ToString::to_string).collect(),
                ballot: Some(vote.ballot.into()),
                lock: vote.lock.map(|lock| lock.encode()),
                opening: wire(vote.opening),
            }),
            SignRequest::Signal { validator, signing_key, nonce, signal } => Self::Signal(sign_request::Signal {
                validator: validator.to_string(),
                signing_key: signing_key.encode(),
                nonce,
                signal: Some(signal.into()),
            }),
            SignRequest::Cluster(cluster) => Self::Cluster(cluster.encode()),
        }
    }
}

impl TryFrom<Request> for SignRequest {
    type Error = Status;

    fn try_from(request: Request) -> Result<Self, Status> {
        Ok(match request {
            Request::Seed(seed) => Self::Seed {
                validator: address("validator", &seed.validator)?,
                height: Height(seed.height),
                parent_seed: canonical("parent_seed", &seed.parent_seed)?,
            },
            Request::MicroHeader(micro) => Self::MicroHeader {
                validator: address("validator", &micro.validator)?,
                header: canonical("header", &micro.header)?,
                parent_seed: canonical("parent_seed", &micro.parent_seed)?,
            },
            Request::Proposal(proposal) => Self::Proposal {
                validator: address("validator", &proposal.validator)?,
                proposal: canonical("proposal", &proposal.proposal)?,
                parent_seed: canonical("parent_seed", &proposal.parent_seed)?,
                opening: all(proposal.opening)?,
            },
            Request::Vote(vote) => Self::Vote {
                validators: vote.validators.iter().map(|text| address("validators", text)).collect::<Result<_, _>>()?,
                vote: VoteRequest {
                    ballot: required("ballot", vote.ballot)?,
                    lock: optional("lock", vote.lock)?,
                    opening: all(vote.opening)?,
                },
            },
            Request::Signal(signal) => Self::Signal {
                validator: address("validator", &signal.validator)?,
                signing_key: canonical("signing_key", &signal.signing_key)?,
                nonce: signal.nonce,
                signal: required("signal", signal.signal)?,
            },
            Request::Cluster(cluster) => Self::Cluster(canonical("cluster", &cluster)?),
        })
    }
}

impl From<Result<Signed, Refusal>> for pb::SignResponse {
    fn from(result: Result<Signed, Refusal>) -> Self {
        use sign_response::{Result as Wire, Seed};
        let result = match result {
            Ok(Signed::Seed(seed, proof)) => Wire::Seed(Seed { seed: seed.encode(), proof: proof.encode() }),
            Ok(Signed::Signature(signature)) => Wire::Signature(signature.encode()),
            Ok(Signed::Votes(votes)) => Wire::Votes(votes.into()),
            Ok(Signed::Cluster(record)) => Wire::ClusterRecord(record.encode()),
            Ok(Signed::Transaction(transaction)) => Wire::Transaction(transaction.encode()),
            Err(refusal) => Wire::Refusal(refusal.into()),
        };
        Self { result: Some(result) }
    }
}

impl TryFrom<pb::SignResponse> for Result<Signed, Refusal> {
    type Error = Status;

    fn try_from(response: pb::SignResponse) -> Result<Self, Status> {
        use sign_response::Result as Wire;
        Ok(match present("result", response.result)? {
            Wire::Seed(seed) => Ok(Signed::Seed(canonical("seed", &seed.seed)?, canonical("proof", &seed.proof)?)),
            Wire::Signature(signature) => Ok(Signed::Signature(canonical("signature", &signature)?)),
            Wire::Votes(votes) => Ok(Signed::Votes(votes.try_into()?)),
            Wire::ClusterRecord(record) => Ok(Signed::Cluster(canonical("cluster_record", &record)?)),
            Wire::Transaction(transaction) => Ok(Signed::Transaction(canonical("transaction", &transaction)?)),
            Wire::Refusal(refusal) => Err(refusal.into()),
        })
    }
}

impl From<AttestRequest> for pb::AttestRequest {
    fn from(AttestRequest { block, attesters }: AttestRequest) -> Self {
        let attesters = attesters.iter().map(|(validator, key)| pb::attest_request::Attester {
            validator: validator.to_string(),
            proof_key: key.encode(),
        });
        Self { block: block.encode(), attesters: attesters.collect() }
    }
}

impl TryFrom<pb::AttestRequest> for AttestRequest {
    type Error = Status;

    fn try_from(pb::AttestRequest { block, attesters }: pb::AttestRequest) -> Result<Self, Status> {
        let count = attesters.len();
        let limit = Self::MAX_ATTESTERS;
        if count > limit {
            return Err(invalid("attesters", format!("{count} are over the limit of {limit}")));
        }
        let attesters = attesters.iter().map(|attester| {
            Ok((address("validator", &attester.validator)?, canonical("proof_key", &attester.proof_key)?))
        });
        Ok(Self { block: canonical("block", &block)?, attesters: attesters.collect::<Result<_, Status>>()? })
    }
}

impl From<Attested> for pb::Attested {
    fn from(Attested(signatures): Attested) -> Self {
        let entries = signatures.iter().map(|(validator, signature)| pb::attested::Entry {
            validator: validator.to_string(),
            signature: signature.encode(),
        });
        Self { entries: entries.collect() }
    }
}

impl TryFrom<pb::Attested> for Attested {
    type Error = Status;

    fn try_from(attested: pb::Attested) -> Result<Self, Status> {
        let entries = attested.entries.iter();
        entries
            .map(|entry| Ok((address("validator", &entry.validator)?, canonical("signature", &entry.signature)?)))
            .collect::<Result<_, Status>>()
            .map(Self)
    }
}
