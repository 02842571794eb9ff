//! Transactions that wait for a block: by nonce within a sender, by fee per byte across senders.

mod backlog;
mod queue;

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap};
use std::sync::Arc;

use albatross_consensus::ChainSpec;
use albatross_ledger::{MicroBuilder, Position, State, TransactionError, check_form};
use albatross_messages::{Admission, Rejection};
use albatross_types::{Address, Block, Hash, Operation, Payer, Timestamp, Transaction};
#[cfg(test)]
pub(crate) use backlog::LEAST_BACKLOG;
use backlog::{Backlog, Pace};
use queue::{Pending, Queue};

use crate::{Checked, Node};

/// A transaction that has waited this many blocks is dropped at the next macro block.
const MAX_AGE_BLOCKS: u64 = 3_600;
/// Signals are free, so they get a lane of their own and a bounded part of each block.
const SIGNALS_PER_BLOCK: usize = 256;

pub struct Mempool {
    spec: ChainSpec,
    capacity: usize,
    queues: BTreeMap<Address, Queue>,
    /// Each queue by its worth. When the pool is full, the first one loses its last transaction.
    cheapest: BTreeSet<(u128, Address)>,
    /// At most one for each registered validator.
    signals: BTreeMap<Address, Pending>,
    by_hash: HashMap<Hash, (Payer, u64)>,
    /// The sum of [`Queue::includable`].
    includable: usize,
    pace: Pace,
    /// The timestamp of the last block that was followed.
    followed: Option<Timestamp>,
}

impl Mempool {
    pub fn new(spec: ChainSpec, capacity: usize) -> Self {
        let (queues, cheapest, signals, by_hash, includable, pace, followed) = Default::default();
        Self { spec, capacity, queues, cheapest, signals, by_hash, includable, pace, followed }
    }

    pub fn size(&self) -> usize {
        self.by_hash.len()
    }

    pub fn contains(&self, hash: &Hash) -> bool {
        self.by_hash.contains_key(hash)
    }

    pub fn get(&self, hash: &Hash) -> Option<&Transaction> {
        let pending = match self.by_hash.get(hash)? {
            (Payer::Account(sender), nonce) => self.queues.get(sender)?.get(*nonce),
            (Payer::Validator(validator), _) => self.signals.get(validator),
        };
        pending.map(|pending| &pending.transaction)
    }

    /// The nonce after the sender's pending transactions, up to the first gap.
    pub fn next_nonce(&self, sender: &Address) -> Option<u64> {
        self.queues.get(sender).map(Queue::next_nonce)
    }

    /// `None` while the next few blocks can take what waits.
    pub(crate) fn backlog(&self) -> Option<Backlog> {
        let &(lowest_fee_rate, _) = self.cheapest.range((1, Address([0; 20]))..).next()?;
        (self.includable > self.pace.most_waiting()).then_some(Backlog { waiting: self.includable, lowest_fee_rate })
    }

    /// `local` marks a transaction that was submitted to this node, which must keep announcing it.
    pub fn admit(&mut self, head: &Position, checked: Checked, local: bool, now: Timestamp) -> Admission {
        let hash = checked.hash;
        if self.by_hash.contains_key(&hash) {
            return Admission::Known(hash);
        }
        let pending = Pending::new(&self.spec.params, checked, local, head.tip.header.height);
        let admitted = match pending.transaction.unsigned.payer() {
            Payer::Account(sender) => self.admit_paid(head, sender, pending, now),
            Payer::Validator(validator) => self.admit_signal(head, validator, pending, now),
        };
        admitted.map_or_else(Admission::Rejected, |()| Admission::Added(hash))
    }

    /// Follows the head: takes back the transactions of the blocks it left, and drops what is now used up.
    pub fn follow(&mut self, head: &Position, left: &[Arc<Node>], taken: &[Arc<Node>]) {
        for entry in left.iter().map(|node| &node.entry) {
            for (transaction, hash) in entry.block.body.transactions.iter().zip(&entry.transactions) {
                let checked = Checked { transaction: transaction.clone(), hash: *hash };
                let pending = Pending::new(&self.spec.params, checked, false, head.tip.header.height);
                match transaction.unsigned.payer() {
                    Payer::Account(sender) => self.insert(sender, pending, None),
                    Payer::Validator(validator) => {
                        let _ = self.admit_signal(head, validator, pending, Timestamp(0));
                    }
                }
            }
        }
        for Block { header, body, .. } in taken.iter().map(|node| &node.entry.block) {
            let before = self.followed.replace(header.timestamp).unwrap_or(header.timestamp);
            if header.macro_fields().is_none() {
                let (took, separation) = (header.timestamp.since(before), self.spec.params.block_separation);
                self.pace.note_block(body.transactions.len(), took, separation);
            }
        }
        let transactions = left.iter().chain(taken).flat_map(|node| &node.entry.block.body.transactions);
        // A node that replays or catches up has nothing pending, and need not work out a single sender.
        let senders = transactions.take_while(|_| !self.queues.is_empty()).map(|each| each.unsigned.payer().address());
        let senders: BTreeSet<Address> = senders.filter(|sender| self.queues.contains_key(sender)).collect();
        for senders in Vec::from_iter(senders).chunks(State::PREFETCHED) {
            head.state.prefetch(senders.iter().copied());
            senders.iter().for_each(|sender| self.change(*sender, |queue| queue.settle(head.state.account(sender))));
        }
        self.shrink();
        let Self { signals, by_hash, spec, .. } = self;
        signals.retain(|_, pending| {
            dry_run(spec, head, &pending.transaction, Timestamp(0)).is_ok() || by_hash.remove(&pending.hash).is_none()
        });
    }

    /// Drops what has expired, waited too long or become unpayable. It visits every transaction.
    pub fn sweep(&mut self, head: &Position) {
        let (spec, header) = (self.spec, &head.tip.header);
        let is_stale = |pending: &Pending| {
            header.height.0.saturating_sub(pending.since.0) > MAX_AGE_BLOCKS
                || check_form(&spec, header.version, header.height.next(), &pending.transaction).is_err()
        };
        for sender in self.queues.keys().copied().collect::<Vec<_>>() {
            self.change(sender, |queue| {
                [queue.remove_where(is_stale), queue.settle(head.state.account(&sender))].concat()
            });
        }
    }

    /// The transactions submitted to this node that have waited for a whole batch.
    pub fn overdue(&self, head: &Position) -> impl Iterator<Item = &Transaction> {
        let since = head.tip.header.height.0.checked_sub(self.spec.params.blocks_per_batch.into());
        let all = self.signals.values().chain(self.queues.values().flat_map(Queue::iter));
        all.filter(move |pending| pending.local && Some(pending.since.0) <= since).map(|pending| &pending.transaction)
    }

    /// Fills a block. A transaction that cannot go in is left out, with its sender's later ones.
    pub fn fill(&self, builder: &mut MicroBuilder) {
        // The order that follows if all pay the same.
        let mut likely = self.queues.values().rev().flat_map(Queue::iter).map(|pending| &pending.transaction);
        let mut offered = 0usize;
        let mut add = |pending: &Pending| {
            if offered.is_multiple_of(State::PREFETCHED) {
                builder.prefetch(likely.by_ref().take(State::PREFETCHED));
            }
            offered += 1;
            builder.has_room_for(&pending.transaction) && builder.add_transaction(&pending.transaction).is_ok()
        };
        self.signals.values().filter(|pending| add(pending)).take(SIGNALS_PER_BLOCK).for_each(drop);
        let offer =
            |sender: &Address, nonce: u64| Some((self.queues.get(sender)?.get(nonce)?.fee_rate, *sender, nonce));
        let mut best: BinaryHeap<_> =
            self.queues.iter().filter_map(|(sender, queue)| offer(sender, queue.account.nonce)).collect();
        while let Some((_, sender, nonce)) = best.pop() {
            if self.queues[&sender].get(nonce).is_some_and(&mut add) {
                best.extend(offer(&sender, nonce + 1));
            }
        }
    }

    fn admit_paid(
        &mut self,
        head: &Position,
        sender: Address,
        pending: Pending,
        now: Timestamp,
    ) -> Result<(), Rejection> {
        let (transaction, account) = (&pending.transaction, head.state.account(&sender));
        check_form(&self.spec, head.tip.header.version, head.tip.next_height(), transaction).map_err(reject)?;
        let nonce = transaction.unsigned.nonce;
        let empty = Queue::default();
        self.queues.get(&sender).unwrap_or(&empty).check(account, &pending)?;
        // Nobody wants to pay for a failure that can be foreseen. A transfer's was checked just above.
        if nonce == account.nonce && !matches!(transaction.unsigned.operation, Operation::Transfer { .. }) {
            dry_run(&self.spec, head, transaction, now)?;
        }
        let hash = pending.hash;
        self.insert(sender, pending, Some(account));
        self.shrink();
        match self.by_hash.contains_key(&hash) {
            true => Ok(()),
            false => Err(Rejection::new(
                "mempool_full",
                "the mempool is full of transactions that pay more; raise the fee or try later",
            )),
        }
    }

    fn admit_signal(
        &mut self,
        head: &Position,
        validator: Address,
        pending: Pending,
        now: Timestamp,
    ) -> Result<(), Rejection> {
        dry_run(&self.spec, head, &pending.transaction, now)?;
        if self.signals.contains_key(&validator) {
            return Err(Rejection::new("signal_pending", "another signal of this validator is waiting for a block"));
        }
        self.by_hash.insert(pending.hash, (Payer::Validator(validator), pending.transaction.unsigned.nonce));
        self.signals.insert(validator, pending);
        Ok(())
    }

    fn insert(&mut self, sender: Address, pending: Pending, account: Option<albatross_types::Account>) {
        let (hash, nonce) = (pending.hash, pending.transaction.unsigned.nonce);
        self.change(sender, |queue| {
            queue.account = account.unwrap_or(queue.account);
            queue.insert(pending).into_iter().collect()
        });
        self.by_hash.insert(hash, (Payer::Account(sender), nonce));
    }

    fn shrink(&mut self) {
        while self.by_hash.len() - self.signals.len() > self.capacity
            && let Some(&(_, sender)) = self.cheapest.first()
        {
            self.change(sender, |queue| queue.pop_last().into_iter().collect());
        }
    }

    /// Changes one queue and keeps the indexes true. `change` returns the hashes that it removed.
    fn change(&mut self, sender: Address, change: impl FnOnce(&mut Queue) -> Vec<Hash>) {
        let queue = self.queues.entry(sender).or_default();
        self.cheapest.remove(&(queue.worth().unwrap_or(0), sender));
        self.includable -= queue.includable();
        for removed in change(queue) {
            self.by_hash.remove(&removed);
        }
        self.includable += queue.includable();
        match queue.worth() {
            Some(worth) => drop(self.cheapest.insert((worth, sender))),
            None => drop(self.queues.remove(&sender)),
        }
    }
}

/// Tries a transaction as the only one of the next block.
fn dry_run(spec: &ChainSpec, head: &Position, transaction: &Transaction, now: Timestamp) -> Result<(), Rejection> {
    let mut builder = MicroBuilder::new(spec, head, now.max(head.tip.next_due(&spec.params)));
    let failure = builder.add_transaction(transaction).map_err(reject)?;
    failure.map_or(Ok(()), |failure| Err(Rejection::new(failure.code(), failure)))
}

fn reject(error: TransactionError) -> Rejection {
    Rejection::new(error.code(), error)
}
