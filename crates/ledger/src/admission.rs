//! Why a transaction cannot go into a block at all, as opposed to going in and failing.

use albatross_consensus::ChainSpec;
use albatross_types::{Amount, Canonical, Height, Operation, Transaction, Version};

/// The most transactions with validator keys in one block. Each costs two pairings for the least fee,
/// so a body full of them would take longer to build than the skip timeout allows.
pub(crate) const MAX_KEY_CHECKS: usize = 32;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TransactionError {
    #[error("it was signed for another chain")]
    WrongChain,
    #[error("its signature does not match its signer and contents")]
    BadSignature,
    #[error("it expired at height {0}")]
    Expired(Height),
    #[error("its fee is {got}, under the minimum of {minimum}")]
    FeeTooLow { got: Amount, minimum: Amount },
    #[error("its nonce is {got}, but the sender's next nonce is {expected}")]
    WrongNonce { got: u64, expected: u64 },
    #[error("insufficient funds: {needed} needed, {available} available")]
    InsufficientFunds { needed: Amount, available: Amount },
    #[error("the signal is not allowed: {0}")]
    Signal(&'static str),
    #[error("its memo or its operation needs protocol version {needed}, and the chain is at version {current}")]
    NeedsVersion { needed: Version, current: Version },
}

impl TransactionError {
    /// A stable name for programs to match on.
    pub fn code(&self) -> &'static str {
        match self {
            Self::WrongChain => "wrong_chain",
            Self::BadSignature => "bad_signature",
            Self::Expired(_) => "expired",
            Self::FeeTooLow { .. } => "fee_too_low",
            Self::WrongNonce { .. } => "wrong_nonce",
            Self::InsufficientFunds { .. } => "insufficient_funds",
            Self::Signal(_) => "signal_not_allowed",
            Self::NeedsVersion { .. } => "needs_version",
        }
    }
}

/// The checks that need no state, for a block at `height` under the rules of `version`.
///
/// The signature is left to the caller, which checks many at once and each only once.
pub fn check_form(
    spec: &ChainSpec,
    version: Version,
    height: Height,
    transaction: &Transaction,
) -> Result<(), TransactionError> {
    let unsigned = &transaction.unsigned;
    if !unsigned.is_for(&spec.id) {
        return Err(TransactionError::WrongChain);
    }
    if version < unsigned.least_version() {
        return Err(TransactionError::NeedsVersion { needed: unsigned.least_version(), current: version });
    }
    if let Some(expiry) = unsigned.expiry.filter(|expiry| *expiry < height) {
        return Err(TransactionError::Expired(expiry));
    }
    let got = unsigned.fee;
    let minimum = spec.params.least_fee(version, transaction.encoded_len());
    match matches!(unsigned.operation, Operation::Signal { .. }) {
        false if got < minimum => Err(TransactionError::FeeTooLow { got, minimum }),
        true if got != Amount::ZERO => Err(TransactionError::Signal("a signal carries no fee")),
        _ => Ok(()),
    }
}

/// Whether executing `transaction` may check a proof of possession.
pub(crate) fn carries_keys(transaction: &Transaction) -> bool {
    transaction.unsigned.operation.validator_keys().is_some()
}
