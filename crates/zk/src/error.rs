/// Why a proof, or something that goes into one, was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ProofError {
    #[error("malformed {what}: {reason}")]
    Malformed { what: &'static str, reason: String },
    #[error("the proof does not hold for this genesis: {0}")]
    Invalid(String),
    #[error("the proof does not end at the epoch and the election block that it names")]
    OtherEnd,
    #[error("the verifier key is not the one of this release; delete it to have it derived again")]
    OtherKey,
    #[error("the saved prover state is for another genesis")]
    OtherOrigin,
    #[error("a validator's proof key is not a point of the curve")]
    InvalidKey,
    #[error("the quorum is zero")]
    ZeroQuorum,
    #[error("there is no validator at position {0} of the outgoing set")]
    NoSuchSigner(u16),
    #[error("the attestation of the validator at position {0} does not hold")]
    Signature(u16),
    #[error("the attestations come from {got} slots, but {needed} are needed")]
    TooFewSlots { got: u32, needed: u16 },
    #[error("no epoch has been folded yet")]
    NothingFolded,
    #[error("the proof system failed: {0}")]
    System(String),
}

impl ProofError {
    pub(crate) fn malformed(what: &'static str, reason: impl ToString) -> Self {
        Self::Malformed { what, reason: reason.to_string() }
    }
}
