//! Runs the contents of one block on a private copy of its parent's state, in three steps.
//!
//! 1. **Load** the accounts that its transactions name, all at once and on all cores.
//! 2. **Apply** the transactions in order, to a draft in memory. Anything else that they need is read as they go.
//! 3. **Commit** the draft's changes to the trie, again on all cores.

use albatross_consensus::{ChainSpec, Tip};
use albatross_types::{
    Account, Address, Amount, BalanceChange, Event, Failure, Height, Htlc, Operation, Params, Timestamp, Transaction,
    UnsignedTransaction, Version,
};

use crate::state::debited;
use crate::{Position, State, TransactionError, check_form};

pub(crate) struct Executor<'a> {
    pub spec: &'a ChainSpec,
    pub parent: &'a Tip,
    pub height: Height,
    pub timestamp: Timestamp,
    pub state: State,
    pub events: Vec<Event>,
    pub possession: Possession,
    pub recorded_changes: Vec<BalanceChange>,
    /// How many transactions are in the block so far.
    pub applied: u32,
    fees: Amount,
}

/// What becomes of the proofs of possession that come with validator keys.
#[derive(Clone, Copy)]
pub(crate) enum Possession {
    Verified,
    /// Only for a forecast, whose state is thrown away.
    Assumed,
}

impl<'a> Executor<'a> {
    /// Opens a block that is not a skip block. Its first act is to record the skips before it.
    pub fn new(spec: &'a ChainSpec, parent: &'a Position, timestamp: Timestamp) -> Self {
        let mut executor = Self {
            spec,
            parent: &parent.tip,
            height: parent.tip.next_height(),
            timestamp,
            state: parent.state.clone(),
            events: Vec::new(),
            possession: Possession::Verified,
            recorded_changes: Vec::new(),
            applied: 0,
            fees: Amount::ZERO,
        };
        executor.record_skips();
        executor
    }

    pub fn params(&self) -> &'a Params {
        &self.spec.params
    }

    /// The version whose rules the block runs under. A block that upgrades still runs under the old one.
    pub fn version(&self) -> Version {
        self.parent.header.version
    }

    /// For transactions that are likely to be applied next.
    pub fn load<'t>(&mut self, transactions: impl IntoIterator<Item = &'t Transaction>) {
        self.state.load(transactions.into_iter().flat_map(|transaction| transaction.unsigned.addresses()).collect());
    }

    /// Takes the nonce and the fee, then tries the operation. An error leaves the state as it was.
    pub fn apply(&mut self, transaction: &Transaction) -> Result<Option<Failure>, TransactionError> {
        check_form(self.spec, self.version(), self.height, transaction)?;
        let failure = self.charge_and_operate(&transaction.unsigned)?;
        self.applied += 1;
        Ok(failure)
    }

    /// Moves the block's fees into the open batch's pot, and commits.
    pub fn finish(mut self) -> (State, Vec<Event>) {
        self.collect_fees(self.fees);
        (self.state.committed(self.recorded_changes), self.events)
    }

    fn charge_and_operate(&mut self, unsigned: &UnsignedTransaction) -> Result<Option<Failure>, TransactionError> {
        if let Operation::Signal { validator, signal } = unsigned.operation {
            return self.apply_signal(unsigned, &validator, signal).map(|()| None);
        }
        let sender = unsigned.payer().address();
        let key = State::account_key(&sender);
        let Account { balance, nonce } = self.state.account_at(&key);
        if unsigned.nonce != nonce {
            return Err(TransactionError::WrongNonce { got: unsigned.nonce, expected: nonce });
        }
        let short = TransactionError::InsufficientFunds { needed: unsigned.fee, available: balance };
        let balance = balance.checked_sub(unsigned.fee).ok_or(short)?;
        let charged = Account { balance, nonce: nonce + 1 };
        self.fees = self.fees.saturating_add(unsigned.fee);

        // A transfer is too common to pay for a second write, or for a way to undo it.
        if let Operation::Transfer { to, amount } = unsigned.operation {
            let paid = debited(charged, amount);
            self.state.put_account(key, paid.as_ref().unwrap_or(&charged));
            return Ok(paid.map(|_| self.state.credit(&to, amount)).err());
        }
        self.state.put_account(key, &charged);
        self.state.draft().begin_operation();
        let changes_before = self.recorded_changes.len();
        let failure = self.operate(sender, unsigned).err();
        if failure.is_some() {
            self.state.draft().undo_operation();
            self.recorded_changes.truncate(changes_before);
        } else {
            self.state.draft().keep_operation();
        }
        Ok(failure)
    }

    fn operate(&mut self, sender: Address, unsigned: &UnsignedTransaction) -> Result<(), Failure> {
        let new_contract = || Address::of_contract(&sender, unsigned.nonce);
        match unsigned.operation {
            Operation::Transfer { .. } | Operation::Signal { .. } => unreachable!("these have been applied"),
            Operation::CreateValidator { ref keys, reward_address } => {
                self.create_validator(sender, keys, reward_address)
            }
            Operation::UpdateValidator { ref keys, reward_address } => {
                self.update_validator(sender, keys.as_deref(), reward_address)
            }
            Operation::RetireValidator => self.retire_validator(sender),
            Operation::DeleteValidator => self.delete_validator(sender),
            Operation::CreateStaker { validator, amount } => self.create_staker(sender, validator, amount),
            Operation::AddStake { amount } => self.add_stake(sender, amount),
            Operation::AddStakeFor { staker, amount } => self.add_stake_for(sender, staker, amount),
            Operation::ChangeDelegation { validator } => self.change_delegation(sender, validator),
            Operation::DeactivateStake { amount } => self.deactivate_stake(sender, amount),
            Operation::WithdrawStake { amount } => self.withdraw_stake(sender, amount),
            Operation::DeleteStaker => self.delete_staker(sender),
            Operation::CreateHtlc { recipient, amount, algorithm, lock, timeout_ms } => {
                let htlc = Htlc {
                    sender,
                    recipient,
                    balance: amount,
                    algorithm,
                    lock,
                    timeout_ms,
                    sender_releases_to: None,
                    recipient_releases_to: None,
                };
                self.create_htlc(new_contract(), htlc)
            }
            Operation::ClaimHtlc { contract, preimage } => self.claim_htlc(contract, &preimage),
            Operation::RefundHtlc { contract } => self.refund_htlc(contract),
            Operation::ReleaseHtlc { contract, to } => self.release_htlc(sender, contract, to),
            Operation::CreateVesting { owner, amount, schedule } => {
                self.create_vesting(sender, new_contract(), owner, amount, schedule)
            }
            Operation::WithdrawVested { contract, amount } => self.withdraw_vested(sender, contract, amount),
        }
    }
}

pub(crate) fn ensure<E>(condition: bool, otherwise: E) -> Result<(), E> {
    if condition { Ok(()) } else { Err(otherwise) }
}
