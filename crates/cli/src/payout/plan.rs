//! A list of payments, each bound to one nonce.
//!
//! The chain runs one transaction for each nonce. A payment is therefore made once at most, however often it is signed
//! and sent, with whatever fee, as a transfer or as stake. Once its nonce is final, the chain shows whether it was made.

use std::ops::{Range, RangeInclusive};

use albatross_client::Change;
use albatross_types::{Address, Amount, Epoch, Hash, Height, Memo, Operation, PublicKey, Reason, UnsignedTransaction};
use borsh::{BorshDeserialize, BorshSerialize};

#[derive(Debug, Clone, BorshSerialize, BorshDeserialize)]
pub struct Plan {
    pub validator: Address,
    pub payer: PublicKey,
    /// The payer's nonce at the final block `after`. The payments take this one and the next, in order.
    pub first_nonce: u64,
    pub after: Height,
    pub last_epoch: Epoch,
    pub has_memos: bool,
    pub payments: Vec<Payment>,
}

#[derive(Debug, Clone, Copy, BorshSerialize, BorshDeserialize)]
pub struct Payment {
    pub address: Address,
    pub amount: Amount,
    /// The first epoch whose share is in it.
    pub first_epoch: Epoch,
}

/// Where the chain has a payment.
#[derive(Debug, Clone, Copy, BorshSerialize, BorshDeserialize)]
pub struct Receipt {
    pub transaction: Hash,
    pub height: Height,
    pub is_restaked: bool,
}

impl Plan {
    /// A longer list of debts is paid by several plans, one after another.
    pub const MAX_PAYMENTS: usize = 100_000;

    pub fn nonces(&self) -> Range<u64> {
        self.first_nonce..self.first_nonce.saturating_add(self.payments.len() as u64)
    }

    pub fn payment(&self, nonce: u64) -> Option<&Payment> {
        self.payments.get(usize::try_from(nonce.checked_sub(self.first_nonce)?).ok()?)
    }

    pub fn memo(&self, payment: &Payment) -> Option<Memo> {
        memo_of(&self.validator, &(payment.first_epoch..=self.last_epoch)).filter(|_| self.has_memos)
    }

    /// Whether the transaction is this plan's payment for its nonce.
    pub fn has(&self, unsigned: &UnsignedTransaction) -> bool {
        let (Operation::Transfer { to, amount } | Operation::AddStakeFor { staker: to, amount }) = unsigned.operation
        else {
            return false;
        };
        unsigned.signer == self.payer && self.is_payment(unsigned.nonce, to, amount.0.into(), unsigned.memo())
    }

    /// The receipt, if this change of the payer's balance is one of the payments.
    pub fn receipt_in(&self, change: &Change) -> Option<Receipt> {
        let is_ours = matches!(change.reason, Reason::Transfer | Reason::Stake)
            && self.is_payment(change.nonce?, change.counterparty?, change.amount.checked_neg()?, change.memo.as_ref());
        let is_restaked = change.reason == Reason::Stake;
        is_ours.then_some(Receipt { transaction: change.transaction?, height: change.height, is_restaked })
    }

    fn is_payment(&self, nonce: u64, to: Address, amount: i128, memo: Option<&Memo>) -> bool {
        self.payment(nonce).is_some_and(|payment| {
            payment.address == to && amount == payment.amount.0.into() && self.memo(payment).as_ref() == memo
        })
    }
}

/// The last epoch of the payout for `validator` that this change of a payer's balance is, if it is one.
pub fn last_epoch_paid_by(change: &Change, validator: &Address) -> Option<Epoch> {
    let is_payment = change.amount < 0 && change.reason != Reason::Fee;
    last_epoch_in(change.memo.as_ref().filter(|_| is_payment)?.bytes(), validator)
}

/// Only what [`Plan::memo`] writes counts, since the payer may use its key and the validator's address for other things.
fn last_epoch_in(memo: &[u8], validator: &Address) -> Option<Epoch> {
    let rest = str::from_utf8(memo).ok()?.strip_prefix(&format!("{validator} "))?;
    let (first, last) = rest.strip_prefix("epochs ").unwrap_or(rest).split_once('-')?;
    let epochs = Epoch(first.parse().ok()?)..=Epoch(last.parse().ok()?);
    (memo_of(validator, &epochs)?.bytes() == memo && !epochs.is_empty()).then_some(*epochs.end())
}

/// Such as `alb1… epochs 3-7`. The word gives way to epochs of seven digits.
fn memo_of(validator: &Address, epochs: &RangeInclusive<Epoch>) -> Option<Memo> {
    let with = |word| format!("{validator} {word}{}-{}", epochs.start(), epochs.end());
    ["epochs ", ""].into_iter().find_map(|word| Memo::new(with(word).as_bytes()).ok())
}

#[test]
fn only_the_memo_of_a_payout_names_epochs() {
    let validator = Address([7; 20]);
    let last = |text: &str| last_epoch_in(format!("{validator}{text}").as_bytes(), &validator);
    assert_eq!(last(" epochs 3-7"), Some(Epoch(7)));
    assert_eq!(last(" 1000000-10000001"), Some(Epoch(10_000_001)));
    for text in [" invoice 2026-1231", " 2026-2031", " epochs 7-3", " epochs 03-7", " epochs 3-+7", "x epochs 3-7"] {
        assert_eq!(last(text), None, "{text}");
    }
}
