//! Reading and changing entries.

use std::sync::Arc;

use albatross_crypto::Hash;

use crate::Key;
use crate::node::{Content, Node};
use crate::run::{Run, first_difference, side};

const CACHE_LINE: usize = 64;

#[derive(Clone, Default)]
pub struct Trie {
    pub(crate) root: Option<Arc<Node>>,
}

impl Trie {
    /// All zeros for an empty trie.
    pub fn root(&self) -> Hash {
        self.root.as_ref().map_or(Hash::ZERO, |root| root.hash())
    }

    /// The number of entries.
    pub fn size(&self) -> u64 {
        self.root.as_ref().map_or(0, |root| root.leaves())
    }

    pub fn get(&self, key: &Key) -> Option<&[u8]> {
        self.root.as_ref()?.nearest(key).get(key)
    }

    /// Brings what a change of `keys` would touch into the processor's cache.
    ///
    /// One lookup waits for memory at each level. A few dozen that descend together wait only once.
    pub fn prefetch(&self, keys: &[Key]) {
        let mut walks: Vec<_> = keys.iter().filter_map(|key| Some((key, self.root.as_deref()?))).collect();
        let mut touched = 0;
        while !walks.is_empty() {
            walks.retain_mut(|(key, node)| match node.content() {
                Content::Bucket(run) => {
                    touched ^=
                        run.iter().step_by(CACHE_LINE).chain(run.last()).map(|byte| usize::from(*byte)).sum::<usize>();
                    false
                }
                Content::Branch { bit, children, .. } => {
                    touched ^= children.iter().map(Node::touch).sum::<usize>();
                    *node = &children[side(key, *bit)];
                    true
                }
            });
        }
        std::hint::black_box(touched);
    }

    pub fn insert(&mut self, key: Key, value: Vec<u8>) {
        let added_to = |run: &[u8]| Node::packed(Run(run).with(&key, Some(&value)));
        let Some(mut node) = self.root.as_mut() else {
            self.root = Some(added_to(&[]));
            return;
        };
        let nearest = node.nearest(&key);
        // Above their bucket, all its keys part from a new one at the same bit.
        let fork = first_difference(nearest.first().0, &key).filter(|_| nearest.get(&key).is_none());
        while matches!(node.content(), Content::Branch { bit, .. } if fork.is_none_or(|fork| *bit < fork)) {
            let Content::Branch { bit, leaves, children } = Node::content_mut(node) else { unreachable!() };
            *leaves += u64::from(fork.is_some());
            node = &mut children[side(&key, *bit)];
        }
        *node = match (node.content(), fork) {
            (Content::Bucket(run), _) => added_to(run),
            (_, Some(bit)) if side(&key, bit) == 0 => Node::branch(bit, [added_to(&[]), node.clone()]),
            (_, Some(bit)) => Node::branch(bit, [node.clone(), added_to(&[])]),
            (_, None) => unreachable!("the path of a key that is there ends at its bucket"),
        };
    }

    pub fn remove(&mut self, key: &Key) {
        if self.get(key).is_some() {
            self.root = self.root.as_ref().and_then(|root| without(root, key));
        }
    }

    /// In order of key.
    pub fn entries(&self) -> impl Iterator<Item = (&Key, &[u8])> {
        self.root.as_deref().into_iter().flat_map(Node::entries)
    }

    /// The entries whose key starts with `first_byte`, in order of key, visiting hardly any other.
    pub fn entries_under(&self, first_byte: u8) -> impl Iterator<Item = (&Key, &[u8])> {
        let mut prefix = [0; 32];
        prefix[0] = first_byte;
        let mut node = self.root.as_deref();
        while let Some(Content::Branch { bit: bit @ 0..8, children, .. }) = node.map(Node::content) {
            node = Some(&children[side(&prefix, *bit)]);
        }
        // A bucket may begin with earlier keys. A branch that is off our path holds none of ours at all.
        let is_astray = |node: &&Node| {
            matches!(node.content(), Content::Branch { .. }) && node.nearest(&prefix).first().0[0] != first_byte
        };
        node.filter(|node| !is_astray(node))
            .into_iter()
            .flat_map(Node::entries)
            .filter(move |(key, _)| key[0] == first_byte)
    }
}

/// The subtree less the entry of `key`, which is in it.
fn without(node: &Node, key: &Key) -> Option<Arc<Node>> {
    let (bit, children) = match node.content() {
        Content::Bucket(run) => {
            return Some(Run(run).with(key, None)).filter(|rest| !rest.is_empty()).map(Node::packed);
        }
        Content::Branch { bit, children, .. } => (bit, children),
    };
    let mut children = children.clone();
    let side = side(key, *bit);
    let Some(rest) = without(&children[side], key) else { return Some(children[1 - side].clone()) };
    children[side] = rest;
    Some(Node::branch(*bit, children))
}
