//! BLAKE3 under domain tags, so that bytes of one meaning never pass for another.

use std::io::Write;

use borsh::BorshSerialize;
use sha2::Digest;

use crate::bytes::hex_bytes;

hex_bytes!(
    /// A BLAKE3 hash.
    Hash,
    32
);

impl Hash {
    /// Plain BLAKE3, for checksums and for preimages that other chains must also recognise.
    pub fn untagged(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes).into())
    }
}

/// SHA-256, which hash-time-locked contracts share with other chains.
pub fn sha256(bytes: &[u8]) -> Hash {
    Hash(sha2::Sha256::digest(bytes).into())
}

/// Everything that is hashed or signed, each under a tag of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    Address,
    Attestation,
    Body,
    Ceremony,
    Cluster,
    ClusterId,
    Contract,
    Election,
    Evidence,
    Genesis,
    GenesisStatement,
    Header,
    MerkleNode,
    MerkleRoot,
    MicroHeader,
    Offence,
    Overlay,
    Possession,
    ProofChallenge,
    ProofKey,
    ProofNonce,
    Proposal,
    Seed,
    Sharing,
    Shuffle,
    StateKey,
    Transaction,
    TransactionId,
    TrieBranch,
    TrieLeaf,
    Validators,
    Vote,
}

impl Domain {
    pub const fn tag(self) -> &'static str {
        match self {
            Self::Address => "albatross/v1/address",
            Self::Attestation => "albatross/v1/attestation",
            Self::Body => "albatross/v1/body",
            Self::Ceremony => "albatross/v1/ceremony",
            Self::Cluster => "albatross/v1/cluster",
            Self::ClusterId => "albatross/v1/cluster-id",
            Self::Contract => "albatross/v1/contract",
            Self::Election => "albatross/v1/election",
            Self::Evidence => "albatross/v1/evidence",
            Self::Genesis => "albatross/v1/genesis",
            Self::GenesisStatement => "albatross/v1/genesis-statement",
            Self::Header => "albatross/v1/header",
            Self::MerkleNode => "albatross/v1/merkle-node",
            Self::MerkleRoot => "albatross/v1/merkle-root",
            Self::MicroHeader => "albatross/v1/micro-header",
            Self::Offence => "albatross/v1/offence",
            Self::Overlay => "albatross/v1/overlay",
            Self::Possession => "albatross/v1/possession",
            Self::ProofChallenge => "albatross/v1/proof-challenge",
            Self::ProofKey => "albatross/v1/proof-key",
            Self::ProofNonce => "albatross/v1/proof-nonce",
            Self::Proposal => "albatross/v1/proposal",
            Self::Seed => "albatross/v1/seed",
            Self::Sharing => "albatross/v1/sharing",
            Self::Shuffle => "albatross/v1/shuffle",
            Self::StateKey => "albatross/v1/state-key",
            Self::Transaction => "albatross/v1/transaction",
            Self::TransactionId => "albatross/v1/transaction-id",
            Self::TrieBranch => "albatross/v1/trie-branch",
            Self::TrieLeaf => "albatross/v1/trie-leaf",
            Self::Validators => "albatross/v1/validators",
            Self::Vote => "albatross/v1/vote",
        }
    }

    /// The tag, a zero byte, then the canonical encoding of `value`.
    pub fn message(self, value: &(impl BorshSerialize + ?Sized)) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(256);
        bytes.extend_from_slice(self.tag().as_bytes());
        bytes.push(0);
        value.serialize(&mut bytes).expect("encoding into memory cannot fail");
        bytes
    }

    /// BLAKE3 of [`Self::message`].
    pub fn hash(self, value: &(impl BorshSerialize + ?Sized)) -> Hash {
        // Most are short, and an allocation would cost as much as their hash.
        let mut short = [0; 256];
        let mut rest = &mut short[..];
        let written = rest.write_all(self.tag().as_bytes()).and_then(|()| (0u8, value).serialize(&mut rest));
        let unused = rest.len();
        match written {
            Ok(()) => Hash::untagged(&short[..short.len() - unused]),
            Err(_) => Hash::untagged(&self.message(value)),
        }
    }
}
