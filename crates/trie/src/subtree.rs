//! The trie as it is hashed and proved: leaves and branches, however they are packed.

use albatross_crypto::{Domain, Hash};

use crate::Key;
use crate::node::{Content, Node};
use crate::run::Run;

#[derive(Clone, Copy)]
pub(crate) enum Subtree<'a> {
    Node(&'a Node),
    /// A part of a bucket.
    Run(Run<'a>),
}

pub(crate) enum Shape<'a> {
    Leaf { key: &'a Key, value: &'a [u8] },
    Branch { bit: u8, children: [Subtree<'a>; 2] },
}

impl<'a> Subtree<'a> {
    pub fn shape(self) -> Shape<'a> {
        let run = match self {
            Self::Run(run) => run,
            Self::Node(node) => match node.content() {
                Content::Bucket(run) => Run(run),
                Content::Branch { bit, children: [left, right], .. } => {
                    return Shape::Branch { bit: *bit, children: [Self::Node(left), Self::Node(right)] };
                }
            },
        };
        let (key, value) = run.first();
        run.halves()
            .map_or(Shape::Leaf { key, value }, |(bit, halves)| Shape::Branch { bit, children: halves.map(Self::Run) })
    }

    pub fn leaves(self) -> u64 {
        match self {
            Self::Node(node) => node.leaves(),
            Self::Run(run) => run.entries().count() as u64,
        }
    }

    pub fn hash(self) -> Hash {
        match self {
            Self::Node(node) => node.hash(),
            Self::Run(_) => self.shape().hash(),
        }
    }
}

impl Shape<'_> {
    pub fn hash(self) -> Hash {
        match self {
            Self::Leaf { key, value } => leaf_hash(key, value),
            Self::Branch { bit, children } => branch_hash(bit, children.map(Subtree::hash)),
        }
    }
}

pub(crate) fn leaf_hash(key: &Key, value: &[u8]) -> Hash {
    Domain::TrieLeaf.hash(&(key, value))
}

pub(crate) fn branch_hash(bit: u8, children: [Hash; 2]) -> Hash {
    Domain::TrieBranch.hash(&(bit, children))
}
