//! Nodes and their hashes.

use std::sync::{Arc, OnceLock};

use albatross_crypto::{Domain, Hash};

use crate::Key;

#[derive(Clone)]
pub(crate) struct Node {
    hash: OnceLock<Hash>,
    shape: Shape,
}

#[derive(Clone)]
pub(crate) enum Shape {
    Leaf {
        key: Key,
        value: Box<[u8]>,
    },
    /// All keys under a branch agree before `bit`, and go to the child that `bit` names.
    Branch {
        bit: u8,
        leaves: u64,
        children: [Arc<Node>; 2],
    },
}

impl Node {
    pub fn leaf(key: Key, value: Box<[u8]>) -> Arc<Self> {
        Arc::new(Self { hash: OnceLock::new(), shape: Shape::Leaf { key, value } })
    }

    pub fn branch(bit: u8, children: [Arc<Self>; 2]) -> Arc<Self> {
        let leaves = children[0].leaves() + children[1].leaves();
        Arc::new(Self { hash: OnceLock::new(), shape: Shape::Branch { bit, leaves, children } })
    }

    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// Copies the node if another trie shares it, and forgets its hash.
    pub fn shape_mut(node: &mut Arc<Self>) -> &mut Shape {
        let node = Arc::make_mut(node);
        node.hash.take();
        &mut node.shape
    }

    pub fn leaves(&self) -> u64 {
        match self.shape {
            Shape::Leaf { .. } => 1,
            Shape::Branch { leaves, .. } => leaves,
        }
    }

    pub fn hash(&self) -> Hash {
        *self.hash.get_or_init(|| match &self.shape {
            Shape::Leaf { key, value } => leaf_hash(key, value),
            Shape::Branch { bit, children, .. } => branch_hash(*bit, [children[0].hash(), children[1].hash()]),
        })
    }

    /// The leaf at the end of `key`'s path. It is `key`'s own leaf, if there is one.
    pub fn nearest(&self, key: &Key) -> (&Key, &[u8]) {
        let mut node = self;
        loop {
            match &node.shape {
                Shape::Leaf { key, value } => return (key, value),
                Shape::Branch { bit, children, .. } => node = &children[side(key, *bit)],
            }
        }
    }

    /// In order of key.
    pub fn entries(&self) -> impl Iterator<Item = (&Key, &[u8])> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            loop {
                match &stack.pop()?.shape {
                    Shape::Leaf { key, value } => return Some((key, &**value)),
                    Shape::Branch { children, .. } => stack.extend([&*children[1], &*children[0]]),
                }
            }
        })
    }
}

pub(crate) fn leaf_hash(key: &Key, value: &[u8]) -> Hash {
    Domain::TrieLeaf.hash(&(key, value))
}

pub(crate) fn branch_hash(bit: u8, children: [Hash; 2]) -> Hash {
    Domain::TrieBranch.hash(&(bit, children))
}

/// Bit 0 is the highest of the first byte.
pub(crate) fn side(key: &Key, bit: u8) -> usize {
    usize::from(key[usize::from(bit / 8)] >> (7 - bit % 8) & 1)
}

pub(crate) fn first_difference(a: &Key, b: &Key) -> Option<u8> {
    let byte = a.iter().zip(b).position(|(a, b)| a != b)?;
    Some(byte as u8 * 8 + (a[byte] ^ b[byte]).leading_zeros() as u8)
}
