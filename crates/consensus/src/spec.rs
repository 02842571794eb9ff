//! What identifies a chain and fixes its rules.

use albatross_types::{Ballot, ChainId, Genesis, Height, Params};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ChainSpec {
    pub id: ChainId,
    pub params: Params,
}

impl ChainSpec {
    pub fn of(genesis: &Genesis) -> Self {
        Self { id: genesis.chain_id(), params: genesis.params }
    }

    /// Whether `height` is in the batch after the macro block at `finalized`.
    pub fn is_open(&self, finalized: Height, height: Height) -> bool {
        finalized < height && height <= self.params.next_macro(finalized)
    }

    /// Whether `ballot` is in that batch and suits its height: skip votes are for micro blocks, and
    /// Tendermint votes for macro blocks.
    pub fn is_open_ballot(&self, finalized: Height, ballot: &Ballot) -> bool {
        self.is_open(finalized, ballot.height()) && self.params.is_macro(ballot.height()) == ballot.position().is_some()
    }
}
