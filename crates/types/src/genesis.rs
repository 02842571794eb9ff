//! The genesis file: all that a node has to trust.

use std::collections::BTreeSet;

use albatross_crypto::{Domain, Seed};
use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Address, Amount, ChainId, Params, ParamsError, ProvenKeys, Timestamp, Version};

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Genesis {
    /// It is also the protocol version at which the chain starts, so a release that lacks that version refuses the file.
    pub format: u8,
    /// The first block is due one block separation later.
    pub timestamp_ms: Timestamp,
    /// From outside, such as a public beacon: whoever picks it picks the first epoch's slots.
    pub seed: Seed,
    pub params: Params,
    pub validators: Vec<GenesisValidator>,
    #[serde(default)]
    pub accounts: Vec<GenesisAccount>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GenesisValidator {
    pub address: Address,
    pub reward_address: Address,
    /// Its deposit, which is all its stake at first.
    pub stake: Amount,
    pub keys: ProvenKeys,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GenesisAccount {
    pub address: Address,
    pub balance: Amount,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum GenesisError {
    #[error("format is {0}, but this release reads formats 1 to {known}", known = Version::LATEST)]
    Format(u8),
    #[error("params.{0}")]
    Params(#[from] ParamsError),
    #[error("there is no validator; a chain needs at least one")]
    NoValidator,
    #[error("{0} is listed twice")]
    Repeated(Address),
    #[error("validator {0} shares a signing, voting or proof key with another")]
    SharedKey(Address),
    #[error("validator {0} has an invalid key, or a proof of possession that was not made for its address")]
    InvalidKeys(Address),
    #[error("validator {address} stakes {stake}, under params.validator_deposit of {deposit}")]
    UnderDeposit { address: Address, stake: Amount, deposit: Amount },
    #[error("the stakes and balances add up to more than {}", u64::MAX)]
    SupplyOverflow,
}

impl Genesis {
    /// That of a chain which starts at the first protocol version.
    pub const FORMAT: u8 = 1;

    /// The protocol version of block 0.
    pub fn version(&self) -> Version {
        Version(self.format.into())
    }

    /// Does not depend on the order in which the file lists validators and accounts.
    pub fn chain_id(&self) -> ChainId {
        let mut sorted = self.clone();
        sorted.validators.sort_by_key(|validator| validator.address);
        sorted.accounts.sort_by_key(|account| account.address);
        Domain::Genesis.hash(&sorted)
    }

    /// All stakes and balances together, unless they overflow.
    pub fn supply(&self) -> Option<Amount> {
        let stakes = self.validators.iter().map(|validator| validator.stake);
        let balances = self.accounts.iter().map(|account| account.balance);
        stakes.chain(balances).try_fold(Amount::ZERO, Amount::checked_add)
    }

    /// Everything that takes a `Genesis` assumes that this has passed.
    pub fn validate(&self) -> Result<(), GenesisError> {
        if !(Version::FIRST..=Version::LATEST).contains(&self.version()) {
            return Err(GenesisError::Format(self.format));
        }
        self.params.validate()?;
        if self.validators.is_empty() {
            return Err(GenesisError::NoValidator);
        }
        let mut addresses = BTreeSet::new();
        let mut signing_keys = BTreeSet::new();
        let mut voting_keys = BTreeSet::new();
        let mut proof_keys = BTreeSet::new();
        let deposit = self.params.validator_deposit;
        for &GenesisValidator { address, stake, keys, .. } in &self.validators {
            if !addresses.insert(address) {
                return Err(GenesisError::Repeated(address));
            } else if !signing_keys.insert(keys.signing_key)
                || !voting_keys.insert(keys.voting_key)
                || !proof_keys.insert(keys.proof_key)
            {
                return Err(GenesisError::SharedKey(address));
            } else if keys.verify(&address).is_none() {
                return Err(GenesisError::InvalidKeys(address));
            } else if stake < deposit {
                return Err(GenesisError::UnderDeposit { address, stake, deposit });
            }
        }
        addresses.clear();
        if let Some(account) = self.accounts.iter().find(|account| !addresses.insert(account.address)) {
            return Err(GenesisError::Repeated(account.address));
        }
        self.supply().map(drop).ok_or(GenesisError::SupplyOverflow)
    }
}
