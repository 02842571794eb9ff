//! What executing a block did, beyond the new state.

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Address, Amount, Batch, BlockId, Evidence, Header, Height, Offence, Slot, Timestamp, Version};

/// A block without its transactions' bytes, as queries return it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct BlockSummary {
    pub hash: Hash,
    pub header: Header,
    pub transactions: Vec<Hash>,
    pub evidence: Vec<Evidence>,
    pub outcome: Outcome,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Outcome {
    /// The slot owner's validator; for a skip block, the one that was skipped. Genesis has none.
    pub producer: Option<Address>,
    /// The transactions that paid their fee and then failed, by rising position in the block.
    pub failures: Vec<(u32, Failure)>,
    pub events: Vec<Event>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Event {
    Penalty { validator: Address, slot: Slot },
    Jail { validator: Address, offence: Offence, offence_height: Height, until: Height },
    Reward { validator: Address, batch: Batch, paid: Amount, burned: Amount },
    Upgrade { version: Version },
}

/// Why an operation changed nothing.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, thiserror::Error)]
pub enum Failure {
    #[error("insufficient funds: {needed} needed, {available} available")]
    InsufficientFunds { needed: Amount, available: Amount },
    #[error("the amount is zero")]
    ZeroAmount,
    #[error("{0} is not a validator")]
    NoSuchValidator(Address),
    #[error("the sender is a validator already")]
    AlreadyValidator,
    #[error("the keys are not valid, or their proof of possession was made for another validator")]
    InvalidKeys,
    #[error("a key is registered to validator {0}")]
    KeyTaken(Address),
    #[error("validator {0} has retired")]
    Retired(Address),
    #[error("the validator must retire first")]
    NotRetired,
    #[error("the funds are locked; this is possible from height {from}")]
    Locked { from: Height },
    #[error("the sender has no stake")]
    NoSuchStaker,
    #[error("the sender is a staker already")]
    AlreadyStaker,
    #[error("active stake must be zero or at least {minimum}, but would be {got}")]
    UnderMinimumStake { got: Amount, minimum: Amount },
    #[error("{0} of the stake is still active; deactivate it first")]
    StakeStillActive(Amount),
    #[error("{0} is not a contract of this kind")]
    NoSuchContract(Address),
    #[error("the sender is not a party to this contract")]
    NotAParty,
    #[error("the preimage does not hash to the contract's lock")]
    WrongPreimage,
    #[error("the contract's timeout, {0} ms, has passed")]
    TimedOut(Timestamp),
    #[error("a refund is possible from timestamp {0} ms")]
    NotTimedOut(Timestamp),
    #[error("a vesting step needs a time above zero and an amount from 1 to the deposit")]
    InvalidSchedule,
    #[error("only {available} has vested and is not yet withdrawn")]
    NotVested { available: Amount },
    #[error("{0} has no active stake to add to")]
    NotStaking(Address),
}

impl BlockSummary {
    pub fn id(&self) -> BlockId {
        BlockId { height: self.header.height, hash: self.hash }
    }
}

impl Outcome {
    pub fn failure(&self, position: u32) -> Option<&Failure> {
        let index = self.failures.binary_search_by_key(&position, |(position, _)| *position).ok()?;
        Some(&self.failures[index].1)
    }
}

impl Failure {
    /// A stable name for programs to match on.
    pub fn code(&self) -> &'static str {
        match self {
            Self::InsufficientFunds { .. } => "insufficient_funds",
            Self::ZeroAmount => "zero_amount",
            Self::NoSuchValidator(_) => "no_such_validator",
            Self::AlreadyValidator => "already_validator",
            Self::InvalidKeys => "invalid_keys",
            Self::KeyTaken(_) => "key_taken",
            Self::Retired(_) => "retired",
            Self::NotRetired => "not_retired",
            Self::Locked { .. } => "locked",
            Self::NoSuchStaker => "no_such_staker",
            Self::AlreadyStaker => "already_staker",
            Self::UnderMinimumStake { .. } => "under_minimum_stake",
            Self::StakeStillActive(_) => "stake_still_active",
            Self::NoSuchContract(_) => "no_such_contract",
            Self::NotAParty => "not_a_party",
            Self::WrongPreimage => "wrong_preimage",
            Self::TimedOut(_) => "timed_out",
            Self::NotTimedOut(_) => "not_timed_out",
            Self::InvalidSchedule => "invalid_schedule",
            Self::NotVested { .. } => "not_vested",
            Self::NotStaking(_) => "not_staking",
        }
    }
}
