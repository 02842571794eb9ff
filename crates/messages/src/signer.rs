//! The signer's requests. Each is typed: the signer never signs bytes that it cannot judge.

use std::fmt;

use albatross_consensus::tendermint::{Memory, VoteRequest};
use albatross_types::{
    Address, Aggregate, Block, ChainId, Cluster, ClusterRecord, Header, Height, ProofPublicKey, ProofSignature,
    Proposal, PublicKey, Seed, Signal, Signature, Transaction, ValidatorKeys, VrfProof,
};

#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(clippy::large_enum_variant, reason = "a request is handled once and never kept in bulk")]
pub enum SignRequest {
    Seed {
        validator: Address,
        height: Height,
        parent_seed: Seed,
    },
    MicroHeader {
        validator: Address,
        header: Header,
        parent_seed: Seed,
    },
    Proposal {
        validator: Address,
        proposal: Proposal,
        parent_seed: Seed,
        opening: Vec<Aggregate>,
    },
    /// All of `validators` vote, or none does.
    Vote {
        validators: Vec<Address>,
        vote: VoteRequest,
    },
    Signal {
        validator: Address,
        signing_key: PublicKey,
        nonce: u64,
        signal: Signal,
    },
    /// All of its validators sign, or none does.
    Cluster(Cluster),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Signed {
    Seed(Seed, VrfProof),
    /// For a micro header or a proposal.
    Signature(Signature),
    /// The sum of the votes. Its parts never leave the signer, so no aggregate can hold only some of them.
    Votes(Aggregate),
    Transaction(Box<Transaction>),
    Cluster(Box<ClusterRecord>),
}

/// Asks for attestations to an election block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AttestRequest {
    pub block: Block,
    /// Each with the proof key that it held its slots with, which may be an old one by now.
    pub attesters: Vec<(Address, ProofPublicKey)>,
}

/// The signatures of those who attested, in the order of the request.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Attested(pub Vec<(Address, ProofSignature)>);

/// The signer's "no". It is an answer, not a fault: the next request is served as usual.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    pub kind: RefusalKind,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RefusalKind {
    /// Another proposer holds the lease, or has held it since.
    Fenced,
    /// The signer lacks the key, or the validator holds no slot with it.
    UnknownValidator,
    /// The height is not in the batch after the last macro block that the signer verified.
    OutsideBatch,
    /// Signing would equivocate, or go back to an earlier step.
    Conflict,
    /// The request contradicts itself or fails a check.
    Invalid,
    /// The batch has used up the journal's share for this kind of request. Votes are never refused for it.
    Limit,
    /// The client has no permission for this.
    Forbidden,
    /// The validator is halted, exported or still being listened for.
    Paused,
    /// The round cannot have begun yet, by the signer's clock. The same request may be granted later.
    Early,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SignerStatus {
    pub chain_id: ChainId,
    /// The last macro block that the signer verified.
    pub finalized: Height,
    /// A validator that is changing keys appears once for each set.
    pub keys: Vec<(Address, ValidatorKeys)>,
    /// Those of them that it does not sign for now, with why, in order of address.
    pub paused: Vec<(Address, String)>,
}

/// The right to ask for signatures, with all that earlier holders signed in the open batch.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lease {
    pub number: u64,
    pub status: SignerStatus,
    pub memory: Memory,
}

impl AttestRequest {
    pub const KIND: &str = "attestation";
    pub const MAX_ATTESTERS: usize = 4_096;
}

impl SignRequest {
    /// Every kind of signature, as permissions and metrics name it.
    pub const KINDS: [&str; 7] = ["seed", "micro_header", "proposal", "vote", "signal", "cluster", AttestRequest::KIND];

    pub fn validators(&self) -> &[Address] {
        match self {
            Self::Vote { validators, .. } | Self::Cluster(Cluster { validators, .. }) => validators,
            Self::Seed { validator, .. }
            | Self::MicroHeader { validator, .. }
            | Self::Proposal { validator, .. }
            | Self::Signal { validator, .. } => std::slice::from_ref(validator),
        }
    }

    pub fn kind(&self) -> &'static str {
        Self::KINDS[match self {
            Self::Seed { .. } => 0,
            Self::MicroHeader { .. } => 1,
            Self::Proposal { .. } => 2,
            Self::Vote { .. } => 3,
            Self::Signal { .. } => 4,
            Self::Cluster(_) => 5,
        }]
    }
}

/// For the audit log.
impl fmt::Display for SignRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Seed { height, parent_seed, .. } => write!(f, "seed at height {height} after {parent_seed}"),
            Self::MicroHeader { header, .. } => {
                write!(f, "header {} at height {} on seed {}", header.hash(), header.height, header.seed)
            }
            Self::Proposal { proposal: Proposal { header, round, .. }, .. } => {
                write!(f, "proposal at height {}, round {round} for {}", header.height, header.hash())
            }
            Self::Vote { vote, .. } => vote.ballot.fmt(f),
            Self::Signal { nonce, signal, .. } => write!(f, "signal {signal:?} with nonce {nonce}"),
            Self::Cluster(cluster) => write!(f, "cluster record {}", cluster.id()),
        }
    }
}

impl RefusalKind {
    pub fn because(self, message: impl ToString) -> Refusal {
        Refusal { kind: self, message: message.to_string() }
    }
}
