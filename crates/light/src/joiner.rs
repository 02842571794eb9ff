//! Downloading the state after one macro block, in proved chunks and in any order.

use albatross_ledger::State;
use albatross_trie::{Chunk, Span, Trie};
use albatross_types::{Block, Hash, MountainRange};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Fault, Question};

/// The accounts, which are most of a state, are fetched in this many spans at once. All else is one more.
const ACCOUNT_LANES: u8 = 8;

/// A macro block with the hashes of all blocks before it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Anchor {
    pub block: Block,
    pub history: MountainRange,
}

pub struct Joiner {
    anchor: Anchor,
    /// What is left to fetch. Each keeps its last key.
    lanes: Vec<Span>,
    trie: Trie,
}

impl Joiner {
    /// [`Self::progress`] when all is there.
    pub const TOTAL: u64 = 1 << 16;

    /// The caller has verified the block.
    pub fn new(anchor: Anchor) -> Result<Self, Fault> {
        if anchor.block.header.macro_fields().map(|fields| fields.history_root) != Some(anchor.history.root()) {
            return Err(Fault(format!("its history does not match block {}", anchor.block.header.height)));
        }
        let key = |start: [u8; 2]| std::array::from_fn(|at| start.get(at).copied().unwrap_or(0));
        let mut bounds: Vec<_> =
            (0..ACCOUNT_LANES).map(|lane| key([0, lane * (u8::MAX / ACCOUNT_LANES + 1)])).collect();
        bounds.extend([key([1, 0]), Span::ALL.last]);
        let lanes = bounds.windows(2).map(|pair| Span { first: pair[0], last: pair[1] }).collect();
        Ok(Self { anchor, lanes, trie: Trie::default() })
    }

    pub fn anchor(&self) -> &Anchor {
        &self.anchor
    }

    pub fn root(&self) -> Hash {
        self.anchor.block.header.state_root
    }

    /// What can be asked now, of different nodes if there are several. None once the state is whole.
    pub fn questions(&self) -> impl Iterator<Item = Question> + '_ {
        self.lanes.iter().map(|span| Question::State { root: self.root(), span: *span })
    }

    /// Returns whether it was still wanted.
    pub fn add(&mut self, span: &Span, chunk: Chunk) -> Result<bool, Fault> {
        let rest = chunk.verify(&self.root(), span).map_err(|error| Fault(error.to_string()))?;
        let Some(lane) = self.lanes.iter().position(|lane| lane == span) else { return Ok(false) };
        self.lanes.splice(lane..=lane, rest);
        chunk.into_entries().for_each(|(key, value)| self.trie.insert(key, value));
        Ok(true)
    }

    /// The share of the accounts' keys that is covered. Keys are hashes, so it is the share of the accounts too.
    pub fn progress(&self) -> u64 {
        let place = |key: &[u8; 32]| u64::from(u32::from_be_bytes([0, key[0], key[1], key[2]])).min(Self::TOTAL);
        Self::TOTAL - self.lanes.iter().map(|lane| place(&lane.last) - place(&lane.first)).sum::<u64>()
    }

    /// The state, once it is whole.
    pub fn state(&self) -> Option<State> {
        (self.lanes.is_empty() && self.trie.root() == self.root()).then(|| State::from_trie(self.trie.clone()))
    }
}
