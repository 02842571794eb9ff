//! The records that the state holds for an address.

use albatross_crypto::{Hash, sha256};
use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Address, Amount, Batch, Epoch, Height, Params, Timestamp, ValidatorKeys, Version};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Account {
    pub balance: Amount,
    pub nonce: u64,
}

/// A validator's entry in the registry.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Validator {
    pub address: Address,
    /// The keys for future snapshots. The elected set keeps those that it was elected with.
    pub keys: ValidatorKeys,
    pub reward_address: Address,
    pub deposit: Amount,
    /// The sum of its stakers' active stake, kept here so that an election never visits stakers.
    pub delegated: Amount,
    pub status: ValidatorStatus,
    /// The first height at which it is out of jail. Zero if it was never jailed.
    pub jailed_until: Height,
    /// The last epoch for which it held slots or stood in the snapshot.
    pub bonded_through: Option<Epoch>,
    pub signalled_version: Version,
    pub signal_nonce: u64,
    /// The batch of the last signal of each kind.
    pub last_signals: [Batch; 3],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum ValidatorStatus {
    Active,
    Inactive(Inactivity),
    Retired,
}

/// Why a validator is inactive. Only a skip is undone automatically.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Inactivity {
    Skipped(Epoch),
    Requested,
    Jailed,
    MissedUpgrade,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Staker {
    pub address: Address,
    pub validator: Address,
    pub active: Amount,
    pub inactive: Amount,
    /// The first height at which the inactive stake may leave, unless the validator is in jail.
    pub release: Height,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Contract {
    Htlc(Htlc),
    Vesting(Vesting),
}

/// A hash-time-locked contract.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
pub struct Htlc {
    pub sender: Address,
    pub recipient: Address,
    pub balance: Amount,
    pub algorithm: HashAlgorithm,
    pub lock: Hash,
    /// Claims end and refunds start at this block timestamp.
    pub timeout_ms: Timestamp,
    pub sender_releases_to: Option<Address>,
    pub recipient_releases_to: Option<Address>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HashAlgorithm {
    Sha256,
    Blake3,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
pub struct Vesting {
    pub owner: Address,
    pub total: Amount,
    pub balance: Amount,
    pub schedule: Schedule,
}

/// `step_amount` vests at the end of each `step_ms` after `start_ms`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    pub start_ms: Timestamp,
    pub step_ms: u64,
    pub step_amount: Amount,
}

/// All coins ever made and destroyed. Minting stops before `genesis + minted` would pass 64 bits, so
/// no sum of coins that exist can overflow.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Supply {
    pub genesis: Amount,
    pub minted: Amount,
    pub burned: Amount,
}

impl Validator {
    pub fn stake(&self) -> Amount {
        self.deposit.saturating_add(self.delegated)
    }

    pub fn is_jailed(&self, height: Height) -> bool {
        height < self.jailed_until
    }

    /// What operators call its state in the block at `height`.
    pub fn status_name(&self, height: Height) -> &'static str {
        match self.status {
            _ if self.is_jailed(height) => "jailed",
            ValidatorStatus::Active => "active",
            ValidatorStatus::Inactive(_) => "inactive",
            ValidatorStatus::Retired => "retired",
        }
    }

    /// The first height after the reporting window of the last epoch that its stake has backed.
    pub fn end_of_bond(&self, params: &Params) -> Height {
        self.bonded_through.map_or(Height(0), |epoch| params.end_of(epoch.next()).next())
    }
}

impl HashAlgorithm {
    pub fn hash(self, preimage: &Hash) -> Hash {
        match self {
            Self::Sha256 => sha256(&preimage.0),
            Self::Blake3 => Hash::untagged(&preimage.0),
        }
    }
}

impl Contract {
    pub fn balance(&self) -> Amount {
        let (Self::Htlc(Htlc { balance, .. }) | Self::Vesting(Vesting { balance, .. })) = self;
        *balance
    }
}

impl Vesting {
    /// What has vested by `now` and is not yet withdrawn.
    pub fn available(&self, now: Timestamp) -> Amount {
        let Schedule { start_ms, step_ms, step_amount } = self.schedule;
        let steps = now.since(start_ms).0.checked_div(step_ms).unwrap_or(0);
        let vested = Amount(step_amount.0.saturating_mul(steps));
        self.balance.saturating_sub(self.total.saturating_sub(vested))
    }
}

impl Supply {
    pub fn total(&self) -> Amount {
        self.genesis.saturating_add(self.minted).saturating_sub(self.burned)
    }
}
