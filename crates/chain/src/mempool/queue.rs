//! One sender's pending transactions.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;

use albatross_ledger::TransactionError;
use albatross_messages::Rejection;
use albatross_types::{Account, Amount, Canonical, Hash, Height, Operation, Params, Timestamp, Transaction};

use super::reject;
use super::resending::Resend;
use crate::signatures::Checked;

/// How far a nonce may run ahead of the sender's pending transactions, since gossip reorders them.
const MAX_NONCE_GAP: u64 = 1_024;

#[derive(Default)]
pub(super) struct Queue {
    /// The sender's account when it was last looked at.
    account: Account,
    /// The first nonce, from the account's on, for which no transaction is pending.
    next_nonce: u64,
    /// Boxed, since a map makes room for eleven at once and most senders have one.
    pending: BTreeMap<u64, Box<Pending>>,
    /// What all of them could spend together. It never exceeds the balance for long.
    reserved: u128,
    /// Each transaction's fee rate and nonce.
    rates: BTreeSet<(u128, u64)>,
}

pub(super) struct Pending {
    pub transaction: Transaction,
    pub hash: Hash,
    pub local: bool,
    pub since: Height,
    pub resend: Resend,
    pub fee_rate: u128,
    cost: u128,
}

/// What a full pool would lose with the last transaction of a queue.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Worth {
    /// The queue's lowest, since the last transaction needs all before it. It is zero with a gap, behind which no fee
    /// can ever be charged.
    pub fee_rate: u128,
    /// Nobody else may have what was submitted to this node, while a peer's transaction comes again from that peer.
    is_local: bool,
}

impl Worth {
    pub const LEAST_INCLUDABLE: Self = Self { fee_rate: 1, is_local: false };
}

impl Pending {
    pub fn new(
        params: &Params,
        Checked { transaction, hash }: Checked,
        local: bool,
        since: Height,
        now: Timestamp,
    ) -> Self {
        let spent = match &transaction.unsigned.operation {
            Operation::CreateValidator { .. } => params.validator_deposit,
            operation => operation.amount_spent(),
        };
        let fee = u128::from(transaction.unsigned.fee.0);
        Self {
            fee_rate: fee_rate(&transaction),
            cost: fee + u128::from(spent.0),
            resend: Resend::first(params, local, now),
            transaction,
            hash,
            local,
            since,
        }
    }
}

/// The fee per kibibyte, plus one so that it is never zero.
pub(super) fn fee_rate(transaction: &Transaction) -> u128 {
    1 + u128::from(transaction.unsigned.fee.0) * 1_024 / transaction.encoded_len() as u128
}

impl Queue {
    pub fn get(&self, nonce: u64) -> Option<&Pending> {
        self.pending.get(&nonce).map(Box::as_ref)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Pending> {
        self.pending.values().map(Box::as_ref)
    }

    /// Those that blocks could take now, one after the other.
    pub fn before_gap(&self) -> impl Iterator<Item = &Pending> {
        self.pending.range(..self.next_nonce).map(|(_, pending)| pending.as_ref())
    }

    pub fn nonces_behind_gap(&self) -> impl Iterator<Item = u64> {
        self.pending.range(self.next_nonce..).map(|(nonce, _)| *nonce)
    }

    pub fn len(&self) -> usize {
        self.pending.len()
    }

    pub fn range_mut(&mut self, nonces: impl RangeBounds<u64>) -> impl Iterator<Item = &mut Pending> {
        self.pending.range_mut(nonces).map(|(_, pending)| pending.as_mut())
    }

    pub fn get_mut(&mut self, nonce: u64) -> Option<&mut Pending> {
        self.pending.get_mut(&nonce).map(Box::as_mut)
    }

    /// The nonce that a block can take now.
    pub fn first_nonce(&self) -> u64 {
        self.account.nonce
    }

    /// The nonce after the pending transactions, up to the first gap.
    pub fn next_nonce(&self) -> u64 {
        self.next_nonce
    }

    pub fn set_account(&mut self, account: Account) {
        // After a revert, the run that was unbroken may no longer start at the account's nonce.
        let has_gone_back = account.nonce < self.account.nonce;
        self.next_nonce = if has_gone_back { account.nonce } else { self.next_nonce.max(account.nonce) };
        self.account = account;
        self.advance_next_nonce();
    }

    /// `None` if it is empty.
    pub fn worth(&self) -> Option<Worth> {
        let (nonce, last) = self.pending.last_key_value()?;
        let (lowest, _) = self.rates.first()?;
        let unbroken = nonce.checked_sub(self.account.nonce) == Some(self.pending.len() as u64 - 1);
        Some(Worth { fee_rate: if unbroken { *lowest } else { 0 }, is_local: last.local })
    }

    /// How many could go into blocks now. A queue with a gap counts for none, which spares a walk through it.
    pub fn includable(&self) -> usize {
        if self.worth().is_some_and(|worth| worth >= Worth::LEAST_INCLUDABLE) { self.pending.len() } else { 0 }
    }

    /// Whether `new` may join, or replace the transaction of its nonce.
    pub fn check(&self, account: Account, new: &Pending) -> Result<(), Rejection> {
        let nonce = new.transaction.unsigned.nonce;
        let fee = new.transaction.unsigned.fee;
        let next = account.nonce + self.pending.len() as u64;
        if nonce < account.nonce {
            return Err(reject(TransactionError::WrongNonce { got: nonce, expected: account.nonce }));
        } else if nonce > next + MAX_NONCE_GAP {
            return Err(reject(TransactionError::WrongNonce { got: nonce, expected: next }));
        }
        let replaced = self.pending.get(&nonce);
        if let Some(old_fee) = replaced.map(|old| old.transaction.unsigned.fee) {
            let least = old_fee.saturating_add(Amount(old_fee.0.div_ceil(10).max(1)));
            if fee < least {
                let message = format!(
                    "a transaction with nonce {nonce} is pending; to replace it, pay a fee of at least {least}"
                );
                return Err(Rejection::new("nonce_pending", message));
            }
        }
        let reserved = self.reserved - replaced.map_or(0, |old| old.cost);
        let available = u128::from(account.balance.0).saturating_sub(reserved);
        if new.cost > available {
            let [needed, available] = [new.cost, available].map(|amount| Amount(amount.try_into().unwrap_or(u64::MAX)));
            return Err(reject(TransactionError::InsufficientFunds { needed, available }));
        }
        Ok(())
    }

    /// Returns the hash of the transaction that it replaces.
    pub fn insert(&mut self, new: Pending) -> Option<Hash> {
        let nonce = new.transaction.unsigned.nonce;
        // A replacement leaves no gap, so it must not cost a walk through the later transactions.
        let next_nonce = self.next_nonce;
        let replaced = self.remove(nonce);
        self.next_nonce = next_nonce;

        self.reserved += new.cost;
        self.rates.insert((new.fee_rate, nonce));
        self.pending.insert(nonce, Box::new(new));
        self.advance_next_nonce();
        replaced
    }

    pub fn pop_last(&mut self) -> Option<Hash> {
        self.remove(*self.pending.last_key_value()?.0)
    }

    pub fn remove_where(&mut self, is_stale: impl Fn(&Pending) -> bool) -> Vec<Hash> {
        let stale: Vec<u64> =
            self.pending.iter().filter(|(_, pending)| is_stale(pending)).map(|(nonce, _)| *nonce).collect();
        stale.into_iter().filter_map(|nonce| self.remove(nonce)).collect()
    }

    /// Drops the nonces that are used up, then the last transactions until the rest are payable.
    pub fn settle(&mut self, account: Account) -> Vec<Hash> {
        self.set_account(account);
        let used: Vec<u64> = self.pending.range(..account.nonce).map(|(nonce, _)| *nonce).collect();
        let mut removed: Vec<Hash> = used.into_iter().filter_map(|nonce| self.remove(nonce)).collect();
        while self.reserved > account.balance.0.into() {
            removed.extend(self.pop_last());
        }
        removed
    }

    pub fn remove(&mut self, nonce: u64) -> Option<Hash> {
        let removed = self.pending.remove(&nonce)?;
        if nonce >= self.account.nonce {
            self.next_nonce = self.next_nonce.min(nonce);
        }
        self.reserved -= removed.cost;
        self.rates.remove(&(removed.fee_rate, nonce));
        Some(removed.hash)
    }

    fn advance_next_nonce(&mut self) {
        while self.pending.contains_key(&self.next_nonce) {
            self.next_nonce += 1;
        }
    }
}
