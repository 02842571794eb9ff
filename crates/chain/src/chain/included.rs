//! Where the transactions of the main chain's open blocks are.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use albatross_types::Hash;

use crate::tree::{BlockTree, Node};

/// It keeps eight bytes of a hash, since a batch can have a million transactions, and checks a match against the block.
///
/// Those bytes are salted, so two transactions share them only by chance, about once in 30 million full batches. One of
/// the two then cannot be looked up until the batch is final.
#[derive(Default)]
pub(super) struct Included {
    salt: RandomState,
    /// The main chain's blocks above the root, rising.
    blocks: Vec<Hash>,
    places: HashMap<u64, Place>,
}

struct Place {
    block: u32,
    position: u32,
}

impl Included {
    /// For the main chain's next block.
    pub fn push(&mut self, node: &Node) {
        let block = self.blocks.len() as u32;
        self.blocks.push(node.hash());
        for (position, hash) in (0..).zip(&node.entry.transactions) {
            self.places.insert(self.salt.hash_one(hash), Place { block, position });
        }
    }

    /// For the main chain's last block.
    pub fn pop(&mut self, node: &Node) {
        self.blocks.pop();
        for hash in &node.entry.transactions {
            self.places.remove(&self.salt.hash_one(hash));
        }
    }

    /// It keeps the room that the last batch needed, since growing again would hold up a block.
    pub fn clear(&mut self) {
        self.blocks.clear();
        self.places.shrink_to_fit();
        self.places.clear();
    }

    /// The block that has a transaction, and the position in it.
    pub fn find<'a>(&self, tree: &'a BlockTree, transaction: &Hash) -> Option<(&'a Arc<Node>, u32)> {
        let &Place { block, position } = self.places.get(&self.salt.hash_one(transaction))?;
        let node = tree.get(self.blocks.get(block as usize)?)?;
        (node.entry.transactions.get(position as usize) == Some(transaction)).then_some((node, position))
    }
}
