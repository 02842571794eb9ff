//! The parts of a node's answers that a wallet acts on. Other fields are ignored, so a newer node is understood too.

use albatross_types::{Amount, ChainId, Hash, Height, Version};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{ApiError, Problem, on_one_line};

#[derive(Debug, Clone, Deserialize)]
pub struct Status {
    pub chain_id: ChainId,
    pub version: Version,
    pub head: BlockPointer,
    pub finalized: BlockPointer,
    pub synced: bool,
}

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct BlockPointer {
    pub height: Height,
    pub hash: Hash,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Account {
    /// The block whose state this is.
    #[serde(default)]
    pub height: Height,
    pub balance: Amount,
    /// The nonce that the chain expects next.
    pub nonce: u64,
    /// The first nonce that no pending transaction has either.
    pub next_nonce: u64,
    contract: Option<IgnoredAny>,
}

#[derive(Debug, Clone, Deserialize)]
pub struct TransactionState {
    #[serde(rename = "status")]
    pub stage: Stage,
    /// It is `None` while the transaction is pending, and so is the receipt.
    pub height: Option<Height>,
    pub receipt: Option<Receipt>,
}

/// How far a transaction has come, in rising order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    Pending,
    Included,
    Final,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Receipt {
    /// Why the operation failed, if it did. The fee is paid either way.
    pub error: Option<Problem>,
}

impl Account {
    pub fn is_contract(&self) -> bool {
        self.contract.is_some()
    }
}

pub(crate) fn parse<T: DeserializeOwned>(what: &'static str, value: &Value) -> Result<T, ApiError> {
    T::deserialize(value).map_err(|error| ApiError::Unusable { what, reason: on_one_line(&error.to_string()) })
}
