//! Transactions that wait for a block: by nonce within a sender, by fee per byte and then by age across senders.

mod backlog;
mod listing;
mod queue;
mod resending;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap};
use std::sync::Arc;

use albatross_consensus::ChainSpec;
use albatross_ledger::{MicroBuilder, Position, State, TransactionError, check_form};
use albatross_messages::{Admission, Rejection};
use albatross_types::{
    Account, Address, Block, Canonical, Hash, Height, Operation, Params, Payer, Timestamp, Transaction,
};

use backlog::Pace;
pub use backlog::{Backlog, LEAST_BACKLOG};
pub use listing::PendingSender;
use queue::{Pending, Queue, Worth};

use crate::signatures::Checked;
use crate::tree::Node;

/// A transaction that has waited this many blocks is dropped at the next macro block.
const MAX_AGE_BLOCKS: u64 = 3_600;
/// Signals are free, so they get a lane of their own and a bounded part of each block.
const SIGNALS_PER_BLOCK: usize = 256;

pub struct Mempool {
    spec: ChainSpec,
    capacity: usize,
    queues: BTreeMap<Address, Queue>,
    /// Each queue by its worth. When the pool is full, the first one loses its last transaction.
    cheapest: BTreeSet<(Worth, Address)>,
    /// At most one for each registered validator.
    signals: BTreeMap<Address, Pending>,
    by_hash: HashMap<Hash, (Payer, u64)>,
    /// The paid transactions that expire, by the last height at which they are valid.
    expiries: BTreeSet<(Height, Hash)>,
    /// The sum of [`Queue::includable`].
    includable: usize,
    pace: Pace,
    /// The timestamp of the last block that was followed.
    followed: Option<Timestamp>,
    /// The timestamp of the last block after which transactions were looked through to be sent again.
    last_resend: Timestamp,
}

impl Mempool {
    pub fn new(spec: ChainSpec, capacity: usize) -> Self {
        Self {
            spec,
            capacity,
            queues: BTreeMap::new(),
            cheapest: BTreeSet::new(),
            signals: BTreeMap::new(),
            by_hash: HashMap::new(),
            expiries: BTreeSet::new(),
            includable: 0,
            pace: Pace::default(),
            followed: None,
            last_resend: Timestamp(0),
        }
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

    /// Every pending transaction, with its hash.
    pub(crate) fn all(&self) -> impl Iterator<Item = (Hash, &Transaction)> {
        let all = self.signals.values().chain(self.queues.values().flat_map(Queue::iter));
        all.map(|pending| (pending.hash, &pending.transaction))
    }

    /// The nonce after the sender's pending transactions, up to the first gap.
    pub fn next_nonce(&self, sender: &Address) -> Option<u64> {
        self.queues.get(sender).map(Queue::next_nonce)
    }

    /// `None` while the next few blocks can take what waits.
    pub fn backlog(&self) -> Option<Backlog> {
        let (lowest, _) = self.cheapest.range((Worth::LEAST_INCLUDABLE, Address([0; 20]))..).next()?;
        let backlog = Backlog { waiting: self.includable, lowest_fee_rate: lowest.fee_rate };
        self.pace.is_outrun_by(self.includable).then_some(backlog)
    }

    /// `local` marks a transaction that was submitted to this node, which must keep announcing it.
    pub fn admit(&mut self, head: &Position, checked: Checked, local: bool, now: Timestamp) -> Admission {
        self.admit_with(head, checked, None, local, now)
    }

    /// [`Self::admit`], for a caller that may have read the sender's `account` at `head` together with others.
    pub(crate) fn admit_with(
        &mut self,
        head: &Position,
        checked: Checked,
        account: Option<Account>,
        local: bool,
        now: Timestamp,
    ) -> Admission {
        let hash = checked.hash;
        if self.contains(&hash) {
            if local {
                self.mark_as_local(&hash);
            }
            return Admission::Known(hash);
        }
        let pending = Pending::new(&self.spec.params, checked, local, head.tip.header.height, now);
        let admitted = match pending.transaction.unsigned.payer() {
            Payer::Account(sender) => {
                let account = account.unwrap_or_else(|| head.state.account(&sender));
                self.admit_paid(head, sender, account, pending, now)
            }
            Payer::Validator(validator) => self.admit_signal(head, validator, pending, now),
        };
        admitted.map_or_else(Admission::Rejected, |()| Admission::Added(hash))
    }

    /// Follows the head: takes back the transactions of the blocks it left, and drops what is now used up.
    pub fn follow(&mut self, head: &Position, left: &[Arc<Node>], taken: &[Arc<Node>]) {
        for entry in left.iter().map(|node| &node.entry) {
            for (transaction, hash) in entry.block.body.transactions.iter().zip(&entry.transactions) {
                let checked = Checked { transaction: transaction.clone(), hash: *hash };
                let header = &head.tip.header;
                let pending = Pending::new(&self.spec.params, checked, false, header.height, header.timestamp);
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
                let took = header.timestamp.since(before);
                let separation = self.spec.params.block_separation;
                self.pace.note_block(body.transactions.len(), took, separation);
            }
        }
        if let Some(last) = taken.iter().map(|node| &node.entry.block).rfind(|block| is_micro(block)) {
            self.pace.note_last_micro_block(last.body.transactions.len(), has_room(&self.spec.params, last));
        }
        let transactions = left.iter().chain(taken).flat_map(|node| &node.entry.block.body.transactions);
        // A node that replays or catches up has nothing pending, and need not work out a single sender.
        let senders = transactions.take_while(|_| !self.queues.is_empty()).map(|each| each.unsigned.payer().address());
        let mut senders: Vec<Address> = senders.collect();
        senders.sort_unstable();
        senders.dedup();
        senders.retain(|sender| self.queues.contains_key(sender));
        for (account, sender) in head.state.accounts(senders.iter().copied()).into_iter().zip(senders) {
            self.change(sender, |queue| queue.settle(account));
        }
        self.drop_expired(head.tip.next_height());
        self.shrink();
        let Self { signals, by_hash, spec, .. } = self;
        signals.retain(|_, pending| {
            dry_run(spec, head, &pending.transaction, Timestamp(0)).is_ok() || by_hash.remove(&pending.hash).is_none()
        });
    }

    /// Drops what has expired, waited too long or become unpayable. It visits every transaction.
    pub fn sweep(&mut self, head: &Position) {
        let spec = self.spec;
        let header = &head.tip.header;
        let is_stale = |pending: &Pending| {
            header.height.0.saturating_sub(pending.since.0) > MAX_AGE_BLOCKS
                || check_form(&spec, header.version, header.height.next(), &pending.transaction).is_err()
        };
        let senders: Vec<Address> = self.queues.keys().copied().collect();
        for (account, sender) in head.state.accounts(senders.iter().copied()).into_iter().zip(senders) {
            self.change(sender, |queue| [queue.remove_where(is_stale), queue.settle(account)].concat());
        }
    }

    /// Fills a block. A transaction that cannot go in is left out, with its sender's later ones.
    pub fn fill(&self, builder: &mut MicroBuilder) {
        let add = |builder: &mut MicroBuilder, pending: &Pending| {
            builder.has_room_for(&pending.transaction) && builder.add_transaction(&pending.transaction).is_ok()
        };
        self.signals.values().filter(|pending| add(builder, pending)).take(SIGNALS_PER_BLOCK).for_each(drop);

        let queues: Vec<&Queue> = self.queues.values().collect();
        // Of equal fees the oldest goes first, or the same senders would be left out of every full block.
        let rank = |pending: &Pending| (pending.fee_rate, Reverse(pending.since));
        let offer = |sender: usize, nonce: u64| Some((rank(queues[sender].get(nonce)?), sender, nonce));
        let mut best: BinaryHeap<_> = (0..queues.len()).filter_map(|at| offer(at, queues[at].first_nonce())).collect();
        let mut has_failed = vec![false; queues.len()];
        while !best.is_empty() {
            // The next transactions are chosen as if all will go in, so that their accounts can be read together.
            let mut next: Vec<(usize, &Pending)> = Vec::new();
            while next.len() < State::PREFETCHED
                && let Some((_, sender, nonce)) = best.pop()
            {
                let fits = |pending: &&Pending| !has_failed[sender] && builder.has_room_for(&pending.transaction);
                if let Some(pending) = queues[sender].get(nonce).filter(fits) {
                    next.push((sender, pending));
                    best.extend(offer(sender, nonce + 1));
                }
            }
            builder.load(next.iter().map(|(_, pending)| &pending.transaction));
            for (sender, pending) in next {
                has_failed[sender] = has_failed[sender] || !add(builder, pending);
            }
        }
    }

    fn admit_paid(
        &mut self,
        head: &Position,
        sender: Address,
        account: Account,
        pending: Pending,
        now: Timestamp,
    ) -> Result<(), Rejection> {
        let transaction = &pending.transaction;
        check_form(&self.spec, head.tip.header.version, head.tip.next_height(), transaction).map_err(reject)?;
        // The chain's rules allow these slips, so only the node that the sender talks to can still prevent them.
        if pending.local {
            refuse_slips(&head.state, &transaction.unsigned.operation)?;
        }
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

    fn insert(&mut self, sender: Address, pending: Pending, account: Option<Account>) {
        let hash = pending.hash;
        let nonce = pending.transaction.unsigned.nonce;
        let expiry = pending.transaction.unsigned.expiry;
        self.change(sender, |queue| {
            if let Some(account) = account {
                queue.set_account(account);
            }
            queue.insert(pending).into_iter().collect()
        });
        self.by_hash.insert(hash, (Payer::Account(sender), nonce));
        if let Some(expiry) = expiry {
            self.note_expiry(expiry, hash);
        }
    }

    fn note_expiry(&mut self, expiry: Height, hash: Hash) {
        // A transaction that leaves the pool in another way leaves its entry behind, so those are cleared out here.
        if self.expiries.len() > 2 * self.by_hash.len() {
            self.expiries.retain(|(_, hash)| self.by_hash.contains_key(hash));
        }
        self.expiries.insert((expiry, hash));
    }

    /// What follows an expired transaction is then behind a gap, where it neither counts as a backlog nor holds a place.
    fn drop_expired(&mut self, next_height: Height) {
        while let Some(&(expiry, hash)) = self.expiries.first()
            && expiry < next_height
        {
            self.expiries.pop_first();
            if let Some(&(Payer::Account(sender), nonce)) = self.by_hash.get(&hash) {
                self.change(sender, |queue| queue.remove(nonce).into_iter().collect());
            }
        }
    }

    fn mark_as_local(&mut self, hash: &Hash) {
        let mark = |pending: Option<&mut Pending>| pending.into_iter().for_each(|pending| pending.local = true);
        match self.by_hash.get(hash) {
            Some(&(Payer::Account(sender), nonce)) => self.change(sender, |queue| {
                mark(queue.get_mut(nonce));
                Vec::new()
            }),
            Some((Payer::Validator(validator), _)) => mark(self.signals.get_mut(validator)),
            None => {}
        }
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
        if let Some(worth) = queue.worth() {
            self.cheapest.remove(&(worth, sender));
        }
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

pub(crate) fn is_micro(block: &Block) -> bool {
    !block.header.is_skip() && block.header.macro_fields().is_none()
}

/// Whether any one more transaction would have fitted.
pub(crate) fn has_room(params: &Params, block: &Block) -> bool {
    block.body.encoded_len() + Transaction::MAX_BYTES <= params.max_body_bytes as usize
}

fn refuse_slips(state: &State, operation: &Operation) -> Result<(), Rejection> {
    if let Some(contract) = operation.beneficiary().filter(|address| state.contract(address).is_some()) {
        let message = format!("{contract} is a contract, for which nobody has a key; the coins would be lost");
        return Err(Rejection::new("recipient_is_contract", message));
    }
    operation.mistaken_time().map_or(Ok(()), |mistake| Err(Rejection::new("time_not_in_milliseconds", mistake)))
}

/// Tries a transaction as the only one of the next block. It does no cryptography.
fn dry_run(spec: &ChainSpec, head: &Position, transaction: &Transaction, now: Timestamp) -> Result<(), Rejection> {
    let failure = head.forecast(spec, now.max(head.tip.next_due(&spec.params)), transaction).map_err(reject)?;
    failure.map_or(Ok(()), |failure| Err(Rejection::new(failure.code(), failure)))
}

fn reject(error: TransactionError) -> Rejection {
    Rejection::new(error.code(), error)
}
