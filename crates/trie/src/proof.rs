//! Proofs that a key has a value, or has none.

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};

use crate::run::side;
use crate::subtree::{Shape, Subtree, branch_hash, leaf_hash};
use crate::{Key, Trie};

/// A key's path from the root. If it ends at another key's leaf, the key is absent.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Proof {
    /// Each branch's bit and the hash of the child not taken, from the root down.
    pub steps: Vec<(u8, Hash)>,
    /// Missing only for an empty trie.
    pub leaf: Option<(Key, Vec<u8>)>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the proof does not lead to state root {0}")]
pub struct ProofError(pub Hash);

impl Trie {
    pub fn prove(&self, key: &Key) -> Proof {
        match self.root.as_deref() {
            Some(root) => prove_under(Subtree::Node(root), key, Vec::new()),
            None => Proof { steps: Vec::new(), leaf: None },
        }
    }
}

/// Finishes a proof whose `steps` have led to `node`.
pub(crate) fn prove_under(mut node: Subtree, key: &Key, mut steps: Vec<(u8, Hash)>) -> Proof {
    loop {
        match node.shape() {
            Shape::Leaf { key, value } => return Proof { steps, leaf: Some((*key, value.to_vec())) },
            Shape::Branch { bit, children } => {
                let side = side(key, bit);
                steps.push((bit, children[1 - side].hash()));
                node = children[side];
            }
        }
    }
}

impl Proof {
    /// The value of `key` in the trie of `root`, or `None` if it is proved to have none.
    pub fn verify(&self, root: &Hash, key: &Key) -> Result<Option<&[u8]>, ProofError> {
        let mut hash = self.leaf.as_ref().map_or(Hash::ZERO, |(key, value)| leaf_hash(key, value));
        for (bit, sibling) in self.steps.iter().rev() {
            hash = branch_hash(*bit, if side(key, *bit) == 0 { [hash, *sibling] } else { [*sibling, hash] });
        }
        if hash != *root {
            return Err(ProofError(*root));
        }
        Ok(self.leaf.as_ref().filter(|(found, _)| found == key).map(|(_, value)| value.as_slice()))
    }
}
