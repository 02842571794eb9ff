//! What a final batch adds to each validator's record of an epoch.

use std::collections::BTreeMap;
use std::sync::Arc;

use albatross_ledger::Position;
use albatross_messages::{Delegation, EpochRecord};
use albatross_types::{Address, Amount, Epoch, Event, Height, Params};

use crate::tree::Entry;

/// Amounts to add to the stored records, and the delegations of a new snapshot.
#[derive(Default)]
pub struct ReportChanges {
    pub records: BTreeMap<(Epoch, Address), EpochRecord>,
    pub delegations: BTreeMap<(Epoch, Address), Vec<Delegation>>,
}

impl ReportChanges {
    /// `end` is the position of the batch's macro block. Genesis is a batch of its own.
    pub fn of_batch(params: &Params, blocks: &[Arc<Entry>], end: &Position) -> Self {
        let mut changes = Self::default();
        blocks.iter().for_each(|entry| changes.add_block(params, entry));
        let height = end.tip.header.height;
        if params.is_election(height) {
            for member in end.tip.validators.members() {
                let record = changes.record(params.epoch_of(height.next()), member.address);
                record.slots = member.slots;
                if height == Height(0) {
                    record.stake =
                        end.state.validator(&member.address).map_or(Amount::ZERO, |validator| validator.stake());
                }
            }
        }
        if params.is_snapshot(height) {
            changes.add_snapshot(params.epoch_of(params.next_macro(height)).next(), end);
        }
        changes
    }

    fn add_block(&mut self, params: &Params, entry: &Entry) {
        let header = &entry.block.header;
        if let Some(producer) = entry.outcome.producer {
            let record = self.record(params.epoch_of(header.height), producer);
            *(if header.is_skip() { &mut record.missed } else { &mut record.produced }) += 1;
        }
        for event in &entry.outcome.events {
            if let &Event::Reward { validator, batch, paid, burned } = event {
                let record = self.record(Epoch(batch.0.div_ceil(params.batches_per_epoch.into())), validator);
                add(record, &EpochRecord { paid, burned, ..EpochRecord::default() });
            }
        }
    }

    /// This visits every staker, which is why it runs here, off the block path, and not in the election.
    fn add_snapshot(&mut self, epoch: Epoch, position: &Position) {
        for candidate in position.state.snapshot() {
            self.record(epoch, candidate.address).stake = candidate.stake;
            self.delegations.insert((epoch, candidate.address), Vec::new());
        }
        for staker in position.state.stakers().filter(|staker| staker.active != Amount::ZERO) {
            if let Some(delegations) = self.delegations.get_mut(&(epoch, staker.validator)) {
                delegations.push(Delegation { staker: staker.address, stake: staker.active });
            }
        }
        for (key, delegations) in &mut self.delegations {
            delegations.sort_by_key(|delegation| delegation.staker);
            self.records.entry(*key).or_default().delegators = delegations.len() as u64;
        }
    }

    fn record(&mut self, epoch: Epoch, validator: Address) -> &mut EpochRecord {
        self.records.entry((epoch, validator)).or_default()
    }
}

pub fn add(record: &mut EpochRecord, more: &EpochRecord) {
    record.slots += more.slots;
    record.stake = record.stake.saturating_add(more.stake);
    record.delegators += more.delegators;
    record.produced += more.produced;
    record.missed += more.missed;
    record.paid = record.paid.saturating_add(more.paid);
    record.burned = record.burned.saturating_add(more.burned);
}
