//! What the outgoing validators sign for the recursive proof, once an election block is final.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Epoch, Format, ProofSignature};

/// Signatures on the statement about one election block.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Attestations {
    pub format: Format<1>,
    /// The epoch that the election block ends.
    pub epoch: Epoch,
    /// Each with its signer's position in that epoch's set.
    pub signatures: Vec<(u16, ProofSignature)>,
}

impl Attestations {
    /// One for each member of the largest set.
    pub const MAX_SIGNATURES: usize = 4_096;
    pub const MAX_BYTES: usize = 16 + Self::MAX_SIGNATURES * size_of::<(u16, ProofSignature)>();
}
