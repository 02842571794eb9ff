//! The one exchange by which a node learns that it lacks blocks, and fetches them.

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Block, Format, Height};

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct SyncRequest {
    pub format: Format<1>,
    /// The asker's last macro block.
    pub finalized: Height,
    /// Without this, the request only asks where the peer stands.
    pub wanted: Option<Wanted>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Wanted {
    /// The end of the branch to fetch; the peer's head if absent.
    pub tip: Option<Hash>,
    /// The asker's blocks above `finalized`, which need not be sent.
    pub known: Vec<Hash>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct SyncAnswer {
    pub format: Format<1>,
    /// The peer's word, good only for deciding whom to ask next.
    pub finalized: Height,
    pub head: Hash,
    /// Parents before children.
    pub blocks: Vec<Block>,
    /// The highest macro block that the asker can verify once it has `blocks`. Only this makes a
    /// node consider itself behind.
    pub proof: Option<Block>,
}

impl SyncRequest {
    pub const MAX_BYTES: usize = 256 << 10;
    pub const MAX_KNOWN: usize = 8_000;
}

impl SyncAnswer {
    pub const MAX_BLOCKS: usize = 256;
    /// No block is added once an answer holds this much.
    pub const FULL_BYTES: usize = 2 << 20;
    /// A full answer, the block that filled it, and an election block as its proof.
    pub const MAX_BYTES: usize = Self::FULL_BYTES + Block::MAX_BYTES + (1 << 20);
}
