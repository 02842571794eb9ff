//! Reading final blocks.

use std::sync::Arc;

use albatross_types::{Hash, Height};

use crate::Entry;

/// The main chain up to, at least, the last macro block of any snapshot that it is used with.
pub trait History {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError>;

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError>;

    /// The block that holds a transaction, and the position in it.
    fn locate(&self, transaction: &Hash) -> Result<Option<(Height, u32)>, HistoryError>;
}

#[derive(Debug, Clone, thiserror::Error)]
#[error("cannot read the chain's history: {0}")]
pub struct HistoryError(pub String);

/// Fails every read. Most questions concern the open batch, and trying them with this first keeps
/// them from queueing behind the database's writes.
pub struct NoHistory;

impl History for NoHistory {
    fn entry(&self, _: Height) -> Result<Arc<Entry>, HistoryError> {
        Err(HistoryError(String::new()))
    }

    fn height_of(&self, _: &Hash) -> Result<Option<Height>, HistoryError> {
        Err(HistoryError(String::new()))
    }

    fn locate(&self, _: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        Err(HistoryError(String::new()))
    }
}
