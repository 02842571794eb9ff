//! The store: validates, executes and keeps blocks, and holds the mempool.
//!
//! [`Chain`] and [`CatchUp`] decide, with no IO. [`Storage`] makes their outputs durable. Queries are functions of a
//! [`Snapshot`] of the open batch and a [`History`] of the final blocks.

mod actor;
mod answers;
mod catch_up;
mod chain;
mod config;
mod disk;
mod exchange;
mod freeing;
mod gathering;
mod grpc;
mod history;
mod intake;
mod mempool;
mod meters;
mod possession;
mod priority;
mod proofs;
mod readers;
mod reports;
mod signatures;
mod snapshot;
mod ties;
mod tree;

pub use actor::StoreService;
pub use catch_up::{CatchUp, Landing, Progress, Received, Step};
pub use chain::{Chain, Options, Output};
pub use config::{Mode, StoreConfig};
pub use disk::{Archive, Findings, Report, Storage, check_folder, export_snapshot, import_snapshot};
pub use exchange::PinnedStates;
pub use history::{History, HistoryError, NoHistory};
pub use mempool::Mempool;
pub use signatures::{Checked, CheckedBlocks, check_blocks, check_transactions};
pub use snapshot::Snapshot;
pub use tree::{BlockTree, Entry, Node};
