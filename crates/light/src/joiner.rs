//! Downloading the state after one macro block, in proved chunks and in any order.

use albatross_ledger::State;
use albatross_trie::{Builder, Chunk, PagedTrie, Section, Span, Volume};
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
    volume: Volume,
    lanes: Vec<Lane>,
    /// What the finished lanes have built.
    sections: Vec<Section>,
}

struct Lane {
    /// What is left to fetch. It keeps its last key.
    span: Span,
    builder: Builder,
}

impl Joiner {
    /// [`Self::progress`] when all is there.
    pub const TOTAL: u64 = 1 << 16;

    /// The caller has verified the block. The state is built in memory.
    pub fn new(anchor: Anchor) -> Result<Self, Fault> {
        Self::on(&Volume::in_memory(), anchor)
    }

    /// Like [`Self::new`], but each part of the state goes to `volume` as it comes.
    pub fn on(volume: &Volume, anchor: Anchor) -> Result<Self, Fault> {
        if anchor.block.header.macro_fields().map(|fields| fields.history_root) != Some(anchor.history.root()) {
            return Err(Fault(format!("its history does not match block {}", anchor.block.header.height)));
        }
        let key = |start: [u8; 2]| std::array::from_fn(|at| start.get(at).copied().unwrap_or(0));
        let mut bounds: Vec<_> =
            (0..ACCOUNT_LANES).map(|lane| key([0, lane * (u8::MAX / ACCOUNT_LANES + 1)])).collect();
        bounds.extend([key([1, 0]), Span::ALL.last]);
        let lane = |pair: &[[u8; 32]]| {
            let span = Span { first: pair[0], last: pair[1] };
            // A lane's last key is the next one's first, and is built there.
            let end = Some(span.last).filter(|last| *last != Span::ALL.last);
            Lane { span, builder: Builder::new(volume, span.first, end) }
        };
        Ok(Self { anchor, volume: volume.clone(), lanes: bounds.windows(2).map(lane).collect(), sections: Vec::new() })
    }

    pub fn anchor(&self) -> &Anchor {
        &self.anchor
    }

    pub fn root(&self) -> Hash {
        self.anchor.block.header.state_root
    }

    /// What can be asked now, of different nodes if there are several. None once the state is whole.
    pub fn questions(&self) -> impl Iterator<Item = Question> + '_ {
        self.lanes.iter().map(|lane| Question::State { root: self.root(), span: lane.span })
    }

    /// Returns whether it was still wanted.
    pub fn add(&mut self, span: &Span, chunk: Chunk) -> Result<bool, Fault> {
        let rest = chunk.verify(&self.root(), span).map_err(|error| Fault(error.to_string()))?;
        let Some(at) = self.lanes.iter().position(|lane| lane.span == *span) else { return Ok(false) };
        let lane = &mut self.lanes[at];
        chunk.into_entries().for_each(|(key, value)| lane.builder.push(&key, &value));
        match rest {
            Some(rest) => lane.span = rest,
            None => self.sections.push(self.lanes.remove(at).builder.finish()),
        }
        Ok(true)
    }

    /// The share of the accounts' keys that is covered. Keys are hashes, so it is the share of the accounts too.
    pub fn progress(&self) -> u64 {
        let place = |key: &[u8; 32]| u64::from(u32::from_be_bytes([0, key[0], key[1], key[2]])).min(Self::TOTAL);
        Self::TOTAL - self.lanes.iter().map(|lane| place(&lane.span.last) - place(&lane.span.first)).sum::<u64>()
    }

    /// The state, once it is whole.
    pub fn state(&self) -> Option<State> {
        let sections = self.lanes.is_empty().then(|| self.sections.clone())?;
        let pages = PagedTrie::from_sections(&self.volume, sections)?;
        (pages.root() == self.root()).then(|| State::from_pages(pages))
    }
}
