//! What came of executing the open batch's invalid blocks and its proposals, so that none is executed twice and a
//! producer cannot have us execute any number.

use std::collections::VecDeque;

use albatross_types::{Address, Hash, Header, Round};

/// The latest of each kind that are remembered.
const MAX_REMEMBERED: usize = 256;
/// Past this many invalid blocks on one parent, its further children are fetched and not taken from gossip.
const INVALID_CHILDREN: usize = 4;
/// A proposer that makes a second block in a round is jailed, but that block may still be decided.
const BLOCKS_PER_ROUND: usize = 4;

#[derive(Default)]
pub(super) struct Executions {
    invalid_blocks: VecDeque<InvalidBlock>,
    proposals: VecDeque<Proposed>,
}

struct InvalidBlock {
    hash: Hash,
    parent_hash: Hash,
    reason: String,
}

/// A proposed block, and why it is not valid.
pub(super) struct Proposed {
    pub hash: Hash,
    pub proposer: Address,
    pub round: Round,
    pub flaw: Option<String>,
}

impl Executions {
    /// Only for a flaw that the header commits to. One that a relay can add must not shadow the real block.
    pub fn note_invalid_block(&mut self, header: &Header, reason: String) {
        self.invalid_blocks.truncate(MAX_REMEMBERED - 1);
        self.invalid_blocks.push_front(InvalidBlock { hash: header.hash(), parent_hash: header.parent_hash, reason });
    }

    pub fn why_invalid(&self, block: &Hash) -> Option<&str> {
        self.invalid_blocks.iter().find(|invalid| invalid.hash == *block).map(|invalid| invalid.reason.as_str())
    }

    pub fn has_invalid_child(&self, parent: &Hash) -> bool {
        self.invalid_blocks.iter().any(|invalid| invalid.parent_hash == *parent)
    }

    pub fn has_many_invalid_children(&self, parent: &Hash) -> bool {
        self.invalid_blocks.iter().filter(|invalid| invalid.parent_hash == *parent).count() >= INVALID_CHILDREN
    }

    pub fn note_proposal(&mut self, proposed: Proposed) {
        self.proposals.truncate(MAX_REMEMBERED - 1);
        self.proposals.push_front(proposed);
    }

    pub fn proposal(&self, block: &Hash) -> Option<&Proposed> {
        self.proposals.iter().find(|proposed| proposed.hash == *block)
    }

    pub fn has_many_proposals(&self, proposer: Address, round: Round) -> bool {
        let in_round = self.proposals.iter().filter(|other| other.proposer == proposer && other.round == round);
        in_round.count() >= BLOCKS_PER_ROUND
    }
}
