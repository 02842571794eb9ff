//! Filling compact blocks from the mempool, and deciding which may be relayed before they are executed.
//!
//! A relay vouches for the parent, the owner's signature, the seed and the body's hash, and for nothing else. A block
//! that fails in execution is its producer's doing, so no verdict here blames the sender for that.

use std::collections::HashMap;

use albatross_consensus::check_body;
use albatross_messages::Verdict;
use albatross_types::{Block, CompactBlock, Hash, Header, ShortId, ShortIds, Timestamp, Transaction};

use super::Chain;
use super::import::held;

/// What came of a compact block.
#[derive(Debug, PartialEq, Eq)]
pub enum Filling {
    /// It is to be imported. [`Chain::may_relay_early`] says whether it may be relayed before that.
    Filled(Box<Block>),
    /// The transactions at these positions are not here.
    Lacks(Vec<u32>),
    /// Every id was found, but the body is not the header's. Two ids collide, or the sender made them up.
    Mismatch,
    /// There is nothing to import. [`Verdict::Accepted`] means that it is the head, and still worth relaying.
    Judged(Verdict),
}

impl Chain {
    /// `supplied` are what a peer has sent for it: the transactions that were lacking, or all of them in their order.
    pub fn fill_block(&mut self, compact: &CompactBlock, supplied: Vec<Transaction>, now: Timestamp) -> Filling {
        if let Err(verdict) = self.screen_compact(compact, now) {
            return Filling::Judged(verdict);
        }
        let salted = ShortIds::of(&compact.header.hash());
        let transactions = match supplied.len() == compact.ids.len() {
            true => supplied,
            false => match self.find_transactions(compact, &salted, &supplied) {
                Ok(found) => found,
                Err(lacking) => return Filling::Lacks(lacking),
            },
        };
        let block = compact.filled_with(transactions);
        let has_these_ids =
            |hashes: Vec<Hash>| hashes.iter().map(|hash| salted.id(hash)).eq(compact.ids.iter().copied());
        if !check_body(&self.spec.params, &block.header, &block.body).is_ok_and(has_these_ids) {
            return Filling::Mismatch;
        }
        if self.is_early(&block.header, now) {
            self.hold(&block);
            return Filling::Judged(held());
        }
        Filling::Filled(Box::new(block))
    }

    /// Only the first block on the head is relayed before it is executed. A producer can sign any number of invalid
    /// blocks, also for its earlier turns, and each that was relayed would cost every node an execution.
    pub fn may_relay_early(&self, header: &Header) -> bool {
        header.parent_hash == self.tree.head().hash() && !self.executions.has_invalid_child(&header.parent_hash)
    }

    /// All that can be told from the header, so that no search of the mempool is made for a block that nobody signed.
    fn screen_compact(&mut self, compact: &CompactBlock, now: Timestamp) -> Result<(), Verdict> {
        let hash = compact.header.hash();
        let head = self.tree.head();
        if hash == head.hash() {
            // It may have come by sync or through another gateway, and this one's peers still need it.
            let is_true = compact.ids.len() == head.entry.transactions.len()
                && CompactBlock::of(&head.entry.block, &head.entry.transactions).as_ref() == Some(compact);
            return Err(if is_true { Verdict::Accepted } else { Verdict::Known });
        }
        if let Some(reason) = self.executions.why_invalid(&hash) {
            return Err(Verdict::Ignored(reason.into()));
        }
        let empty = compact.filled_with(Vec::new());
        let parent = self.screen_header(&empty, None, now)?;
        self.check_and_watch_header(&parent, &empty)?;
        if self.is_early(&compact.header, now) { Ok(()) } else { self.screen_gossip(&parent, &empty, now) }
    }

    /// The transaction for each id, or the positions of those that have none.
    fn find_transactions(
        &self,
        compact: &CompactBlock,
        salted: &ShortIds,
        supplied: &[Transaction],
    ) -> Result<Vec<Transaction>, Vec<u32>> {
        let mut found: HashMap<ShortId, Option<&Transaction>> = compact.ids.iter().map(|id| (*id, None)).collect();
        // What a peer supplied comes last, so that it wins over a pending transaction with the same id.
        let supplied = supplied.iter().map(|transaction| (transaction.hash(), transaction));
        for (hash, transaction) in self.mempool.all().chain(supplied) {
            if let Some(slot) = found.get_mut(&salted.id(&hash)) {
                *slot = Some(transaction);
            }
        }
        let in_order: Vec<Option<&Transaction>> = compact.ids.iter().map(|id| found[id]).collect();
        let lacking: Vec<u32> = (0..).zip(&in_order).filter(|(_, found)| found.is_none()).map(|(at, _)| at).collect();
        if lacking.is_empty() { Ok(in_order.into_iter().flatten().cloned().collect()) } else { Err(lacking) }
    }
}
