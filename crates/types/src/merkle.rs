//! The Merkle mountain range behind a body's transactions and a macro header's history.

use albatross_crypto::{Domain, Hash};
use borsh::{BorshDeserialize, BorshSerialize};

/// Commits to a growing list of hashes while keeping only the peaks of its perfect subtrees.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct MountainRange {
    leaves: u64,
    peaks: Vec<Hash>,
}

/// The perfect subtree over the `index`-th run of `2^level` leaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Subtree {
    pub level: u8,
    pub index: u64,
}

/// Shows that a hash is one of a range's leaves.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct MerkleProof {
    pub range: MountainRange,
    pub index: u64,
    /// From the leaf's sibling up to its peak.
    pub siblings: Vec<Hash>,
}

impl MountainRange {
    pub fn push(&mut self, leaf: Hash) {
        self.push_noting(leaf, |_, _| ());
    }

    /// [`Self::push`], which tells `note` of each subtree that the leaf completes, itself included.
    pub fn push_noting(&mut self, leaf: Hash, mut note: impl FnMut(Subtree, Hash)) {
        let mut peak = leaf;
        for subtree in Subtree::ending_at(self.leaves) {
            if subtree.level > 0 {
                let Some(left) = self.peaks.pop() else { break };
                peak = parent(left, peak);
            }
            note(subtree, peak);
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

    /// The range as it was at `leaves` leaves.
    pub fn from_subtrees<E>(leaves: u64, hash_of: impl Fn(Subtree) -> Result<Hash, E>) -> Result<Self, E> {
        Ok(Self { leaves, peaks: Subtree::peaks(leaves).map(hash_of).collect::<Result<_, _>>()? })
    }

    pub fn peaks(&self) -> impl Iterator<Item = (Subtree, Hash)> {
        Subtree::peaks(self.leaves).zip(self.peaks.iter().copied())
    }
}

impl Subtree {
    /// Those whose last leaf is `leaf`, from the leaf up.
    pub fn ending_at(leaf: u64) -> impl Iterator<Item = Self> {
        (0..=leaf.trailing_ones().min(63) as u8).map(move |level| Self { level, index: leaf >> level })
    }

    pub fn children(self) -> Option<[Self; 2]> {
        let level = self.level.checked_sub(1)?;
        Some([0, 1].map(|side| Self { level, index: 2 * self.index + side }))
    }

    /// Its hash, computed from all its leaves.
    pub fn hash_from<E>(self, leaf: &impl Fn(u64) -> Result<Hash, E>) -> Result<Hash, E> {
        match self.children() {
            Some([left, right]) => Ok(parent(left.hash_from(leaf)?, right.hash_from(leaf)?)),
            None => leaf(self.index),
        }
    }

    fn peaks(leaves: u64) -> impl Iterator<Item = Self> {
        let levels = (0..64).rev().filter(move |level| leaves >> level & 1 == 1);
        levels.map(move |level| Self { level, index: (leaves >> level) - 1 })
    }

    fn holds(self, leaf: u64) -> bool {
        leaf >> self.level == self.index
    }
}

impl MerkleProof {
    /// For an `index` under `leaves`.
    pub fn new<E>(leaves: u64, index: u64, hash_of: impl Fn(Subtree) -> Result<Hash, E>) -> Result<Self, E> {
        let height = Subtree::peaks(leaves).find(|peak| peak.holds(index)).map_or(0, |peak| peak.level);
        let siblings = (0..height).map(|level| hash_of(Subtree { level, index: (index >> level) ^ 1 }));
        let siblings = siblings.collect::<Result<_, _>>()?;
        Ok(Self { range: MountainRange::from_subtrees(leaves, hash_of)?, index, siblings })
    }

    /// The root of the range that holds `leaf`, which the caller must compare with one that it trusts.
    pub fn root_for(&self, leaf: Hash) -> Option<Hash> {
        let (peak, expected) = self.range.peaks().find(|(peak, _)| peak.holds(self.index))?;
        if self.siblings.len() != usize::from(peak.level) {
            return None;
        }
        let got = self.siblings.iter().enumerate().fold(leaf, |hash, (level, sibling)| match self.index >> level & 1 {
            0 => parent(hash, *sibling),
            _ => parent(*sibling, hash),
        });
        (got == expected).then(|| self.range.root())
    }
}

fn parent(left: Hash, right: Hash) -> Hash {
    Domain::MerkleNode.hash(&(left, right))
}
