//! A store's final blocks, in memory. A full node's begin at its start point, and are pruned as the archive's are.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use albatross_chain::{Entry, History, HistoryError, Node};
use albatross_types::{Block, Epoch, Hash, Height, MountainRange, Params, Subtree};

/// The election blocks by height, which outlive the process and are never pruned. Clones are handles to them.
#[derive(Clone, Default)]
pub(crate) struct Elections(Rc<RefCell<BTreeMap<Height, Block>>>);

pub(crate) struct FinalBlocks {
    /// With no gaps.
    entries: BTreeMap<Height, Arc<Entry>>,
    elections: Elections,
    hashes: MountainRange,
    /// By level and index.
    subtrees: BTreeMap<(u8, u64), Hash>,
}

impl Elections {
    pub fn keep(&self, block: &Block) {
        self.0.borrow_mut().insert(block.header.height, block.clone());
    }
}

impl FinalBlocks {
    /// `before` covers the hashes of the blocks under `root`.
    pub fn starting_at(root: &Node, before: MountainRange, elections: Elections) -> Self {
        let subtrees = before.peaks().map(|(peak, hash)| ((peak.level, peak.index), hash)).collect();
        let mut history = Self { entries: BTreeMap::new(), elections, hashes: before, subtrees };
        history.push(root);
        history
    }

    /// Adds a final batch. At an election, a full node drops all but `keep_epochs` epochs.
    pub fn extend(&mut self, blocks: &[Arc<Node>], params: &Params, keep_epochs: Option<u64>) {
        blocks.iter().for_each(|block| self.push(block));
        let election = blocks.last().map(|last| last.height()).filter(|height| params.is_election(*height));
        if let Some((election, epochs)) = election.zip(keep_epochs) {
            let oldest = Height(election.0.saturating_sub(epochs * params.blocks_per_epoch()));
            self.entries = self.entries.split_off(&oldest);
        }
    }

    fn push(&mut self, block: &Node) {
        self.entries.insert(block.height(), block.entry.clone());
        self.hashes.push_noting(block.hash(), |subtree, hash| {
            self.subtrees.insert((subtree.level, subtree.index), hash);
        });
        if block.entry.block.body.validators.is_some() {
            self.elections.keep(&block.entry.block);
        }
    }
}

impl History for FinalBlocks {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError> {
        self.entries.get(&height).cloned().ok_or_else(|| match self.entries.first_key_value() {
            Some((&oldest, _)) if height < oldest => HistoryError::Pruned { oldest },
            _ => HistoryError::Unreadable(format!("block {height} is not final")),
        })
    }

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError> {
        Ok(self.entries.values().find(|entry| entry.hash == *block).map(|entry| entry.id().height))
    }

    fn locate(&self, transaction: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        let find = |entry: &Arc<Entry>| {
            Some((entry.id().height, entry.transactions.iter().position(|hash| hash == transaction)? as u32))
        };
        Ok(self.entries.values().find_map(find))
    }

    fn election(&self, params: &Params, epoch: Epoch) -> Result<Option<Block>, HistoryError> {
        Ok(self.elections.0.borrow().get(&params.end_of(epoch)).cloned())
    }

    fn subtree(&self, subtree: Subtree) -> Result<Hash, HistoryError> {
        let hash = self.subtrees.get(&(subtree.level, subtree.index));
        hash.copied().ok_or_else(|| HistoryError::Unreadable(format!("{subtree:?} is not kept")))
    }
}
