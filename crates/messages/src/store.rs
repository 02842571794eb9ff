//! What goes into the store, and its verdicts.

use albatross_types::{Address, Block, Evidence, Hash, Seed, Timestamp, Transaction, VrfProof};

/// The store's judgement of a block, a certificate or a proof.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    /// New and valid. A block is on disk by now.
    Accepted,
    Known,
    /// Not decidable until the branch that ends in this block is fetched.
    MissingParent(Hash),
    /// Stale, early or over a limit. Nobody is at fault.
    Ignored(String),
    /// Whoever sent it is at fault.
    Invalid(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ProposalVerdict {
    /// The round's proposer signed it and its branch is on disk. `flaw` says why its block is not valid.
    Authentic { proposer: Address, flaw: Option<String> },
    /// Never [`Verdict::Accepted`].
    Unusable(Verdict),
}

/// The mempool's answer for one transaction.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Admission {
    Added(Hash),
    /// Pending already, or in a block of the open batch.
    Known(Hash),
    Rejected(Rejection),
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Rejection {
    pub code: String,
    pub message: String,
    /// True if no honest node could have relayed it, whatever its head.
    pub never_valid: bool,
}

/// Something that started at this node, for its gateways to gossip.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Announcement {
    Block(Box<Block>),
    Transactions(Vec<Transaction>),
    Evidence(Evidence),
}

/// The header fields that a producer or proposer brings; the store supplies the rest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BuildRequest {
    pub parent_hash: Hash,
    pub timestamp: Timestamp,
    pub seed: Seed,
    pub seed_proof: VrfProof,
}

/// Who proposes in a round on one branch.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Turn {
    pub proposer: Address,
    pub parent_seed: Seed,
}

/// What came of a peer's answer to a sync request.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SyncProgress {
    pub imported: u32,
    /// The peer claims blocks that this node still lacks.
    pub peer_has_more: bool,
    /// Why the answer, or a block in it, is invalid.
    pub fault: Option<String>,
}

impl Rejection {
    pub fn new(code: &str, message: impl ToString) -> Self {
        Self { code: code.into(), message: message.to_string(), never_valid: false }
    }

    pub fn forever(code: &str, message: impl ToString) -> Self {
        Self { never_valid: true, ..Self::new(code, message) }
    }
}

impl Admission {
    /// A gossiped batch goes on if it brought anything new and nothing that is never valid.
    pub fn verdict_on_all(admissions: &[Self]) -> Verdict {
        let fault = admissions.iter().find_map(|admission| match admission {
            Self::Rejected(rejection) if rejection.never_valid => Some(Verdict::Invalid(rejection.message.clone())),
            _ => None,
        });
        let is_news = admissions.iter().any(|admission| matches!(admission, Self::Added(_)));
        fault.unwrap_or(if is_news { Verdict::Accepted } else { Verdict::Known })
    }
}
