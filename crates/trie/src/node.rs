//! The trie as it is held in memory.
//!
//! The lowest levels are packed into buckets and keep no hashes. That takes a change a few more hashes, and
//! an entry two fifths of the memory. No hash depends on how the entries are packed.

use std::sync::{Arc, OnceLock};

use albatross_crypto::Hash;

use crate::Key;
use crate::run::{Run, side};
use crate::subtree::Subtree;

/// Six accounts. Only a bucket of one entry is larger.
const BUCKET_BYTES: usize = 320;

#[derive(Clone)]
pub(crate) struct Node {
    hash: OnceLock<Hash>,
    content: Content,
}

#[derive(Clone)]
pub(crate) enum Content {
    /// The bytes of a [`Run`].
    Bucket(Box<[u8]>),
    /// All keys under a branch agree before `bit`, and go to the child that `bit` names.
    Branch { bit: u8, leaves: u64, children: [Arc<Node>; 2] },
}

impl Node {
    /// One bucket, or several if `run` is too long.
    pub fn packed(run: Box<[u8]>) -> Arc<Self> {
        match (run.len() > BUCKET_BYTES).then(|| Run(&run).halves()).flatten() {
            Some((bit, halves)) => Self::branch(bit, halves.map(|half| Self::packed(half.0.into()))),
            None => Arc::new(Self { hash: OnceLock::new(), content: Content::Bucket(run) }),
        }
    }

    pub fn branch(bit: u8, children: [Arc<Self>; 2]) -> Arc<Self> {
        let leaves = children[0].leaves() + children[1].leaves();
        Arc::new(Self { hash: OnceLock::new(), content: Content::Branch { bit, leaves, children } })
    }

    pub fn content(&self) -> &Content {
        &self.content
    }

    /// Copies the node if another trie shares it, and forgets its hash.
    pub fn content_mut(node: &mut Arc<Self>) -> &mut Content {
        let node = Arc::make_mut(node);
        node.hash.take();
        &mut node.content
    }

    /// Reads each part of the node, and makes no jump that depends on what it finds.
    pub fn touch(node: &Arc<Self>) -> usize {
        let is_bucket = matches!(node.content, Content::Bucket(_));
        Arc::strong_count(node) + usize::from(is_bucket) + usize::from(node.hash.get().is_some())
    }

    pub fn leaves(&self) -> u64 {
        match &self.content {
            Content::Bucket(run) => Run(run).entries().count() as u64,
            Content::Branch { leaves, .. } => *leaves,
        }
    }

    pub fn hash(&self) -> Hash {
        *self.hash.get_or_init(|| Subtree::Node(self).shape().hash())
    }

    /// The bucket at the end of `key`'s path. It has `key`, if any does.
    pub fn nearest(&self, key: &Key) -> Run<'_> {
        let mut node = self;
        loop {
            match &node.content {
                Content::Bucket(run) => return Run(run),
                Content::Branch { bit, children, .. } => node = &children[side(key, *bit)],
            }
        }
    }

    /// In order of key.
    pub fn entries(&self) -> impl Iterator<Item = (&Key, &[u8])> {
        let mut stack = vec![self];
        let buckets = std::iter::from_fn(move || {
            loop {
                match &stack.pop()?.content {
                    Content::Bucket(run) => return Some(Run(run)),
                    Content::Branch { children, .. } => stack.extend([&*children[1], &*children[0]]),
                }
            }
        });
        buckets.flat_map(Run::entries)
    }
}
