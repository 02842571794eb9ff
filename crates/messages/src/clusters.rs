//! What a gateway tells the aggregators about who votes together.

use albatross_types::Address;
use borsh::{BorshDeserialize, BorshSerialize};

/// The validators that have a record, grouped by it.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Clusters {
    /// Empty until our proposer has published a record.
    pub own: Vec<Address>,
    pub others: Vec<Vec<Address>>,
}
