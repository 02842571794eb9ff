//! Typed questions to a node.

use albatross_types::{Address, Hash, Params};

use crate::answers::{Account, Status, TransactionState, parse};
use crate::api::Api;
use crate::error::ApiError;

impl Api {
    pub fn status(&self) -> Result<Status, ApiError> {
        parse("status", &self.get("/v1/status")?)
    }

    pub fn params(&self) -> Result<Params, ApiError> {
        parse("parameters", &self.get("/v1/params")?)
    }

    /// The account at the head of the chain.
    pub fn account(&self, address: &Address) -> Result<Account, ApiError> {
        parse("account", &self.get(&format!("/v1/accounts/{address}"))?)
    }

    /// The account at the last macro block.
    pub fn final_account(&self, address: &Address) -> Result<Account, ApiError> {
        parse("account", &self.get(&format!("/v1/accounts/{address}?finalized=true"))?)
    }

    /// A transaction that the node does not know is refused with the code `not_found`.
    pub fn transaction(&self, hash: &Hash) -> Result<TransactionState, ApiError> {
        parse("transaction", &self.get(&format!("/v1/transactions/{hash}"))?)
    }

    pub fn transactions_in_block(&self, block: &Hash) -> Result<Vec<Hash>, ApiError> {
        parse("transactions", &self.get(&format!("/v1/blocks/{block}"))?["transactions"])
    }
}
