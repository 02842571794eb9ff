//! The store: validates, executes and keeps blocks, and holds the mempool.
//!
//! [`Chain`] decides, with no IO. [`Storage`] makes its outputs durable. Queries are functions of a
//! [`Snapshot`] of the open batch and a [`History`] of the final blocks.

mod actor;
mod chain;
mod config;
mod disk;
mod grpc;
mod history;
mod mempool;
mod reports;
mod signatures;
mod snapshot;
mod tree;

pub use actor::StoreService;
pub use chain::{Chain, Options, Output};
pub use config::StoreConfig;
pub use disk::{Archive, Storage};
pub use history::{History, HistoryError, NoHistory};
pub use mempool::Mempool;
pub use signatures::{Checked, check_transactions};
pub use snapshot::Snapshot;
pub use tree::{BlockTree, Entry, Node};
