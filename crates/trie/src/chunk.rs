//! Runs of consecutive entries, each with the proof that none is missing and none is made up.

use std::ops::Range;

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};

use crate::subtree::{Shape, Subtree, branch_hash, leaf_hash};
use crate::{Key, Trie};

/// The trie with all but one run of leaves hidden. Children come before their branch.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Chunk(pub Vec<Part>);

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Part {
    Hidden(Hash),
    Leaf(Key, Vec<u8>),
    Branch(u8),
}

/// The keys from one to another, both included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Span {
    pub first: Key,
    pub last: Key,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ChunkError {
    #[error("the chunk does not lead to state root {0}")]
    WrongRoot(Hash),
    #[error("the chunk leaves entries out")]
    Hole,
    #[error("the chunk stops before it is full")]
    Short,
}

impl Trie {
    /// The start of `span`, or all of it. It begins at or before the first key, which shows that nothing is between.
    pub fn chunk(&self, span: &Span) -> Chunk {
        let (Some(root), mut parts) = (self.root.as_deref().map(Subtree::Node), Vec::new()) else {
            return Chunk(Vec::new());
        };
        let mut start = 0;
        let mut after = root.leaves();
        while after - start > 1 {
            let middle = start.midpoint(after);
            *(if *nth(root, middle).0 <= span.first { &mut start } else { &mut after }) = middle;
        }
        let mut end = start;
        let mut bytes = 0;
        while end < root.leaves() {
            let (key, value) = nth(root, end);
            bytes += if *key > span.first { key.len() + value.len() } else { 0 };
            end += 1;
            if *key >= span.last || bytes >= Chunk::FULL_BYTES {
                break;
            }
        }
        reveal(root, 0, &(start..end), &mut parts);
        Chunk(parts)
    }
}

impl Chunk {
    /// A chunk ends with the entry that takes its keys and values to this size, and may not end sooner.
    pub const FULL_BYTES: usize = 384 << 10;

    /// Checks that this is how `span` starts in the trie of `root`. Returns what is left of the span.
    pub fn verify(&self, root: &Hash, span: &Span) -> Result<Option<Span>, ChunkError> {
        if self.root() != Some(*root) {
            return Err(ChunkError::WrongRoot(*root));
        }
        // The root is right, so the leaves are the trie's own and in its order.
        let is_hidden = |part: &Part| matches!(part, Part::Hidden(_));
        let mut leaves = self.0.iter().enumerate().filter_map(|(at, part)| Some((at, part.entry()?.0)));
        let Some((start, first)) = leaves.next() else {
            return if self.0.is_empty() { Ok(None) } else { Err(ChunkError::Hole) };
        };
        let (end, last) = leaves.next_back().unwrap_or((start, first));
        let unbroken = if *first > span.first { 0 } else { start };
        if self.0[unbroken..end].iter().any(is_hidden) {
            return Err(ChunkError::Hole);
        }
        if *last >= span.last || !self.0[end..].iter().any(is_hidden) {
            return Ok(None);
        }
        let new = self.0.iter().filter_map(Part::entry).filter(|(key, _)| **key > span.first);
        match new.map(|(key, value)| key.len() + value.len()).sum::<usize>() >= Self::FULL_BYTES {
            true => Ok(Some(Span { first: *last, last: span.last })),
            false => Err(ChunkError::Short),
        }
    }

    pub fn into_entries(self) -> impl Iterator<Item = (Key, Vec<u8>)> {
        self.0.into_iter().filter_map(|part| if let Part::Leaf(key, value) = part { Some((key, value)) } else { None })
    }

    fn root(&self) -> Option<Hash> {
        let mut stack = Vec::new();
        for part in &self.0 {
            let hash = match part {
                Part::Hidden(hash) => *hash,
                Part::Leaf(key, value) => leaf_hash(key, value),
                Part::Branch(bit) => {
                    let right = stack.pop()?;
                    let left = stack.pop()?;
                    branch_hash(*bit, [left, right])
                }
            };
            stack.push(hash);
        }
        (stack.len() <= 1).then(|| stack.pop().unwrap_or(Hash::ZERO))
    }
}

impl Part {
    fn entry(&self) -> Option<(&Key, &[u8])> {
        if let Self::Leaf(key, value) = self { Some((key, value)) } else { None }
    }
}

impl Span {
    pub const ALL: Self = Self { first: [0; 32], last: [0xff; 32] };

    /// The keys that start with `first_byte`.
    pub fn under(first_byte: u8) -> Self {
        let mut span = Self::ALL;
        span.first[0] = first_byte;
        span.last[0] = first_byte;
        span
    }

    pub fn holds(&self, key: &Key) -> bool {
        (self.first..=self.last).contains(key)
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }
}

fn nth(mut node: Subtree<'_>, mut index: u64) -> (&Key, &[u8]) {
    loop {
        match node.shape() {
            Shape::Leaf { key, value } => return (key, value),
            Shape::Branch { children: [left, _], .. } if index < left.leaves() => node = left,
            Shape::Branch { children: [left, right], .. } => (node, index) = (right, index - left.leaves()),
        }
    }
}

/// `offset` is the number of leaves before `node`.
fn reveal(node: Subtree, offset: u64, shown: &Range<u64>, parts: &mut Vec<Part>) {
    let part = match node.shape() {
        _ if offset >= shown.end || offset + node.leaves() <= shown.start => Part::Hidden(node.hash()),
        Shape::Leaf { key, value } => Part::Leaf(*key, value.to_vec()),
        Shape::Branch { bit, children: [left, right] } => {
            reveal(left, offset, shown, parts);
            reveal(right, offset + left.leaves(), shown, parts);
            Part::Branch(bit)
        }
    };
    parts.push(part);
}
