//! Listing the changes of balances in final blocks.

use std::collections::BTreeSet;

use albatross_chain::{Entry, History, HistoryError};
use albatross_ledger::balance_changes;
use albatross_messages::{ChangePage, ChangeSource, FinalChange};
use albatross_types::{Address, Amount, BalanceChange, ChangeCursor, Direction, Height, Reason};

use super::Archive;
use crate::database::Key;

/// A page ends once it has cost as much as reading this many transactions, which is about four full blocks.
const WORK_PER_PAGE: usize = 50_000;
/// What finding and opening a block counts for.
const WORK_PER_BLOCK: usize = 48;
/// What asking the index for an address's next block counts for.
const WORK_PER_LOOKUP: usize = 16;

impl Archive {
    /// Up to `limit` changes of `addresses` after `after`, or from the start of this node's history.
    ///
    /// With no address it lists the changes of all, but not those of genesis, where the state keeps no addresses.
    pub fn changes(
        &self,
        addresses: &BTreeSet<Address>,
        after: Option<ChangeCursor>,
        limit: usize,
    ) -> Result<ChangePage, HistoryError> {
        let oldest = self.oldest();
        let start = ChangeCursor::end_of(oldest);
        if oldest > Height(0) && after.is_some_and(|after| after < start) {
            return Err(self.pruned());
        }
        let mut changes = Vec::new();
        if oldest == Height(0) && after < Some(start) {
            changes = self.genesis_changes(addresses)?;
            changes.retain(|change| Some(change.cursor) > after);
        }

        let mut end = after.map_or(start, |after| after.max(start));
        let mut blocks = Blocks::of(self, addresses, end.next_height())?;
        let mut work = 0;
        let mut has_more = loop {
            let Some(height) = blocks.peek() else { break false };
            if changes.len() >= limit || work >= WORK_PER_PAGE {
                break true;
            }
            let entry = self.entry(height)?;
            work += WORK_PER_BLOCK + entry.transactions.len();
            let is_wanted = |(cursor, change): &(ChangeCursor, BalanceChange)| {
                *cursor > end && (addresses.is_empty() || addresses.contains(&change.address))
            };
            // One more than fits shows that the page ends within this block.
            let wanted = self.changes_in(&entry)?.filter(is_wanted).take(limit + 1 - changes.len());
            changes.extend(wanted.map(|(cursor, change)| describe(&entry, cursor, change)));
            end = ChangeCursor::end_of(height);
            work += WORK_PER_LOOKUP * blocks.pass(height)?;
        };
        if changes.len() > limit {
            changes.truncate(limit);
            end = changes.last().map_or(end, |last| last.cursor);
            has_more = true;
        } else if !has_more {
            end = end.max(ChangeCursor::end_of(self.height));
        }
        Ok(ChangePage { changes, end, has_more, oldest })
    }

    /// The balance before the first change that this node has.
    pub fn opening_balance(&self, address: &Address) -> Result<Amount, HistoryError> {
        if self.oldest() == Height(0) { Ok(Amount::ZERO) } else { Ok(self.opening.balance(address)?) }
    }

    /// What it has on record for a block, apart from fees and transfers.
    pub(crate) fn recorded_changes(&self, height: Height) -> Result<Vec<BalanceChange>, HistoryError> {
        Ok(self.database.get(&Key::RecordedChanges(height))?.unwrap_or_default())
    }

    fn changes_in(
        &self,
        entry: &Entry,
    ) -> Result<impl Iterator<Item = (ChangeCursor, BalanceChange)> + use<>, HistoryError> {
        let height = entry.id().height;
        let changes = balance_changes(&entry.block.body.transactions, &entry.outcome, &self.recorded_changes(height)?);
        Ok((0..).map(move |index| ChangeCursor { height, index }).zip(changes))
    }

    fn genesis_changes(&self, addresses: &BTreeSet<Address>) -> Result<Vec<FinalChange>, HistoryError> {
        let mut changes = Vec::new();
        for (index, &address) in (0..).zip(addresses) {
            let amount = self.opening.balance(&address)?;
            if amount != Amount::ZERO {
                let change = BalanceChange {
                    position: None,
                    address,
                    direction: Direction::In,
                    amount,
                    reason: Reason::Genesis,
                    counterparty: None,
                };
                changes.push(describe(&self.sources.genesis, ChangeCursor { height: Height(0), index }, change));
            }
        }
        Ok(changes)
    }
}

/// The final blocks that may change some addresses' balances, rising.
struct Blocks<'a> {
    archive: &'a Archive,
    /// The next block of each address. `None` stands for all addresses, and so for every block.
    next: BTreeSet<(Height, Option<Address>)>,
}

impl<'a> Blocks<'a> {
    fn of(archive: &'a Archive, addresses: &BTreeSet<Address>, from: Height) -> Result<Self, HistoryError> {
        let mut blocks = Self { archive, next: BTreeSet::new() };
        if addresses.is_empty() {
            blocks.look_ahead(None, from)?;
        }
        addresses.iter().try_for_each(|address| blocks.look_ahead(Some(*address), from))?;
        Ok(blocks)
    }

    fn peek(&self) -> Option<Height> {
        self.next.first().map(|(height, _)| *height)
    }

    /// Returns how often it asked the index.
    fn pass(&mut self, height: Height) -> Result<usize, HistoryError> {
        let mut lookups = 0;
        while self.peek() == Some(height)
            && let Some((_, address)) = self.next.pop_first()
        {
            self.look_ahead(address, height.next())?;
            lookups += usize::from(address.is_some());
        }
        Ok(lookups)
    }

    fn look_ahead(&mut self, address: Option<Address>, from: Height) -> Result<(), HistoryError> {
        let next = match address {
            Some(address) => self.archive.index.next_block_of(&address, from)?,
            None => Some(from),
        };
        let is_final = |height: &Height| (from..=self.archive.height).contains(height);
        self.next.extend(next.filter(is_final).map(|height| (height, address)));
        Ok(())
    }
}

fn describe(entry: &Entry, cursor: ChangeCursor, change: BalanceChange) -> FinalChange {
    let transaction = change.position.and_then(|position| {
        let unsigned = &entry.block.body.transactions.get(position as usize)?.unsigned;
        let hash = *entry.transactions.get(position as usize)?;
        Some(ChangeSource { hash, nonce: unsigned.nonce, memo: unsigned.memo().cloned() })
    });
    FinalChange { cursor, timestamp: entry.block.header.timestamp, change, transaction }
}
