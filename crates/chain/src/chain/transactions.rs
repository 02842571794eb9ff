//! Submitting transactions, and the questions that need the mempool.

use albatross_messages::{AccountInfo, Admission, Announcement, Rejection, TransactionStatus};
use albatross_types::{Address, Hash, Staker, Timestamp, Transaction};

use super::{Chain, Output};
use crate::gathering::ANNOUNCEMENT_SIZE;
use crate::mempool::{has_room, is_micro};
use crate::signatures::Checked;
use crate::snapshot::included_status;

impl Chain {
    pub fn submit_transactions(
        &mut self,
        transactions: Vec<Result<Checked, Rejection>>,
        announce: bool,
        now: Timestamp,
    ) -> Vec<Admission> {
        let mut added = Vec::new();
        let payer_if_new = |checked: &Result<Checked, Rejection>| {
            let new = checked.as_ref().ok().filter(|checked| !self.knows(&checked.hash))?;
            Some(new.transaction.unsigned.payer().address())
        };
        let payers: Vec<Option<Address>> = transactions.iter().map(payer_if_new).collect();
        let head = &self.tree.head().position;
        let mut accounts = head.state.accounts(payers.iter().flatten().copied()).into_iter();

        let admissions = transactions.into_iter().zip(payers).map(|(checked, payer)| match checked {
            Err(rejection) => Admission::Rejected(rejection),
            Ok(checked) if payer.is_none() && self.included.find(&self.tree, &checked.hash).is_some() => {
                Admission::Known(checked.hash)
            }
            Ok(checked) => {
                let copy = announce.then(|| checked.transaction.clone());
                let account = payer.and_then(|_| accounts.next());
                let admission = self.mempool.admit_with(head, checked, account, announce, now);
                added.extend(copy.filter(|_| matches!(admission, Admission::Added(_))));
                admission
            }
        });
        let admissions = admissions.collect();
        self.announce_transactions(added);
        admissions
    }

    /// Whether [`Self::open_transaction`] has it.
    pub fn knows(&self, hash: &Hash) -> bool {
        self.mempool.contains(hash) || self.included.find(&self.tree, hash).is_some()
    }

    /// A transaction that is pending or in the open batch. Final ones are in the history.
    pub fn open_transaction(&self, hash: &Hash) -> Option<TransactionStatus> {
        match self.included.find(&self.tree, hash) {
            Some((node, position)) => included_status(&self.tree, &node.entry, position),
            None => Some(TransactionStatus { transaction: self.mempool.get(hash)?.clone(), inclusion: None }),
        }
    }

    pub fn account(&self, address: &Address, finalized: bool) -> AccountInfo {
        let head = self.tree.head();
        let node = if finalized { self.tree.root() } else { self.tree.head() };
        let state = &node.position.state;
        AccountInfo {
            height: node.height(),
            account: state.account(address),
            next_nonce: self.mempool.next_nonce(address).unwrap_or(head.position.state.account(address).nonce),
            staker: state.staker(address).map(|staker| Staker { release: state.release_of(&staker), ..staker }),
            contract: state.contract(address),
        }
    }

    /// A producer that had room and left a transaction out has most likely never heard of it.
    pub(super) fn announce_left_out(&mut self) {
        let head = self.tree.whole(&self.tree.head().entry);
        let block = &head.block;
        if self.mempool.size() > 0 && self.target.is_none() && is_micro(block) && has_room(&self.spec.params, block) {
            let left_out = self.mempool.take_left_out(block.header.timestamp);
            self.announce_transactions(left_out);
        }
    }

    pub(super) fn announce_transactions(&mut self, transactions: Vec<Transaction>) {
        let batches = transactions.chunks(ANNOUNCEMENT_SIZE).map(<[_]>::to_vec);
        self.outputs.extend(batches.map(Announcement::Transactions).map(Output::Announce));
    }
}
