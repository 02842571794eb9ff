//! The hashes of the transactions that were checked last, whatever the mempool made of them.

use std::collections::HashSet;

use albatross_chain::signatures::Decoded;
use albatross_types::Hash;

/// At least this many are remembered, and at most twice as many.
/// A transaction that is remembered here is not checked again when another copy of it arrives.
pub(super) const GENERATION: usize = 14_000;

#[derive(Default)]
pub(super) struct Recent {
    young: HashSet<Hash>,
    old: HashSet<Hash>,
}

impl Recent {
    pub fn mark<'a>(&self, transactions: impl Iterator<Item = &'a mut Decoded>) {
        for decoded in transactions {
            decoded.is_known |= self.young.contains(&decoded.hash) || self.old.contains(&decoded.hash);
        }
    }

    pub fn note(&mut self, checked: impl Iterator<Item = Hash>) {
        for hash in checked {
            if self.young.len() >= GENERATION {
                std::mem::swap(&mut self.young, &mut self.old);
                self.young.clear();
            }
            self.young.insert(hash);
        }
    }
}
