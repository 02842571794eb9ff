//! The Merkle mountain range behind a body's transactions and a macro header's history.

use albatross_crypto::{Domain, Hash};
use borsh::{BorshDeserialize, BorshSerialize};

/// Commits to a growing list of hashes while keeping only the peaks of its perfect subtrees.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct MountainRange {
    leaves: u64,
    peaks: Vec<Hash>,
}

impl MountainRange {
    pub fn push(&mut self, leaf: Hash) {
        let mut peak = leaf;
        for _ in 0..self.leaves.trailing_ones() {
            let Some(left) = self.peaks.pop() else { break };
            peak = Domain::MerkleNode.hash(&(left, peak));
        }
        self.peaks.push(peak);
        self.leaves += 1;
    }

    /// Covers the number of leaves, so an inner node cannot pass for a leaf.
    pub fn root(&self) -> Hash {
        Domain::MerkleRoot.hash(self)
    }

    pub fn root_of(leaves: impl IntoIterator<Item = Hash>) -> Hash {
        let mut range = Self::default();
        leaves.into_iter().for_each(|leaf| range.push(leaf));
        range.root()
    }
}
