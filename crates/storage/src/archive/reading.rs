//! Looking up final blocks, transactions and reports.

use std::sync::Arc;

use albatross_chain::{Entry, History, HistoryError};
use albatross_messages::EpochReport;
use albatross_types::{Address, Block, Epoch, Hash, Height, Params, Subtree, Transaction};

use super::{Archive, StoredBlock};
use crate::database::Key;

/// The most blocks that one page of an address's transactions is read from.
const BLOCKS_PER_PAGE: usize = 16;

/// A block's height, and a position in it.
type Place = (Height, u32);

impl Archive {
    pub fn epoch_report(
        &self,
        validator: Address,
        epoch: Epoch,
        page: u32,
    ) -> Result<Option<EpochReport>, HistoryError> {
        // A report starts with the snapshot, a batch before its epoch.
        if self.oldest() > Height(0) && self.oldest() >= self.sources.spec.params.end_of(epoch.previous()) {
            return Err(self.pruned());
        }
        let Some(record) = self.database.get(&Key::Record(epoch, validator))? else { return Ok(None) };
        let delegations = self.database.get(&Key::Delegations(epoch, validator, page))?.unwrap_or_default();
        Ok(Some(EpochReport { record, delegations }))
    }

    /// Shows `visit` up to `limit` transactions that name `address`, newest first. Returns where to go on.
    pub fn transactions_of(
        &self,
        address: &Address,
        before: Place,
        limit: usize,
        mut visit: impl FnMut(&Entry, u32),
    ) -> Result<Option<Place>, HistoryError> {
        let mut places = self.index.by_address(address, before.min((self.height.next(), 0)), limit + 1)?;
        places.retain(|(height, _)| *height > self.oldest());
        let in_reach: usize = places.chunk_by(|a, b| a.0 == b.0).take(BLOCKS_PER_PAGE).map(<[_]>::len).sum();
        let shown = &places[..in_reach.min(limit)];
        for &(height, position) in shown {
            let entry = self.entry(height)?;
            let transaction = entry.block.body.transactions.get(position as usize);
            if transaction.is_some_and(|transaction| transaction.unsigned.addresses().contains(address)) {
                visit(&entry, position);
            }
        }
        Ok(shown.last().copied().filter(|_| shown.len() < places.len()))
    }

    pub(super) fn stored_block(&self, height: Height) -> Result<StoredBlock, HistoryError> {
        let missing = || self.database.error(format!("block {height} is not in the index")).into();
        self.database.get(&Key::Block(height))?.ok_or_else(missing)
    }

    pub(super) fn pruned(&self) -> HistoryError {
        HistoryError::Pruned { oldest: self.oldest() }
    }
}

impl History for Archive {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError> {
        let last_read = self.last_read.borrow().clone().filter(|_| height > self.oldest());
        let at_hand = [&self.first, &self.sources.genesis].into_iter().chain(&last_read);
        if let Some(entry) = at_hand.into_iter().find(|entry| entry.id().height == height) {
            return Ok(entry.clone());
        } else if height < self.oldest() {
            return Err(self.pruned());
        }
        let StoredBlock { place, outcome, regular_blocks } = self.stored_block(height)?;
        let block = self.sources.log.read(place).inspect_err(|error| self.damaged_blocks.note(height, error))?;
        let transactions = block.body.transactions.iter().map(Transaction::hash).collect();
        let entry = Arc::new(Entry { hash: block.header.hash(), block, transactions, outcome, regular_blocks });
        self.last_read.replace(Some(entry.clone()));
        Ok(entry)
    }

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError> {
        match [&self.first, &self.sources.genesis].into_iter().find(|entry| entry.hash == *block) {
            Some(entry) => Ok(Some(entry.id().height)),
            None => Ok(self.database.get(&Key::BlockHash(*block))?),
        }
    }

    fn locate(&self, transaction: &Hash) -> Result<Option<Place>, HistoryError> {
        for (height, position) in self.index.by_hash(transaction)? {
            if (self.oldest().next()..=self.height).contains(&height)
                && self.entry(height)?.transactions.get(position as usize) == Some(transaction)
            {
                return Ok(Some((height, position)));
            }
        }
        Ok(None)
    }

    fn election(&self, params: &Params, epoch: Epoch) -> Result<Option<Block>, HistoryError> {
        match self.sources.elections.get(epoch) {
            Ok(Some(block)) => Ok(Some(block)),
            // A file that is lost or damaged is made again from the log, or fetched again.
            _ if params.end_of(epoch) < self.oldest() => Ok(None),
            _ => {
                let block = self.entry(params.end_of(epoch))?.block.clone();
                self.sources.elections.put(&block)?;
                Ok(Some(block))
            }
        }
    }

    fn subtree(&self, subtree: Subtree) -> Result<Hash, HistoryError> {
        let missing = || self.database.error(format!("{subtree:?} of the block hashes is not in the index")).into();
        self.database.get(&Key::Subtree(subtree))?.ok_or_else(missing)
    }
}
