//! The hashes of the transactions that were checked last, whatever the mempool made of them.

use std::collections::HashSet;

use albatross_types::Hash;

use crate::Checked;
use crate::signatures::Decoded;

/// At least this many are remembered, and at most twice as many.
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

    pub fn note<'a>(&mut self, transactions: impl Iterator<Item = &'a Checked>) {
        for checked in transactions {
            if self.young.len() >= GENERATION {
                std::mem::swap(&mut self.young, &mut self.old);
                self.young.clear();
            }
            self.young.insert(checked.hash);
        }
    }
}
