//! The store: validates, executes and keeps blocks, and holds the mempool.
//!
//! [`Chain`] and [`CatchUp`] decide, with no IO. [`Storage`] makes their outputs durable, and the actor lets nobody
//! see a block before that. This crate is the service around them, and they are defined in `albatross-chain` and
//! `albatross-storage`.

mod actor;
mod archive_thread;
mod books;
mod compact_blocks;
mod config;
mod grpc;
mod handles;
mod intake;
mod last_block;
mod mempool_listing;
mod metrics;
mod priority;
mod proofs;
mod readers;
mod service;
mod sync_server;

pub use albatross_chain::{
    BlockTree, CatchUp, Chain, Checked, CheckedBlocks, Entry, History, HistoryError, Mempool, NoHistory, Node, Options,
    Output, PinnedStates, Progress, Received, Snapshot, StartPoint, StartPoint as Landing, Step, check_blocks,
    check_transactions,
};
pub use albatross_storage::{Archive, Findings, Report, Storage, check_folder, export_snapshot, import_snapshot};
pub use config::{Mode, StoreConfig};
pub use service::StoreService;
