//! Reading final blocks.

use std::sync::Arc;

use albatross_types::{Block, Epoch, Hash, Height, Params, Subtree};

use crate::tree::Entry;

/// The main chain up to, at least, the last macro block of any snapshot that it is used with.
pub trait History {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError>;

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError>;

    /// The block that holds a transaction, and the position in it.
    fn locate(&self, transaction: &Hash) -> Result<Option<(Height, u32)>, HistoryError>;

    /// The block that ends `epoch`. It is never pruned, but a new full node may not have it yet.
    fn election(&self, params: &Params, epoch: Epoch) -> Result<Option<Block>, HistoryError> {
        Ok(Some(self.entry(params.end_of(epoch))?.block.clone()))
    }

    /// A part of the mountain range of all block hashes.
    fn subtree(&self, subtree: Subtree) -> Result<Hash, HistoryError> {
        subtree.hash_from(&|height| Ok(self.entry(Height(height))?.hash))
    }
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum HistoryError {
    #[error("cannot read the chain's history: {0}")]
    Unreadable(String),
    #[error("this is a full node, which has pruned all before block {oldest}; ask a history node")]
    Pruned { oldest: Height },
}

#[cfg(feature = "disk-errors")]
impl From<albatross_disk::DiskError> for HistoryError {
    fn from(error: albatross_disk::DiskError) -> Self {
        Self::Unreadable(error.to_string())
    }
}

/// Fails every read. Most questions concern the open batch, and trying them with this first keeps
/// them from queueing behind the database's writes.
pub struct NoHistory;

impl History for NoHistory {
    fn entry(&self, _: Height) -> Result<Arc<Entry>, HistoryError> {
        Err(HistoryError::Unreadable(String::new()))
    }

    fn height_of(&self, _: &Hash) -> Result<Option<Height>, HistoryError> {
        Err(HistoryError::Unreadable(String::new()))
    }

    fn locate(&self, _: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        Err(HistoryError::Unreadable(String::new()))
    }
}
