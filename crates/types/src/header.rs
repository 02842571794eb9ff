//! Block headers, and the bytes that a slot owner signs.

use std::fmt;
use std::str::FromStr;

use albatross_crypto::{Domain, Hash, Seed, VrfProof};
use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{BitSet, ChainId, Format, Height, Params, Round, Timestamp, Version};

/// Everything that a block's hash covers directly.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Header {
    pub format: Format<1>,
    pub version: Version,
    pub height: Height,
    pub parent_hash: Hash,
    pub timestamp: Timestamp,
    pub seed: Seed,
    pub state_root: Hash,
    pub body_hash: Hash,
    pub kind: HeaderKind,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum HeaderKind {
    Micro { seed_proof: VrfProof },
    Skip,
    Macro(MacroFields),
}

/// What only checkpoint and election headers carry.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct MacroFields {
    pub seed_proof: VrfProof,
    /// The round in which this header was first proposed; the seed is that round's proposer's.
    pub round: Round,
    pub parent_election_hash: Hash,
    /// The mountain range of all earlier block hashes.
    pub history_root: Hash,
    /// The slots that are punished as the next batch starts.
    pub punished: BitSet,
}

/// A block's kind as people name it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BlockKind {
    Micro,
    Skip,
    Checkpoint,
    Election,
}

/// Names one block. People write it `HEIGHT:HASH`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct BlockId {
    pub height: Height,
    pub hash: Hash,
}

impl Header {
    pub fn hash(&self) -> Hash {
        Domain::Header.hash(self)
    }

    /// What the slot owner signs to justify a micro block.
    pub fn signed_message(&self, chain_id: &ChainId) -> Vec<u8> {
        Domain::MicroHeader.message(&(chain_id, self.hash()))
    }

    pub fn is_skip(&self) -> bool {
        self.kind == HeaderKind::Skip
    }

    pub fn macro_fields(&self) -> Option<&MacroFields> {
        match &self.kind {
            HeaderKind::Macro(fields) => Some(fields),
            _ => None,
        }
    }

    pub fn seed_proof(&self) -> Option<&VrfProof> {
        match &self.kind {
            HeaderKind::Micro { seed_proof } | HeaderKind::Macro(MacroFields { seed_proof, .. }) => Some(seed_proof),
            HeaderKind::Skip => None,
        }
    }

    pub fn block_kind(&self, params: &Params) -> BlockKind {
        match self.kind {
            HeaderKind::Micro { .. } => BlockKind::Micro,
            HeaderKind::Skip => BlockKind::Skip,
            HeaderKind::Macro(_) if params.is_election(self.height) => BlockKind::Election,
            HeaderKind::Macro(_) => BlockKind::Checkpoint,
        }
    }
}

impl fmt::Display for BlockId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.height, self.hash)
    }
}

impl FromStr for BlockId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let complaint = || "write a block as HEIGHT:HASH, with a hash of 64 hex digits".to_owned();
        let (height, hash) = text.split_once(':').ok_or_else(complaint)?;
        let id = height.trim().parse().ok().zip(hash.parse().ok());
        id.map(|(height, hash)| Self { height: Height(height), hash }).ok_or_else(complaint)
    }
}

impl Serialize for BlockId {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for BlockId {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <String as Deserialize>::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl BlockKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Micro => "micro",
            Self::Skip => "skip",
            Self::Checkpoint => "checkpoint",
            Self::Election => "election",
        }
    }
}

/// The VRF input for the seed of the block at `height`.
pub fn seed_input(chain_id: &ChainId, height: Height, parent_seed: &Seed) -> Vec<u8> {
    Domain::Seed.message(&(chain_id, height, parent_seed))
}
