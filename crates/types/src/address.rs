//! Addresses and their bech32m form.

use std::fmt;
use std::str::FromStr;

use albatross_crypto::{Domain, Hash, PublicKey};
use bech32::primitives::decode::CheckedHrpstring;
use bech32::{Bech32m, Hrp};
use borsh::{BorshDeserialize, BorshSerialize};

const PREFIX: Hrp = Hrp::parse_unchecked("alb");

/// Names an account, and the validator, staker or contract that goes with it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, std::hash::Hash, BorshSerialize, BorshDeserialize)]
pub struct Address(pub [u8; 20]);

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("not an address: {0}; an address is 42 characters and starts with alb1")]
pub struct AddressError(String);

impl Address {
    pub fn of_key(key: &PublicKey) -> Self {
        Self::truncate(Domain::Address.hash(key))
    }

    /// The address of the contract that `creator` makes with the transaction of `nonce`.
    pub fn of_contract(creator: &Address, nonce: u64) -> Self {
        Self::truncate(Domain::Contract.hash(&(creator, nonce)))
    }

    fn truncate(hash: Hash) -> Self {
        Self(std::array::from_fn(|index| hash.0[index]))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&bech32::encode::<Bech32m>(PREFIX, &self.0).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let parsed = CheckedHrpstring::new::<Bech32m>(text.trim())
            .map_err(|_| AddressError("a character is wrong, missing or extra".into()))?;
        if parsed.hrp() != PREFIX {
            return Err(AddressError(format!("its prefix is {:?}", parsed.hrp().as_str())));
        }
        // Twenty bytes are exactly 32 characters, so no padding bits can hide a second spelling.
        let bytes = parsed.byte_iter().collect::<Vec<u8>>().try_into().ok();
        let bytes = bytes.filter(|_| parsed.data_part_ascii_no_checksum().len() == 32);
        bytes.map(Self).ok_or_else(|| AddressError("its length is wrong".into()))
    }
}

impl serde::Serialize for Address {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Address {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <String as serde::Deserialize>::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
