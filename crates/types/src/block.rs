//! Blocks: a header, the body that it commits to, and the reason to accept it.

use std::sync::Arc;

use albatross_crypto::{Domain, Hash, Signature};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::{
    Certificate, Evidence, Header, MountainRange, Params, Round, SignedHeader, Transaction, ValidatorSet, Version,
};

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Block {
    pub header: Header,
    pub body: Body,
    /// Left out of the hash: two nodes may hold different certificates for one block.
    pub justification: Justification,
}

/// Micro blocks fill the first two fields and election blocks the last; other bodies are empty.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Body {
    pub transactions: Vec<Transaction>,
    pub evidence: Vec<Evidence>,
    pub validators: Option<Arc<ValidatorSet>>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Justification {
    /// The slot owner's signature on a micro header.
    Owner(Signature),
    /// A quorum of skip votes.
    Skip(Certificate),
    /// A quorum of precommits, in the round that decided the block.
    Commit { round: Round, certificate: Certificate },
}

impl Block {
    /// Covers the largest body with its header and justification.
    pub const MAX_BYTES: usize = Params::LARGEST_BODY_BYTES as usize + (16 << 10);

    /// The protocol version of an encoded block. Headers keep their encoding, so it is known even if the body is not.
    pub fn version_of(mut encoded: &[u8]) -> Option<Version> {
        Header::deserialize(&mut encoded).ok().map(|header| header.version)
    }

    /// The header with its slot owner's signature, if this is a micro block.
    pub fn signed_header(&self) -> Option<SignedHeader> {
        let Justification::Owner(signature) = self.justification else { return None };
        Some(SignedHeader { header: self.header.clone(), signature })
    }
}

impl Body {
    /// The most equivocation proofs in one block. Each can cost two pairings to check.
    pub const MAX_EVIDENCE: usize = 8;

    pub fn hash(&self) -> Hash {
        self.hash_with(self.transactions.iter().map(Transaction::hash))
    }

    /// [`Self::hash`], for a caller that already has the transactions' hashes.
    ///
    /// The three parts are committed to separately, so that a light node needs only those it uses.
    pub fn hash_with(&self, transaction_hashes: impl IntoIterator<Item = Hash>) -> Hash {
        Domain::Body.hash(&(
            MountainRange::root_of(transaction_hashes),
            Domain::Evidence.hash(&self.evidence),
            Domain::Validators.hash(&self.validators),
        ))
    }
}
