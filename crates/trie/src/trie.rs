//! Reading and changing entries.

use std::sync::Arc;

use albatross_crypto::Hash;

use crate::Key;
use crate::node::{Node, Shape, first_difference, side};

#[derive(Clone, Default)]
pub struct Trie {
    pub(crate) root: Option<Arc<Node>>,
}

impl Trie {
    /// All zeros for an empty trie.
    pub fn root(&self) -> Hash {
        self.root.as_ref().map_or(Hash::ZERO, |root| root.hash())
    }

    pub fn get(&self, key: &Key) -> Option<&[u8]> {
        let (found, value) = self.root.as_ref()?.nearest(key);
        (found == key).then_some(value)
    }

    pub fn insert(&mut self, key: Key, value: Vec<u8>) {
        let leaf = Node::leaf(key, value.into());
        let Some(mut node) = self.root.as_mut() else {
            self.root = Some(leaf);
            return;
        };
        let fork = first_difference(node.nearest(&key).0, &key);
        while matches!(node.shape(), Shape::Branch { bit, .. } if fork.is_none_or(|fork| *bit < fork)) {
            let Shape::Branch { bit, leaves, children } = Node::shape_mut(node) else { unreachable!() };
            *leaves += u64::from(fork.is_some());
            node = &mut children[side(&key, *bit)];
        }
        *node = match fork {
            None => leaf,
            Some(bit) if side(&key, bit) == 0 => Node::branch(bit, [leaf, node.clone()]),
            Some(bit) => Node::branch(bit, [node.clone(), leaf]),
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

    /// The entries whose key starts with `first_byte`, in order of key, without visiting any other.
    pub fn entries_under(&self, first_byte: u8) -> impl Iterator<Item = (&Key, &[u8])> {
        let mut prefix = [0; 32];
        prefix[0] = first_byte;
        let mut node = self.root.as_deref();
        while let Some(Shape::Branch { bit: bit @ 0..8, children, .. }) = node.map(Node::shape) {
            node = Some(&children[side(&prefix, *bit)]);
        }
        node.into_iter().flat_map(Node::entries).take_while(move |(key, _)| key[0] == first_byte)
    }
}

/// The subtree less the leaf of `key`, which is in it.
fn without(node: &Node, key: &Key) -> Option<Arc<Node>> {
    let Shape::Branch { bit, children, .. } = node.shape() else { return None };
    let (mut children, side) = (children.clone(), side(key, *bit));
    let Some(rest) = without(&children[side], key) else { return Some(children[1 - side].clone()) };
    children[side] = rest;
    Some(Node::branch(*bit, children))
}
