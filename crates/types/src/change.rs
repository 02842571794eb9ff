//! Changes of an account's balance.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Address, Amount, Height};

/// Coins that come into one account or leave it. The amount is never zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct BalanceChange {
    /// The position in its block of the transaction that made it. A reward has none.
    pub position: Option<u32>,
    pub address: Address,
    pub direction: Direction,
    pub amount: Amount,
    pub reason: Reason,
    /// The other account of a transfer, or the validator, staker or contract that the coins go to or come from.
    pub counterparty: Option<Address>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Direction {
    In,
    Out,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Genesis,
    Fee,
    Transfer,
    Reward,
    /// A validator's deposit is locked or returned.
    Deposit,
    /// Coins are staked, or withdrawn from stake.
    Stake,
    /// A contract is funded, or pays out.
    Contract,
}

/// A place in the chain's list of all changes, which is the same on every node.
///
/// It is written `HEIGHT-INDEX`, or `HEIGHT` alone for the end of that block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct ChangeCursor {
    pub height: Height,
    /// Among the changes of its block.
    pub index: u32,
}

impl BalanceChange {
    pub fn signed_amount(&self) -> i128 {
        match self.direction {
            Direction::In => i128::from(self.amount.0),
            Direction::Out => -i128::from(self.amount.0),
        }
    }
}

impl ChangeCursor {
    pub fn end_of(height: Height) -> Self {
        Self { height, index: u32::MAX }
    }

    /// The first block that can have a change after it.
    pub fn next_height(self) -> Height {
        if self == Self::end_of(self.height) { self.height.next() } else { self.height }
    }
}

impl fmt::Display for ChangeCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.index {
            u32::MAX => write!(f, "{}", self.height),
            index => write!(f, "{}-{index}", self.height),
        }
    }
}

impl FromStr for ChangeCursor {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text.split_once('-') {
            Some((height, index)) => Self { height: Height(height.parse()?), index: index.parse()? },
            None => Self::end_of(Height(text.parse()?)),
        })
    }
}
