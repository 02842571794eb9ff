//! What is signed in two rounds. Each holder derives it from a typed request, and so does the proposer.

use std::collections::BTreeMap;

use albatross_consensus::ChainSpec;
use albatross_messages::SignRequest;
use albatross_types::{
    Amount, Block, ChainId, Operation, ProofSignature, Seed, Signature, UnsignedTransaction, VrfProof, seed_input,
};
use albatross_zk::Statement;
use borsh::{BorshDeserialize, BorshSerialize};

use crate::curve::{Pallas, Ristretto, decode};
use crate::shape::Holder;
use crate::sharing::Sharing;
use crate::{schnorr, vrf};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Job {
    /// A message, under the signing key.
    Signature(Vec<u8>),
    /// The VRF's input.
    Seed(Vec<u8>),
    /// A message, under the proof key.
    Attestation(Vec<u8>),
}

/// A holder's answer in the first round: the points of its two nonces, and three more for a seed.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Commitment(pub Vec<[u8; 32]>);

/// A holder's answer in the second round: a scalar.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Part(pub [u8; 32]);

/// Of exactly the holders that are to sign.
pub type Commitments = BTreeMap<Holder, Commitment>;
pub type Parts = BTreeMap<Holder, Part>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Output {
    Signature(Signature),
    Seed(Seed, VrfProof),
    Attestation(ProofSignature),
}

impl Job {
    /// It is the same for each of the request's validators. A vote has none, since it takes only one round.
    pub fn of(chain_id: &ChainId, request: &SignRequest) -> Option<Self> {
        Some(match request {
            SignRequest::Seed { height, parent_seed, .. } => Self::Seed(seed_input(chain_id, *height, parent_seed)),
            SignRequest::MicroHeader { header, .. } => Self::Signature(header.signed_message(chain_id)),
            SignRequest::Proposal { proposal, .. } => Self::Signature(proposal.signed_message(chain_id)),
            SignRequest::Cluster(cluster) => Self::Signature(cluster.signed_message(chain_id)),
            SignRequest::Signal { .. } => Self::Signature(Self::transaction_of(chain_id, request)?.message(chain_id)),
            SignRequest::Vote { .. } => return None,
        })
    }

    /// For a signal.
    pub fn transaction_of(chain_id: &ChainId, request: &SignRequest) -> Option<UnsignedTransaction> {
        let &SignRequest::Signal { validator, signing_key, nonce, signal } = request else { return None };
        Some(UnsignedTransaction::new(
            chain_id,
            signing_key,
            nonce,
            Amount::ZERO,
            Operation::Signal { validator, signal },
        ))
    }

    /// Whether it has the points that this job needs. One that has not would spoil the others' answers.
    pub fn accepts(&self, commitment: &Commitment) -> bool {
        let points = &commitment.0;
        match self {
            Self::Signature(_) => points.len() == 2 && points.iter().all(|it| decode::<Ristretto>(it).is_some()),
            Self::Attestation(_) => points.len() == 2 && points.iter().all(|it| decode::<Pallas>(it).is_some()),
            Self::Seed(_) => vrf::Points::decode(commitment).is_some(),
        }
    }

    /// The result is checked under the validator's key. If that fails, the error names those whose parts are wrong.
    pub fn combine(&self, sharing: &Sharing, commitments: &Commitments, parts: &Parts) -> Result<Output, Vec<Holder>> {
        match self {
            Self::Signature(message) => {
                let (commitment, response) = schnorr::combine::<Ristretto>(sharing, message, commitments, parts)?;
                Ok(Output::Signature(schnorr::sr25519_signature(&commitment, &response)))
            }
            Self::Attestation(message) => {
                let (commitment, response) = schnorr::combine::<Pallas>(sharing, message, commitments, parts)?;
                let key = sharing.key().ok_or_else(Vec::new)?;
                Ok(Output::Attestation(schnorr::proof_signature(&commitment, &key, message, &response)))
            }
            Self::Seed(input) => {
                vrf::combine(sharing, input, commitments, parts).map(|(seed, proof)| Output::Seed(seed, proof))
            }
        }
    }
}

/// What attesting to an election block says. `None` if it elects no set with sound proof keys.
pub fn statement_of(spec: &ChainSpec, Block { header, body, .. }: &Block) -> Option<Statement> {
    let epoch = spec.params.epoch_of(header.height);
    let previous = header.macro_fields()?.parent_election_hash;
    Statement::new(spec.id, epoch.0, previous, header.hash(), &body.validators.as_ref()?.seats())
}
