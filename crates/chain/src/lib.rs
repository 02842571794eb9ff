//! What the store decides, with no IO: which blocks are valid, which chain is best, and what waits for a block.
//!
//! | Subject | In |
//! |---|---|
//! | Importing and producing blocks | [`Chain`], over a [`BlockTree`] of the open batch |
//! | Pending transactions | [`Mempool`] |
//! | What a node that is behind asks its peers | [`CatchUp`] |
//! | Queries | [`Snapshot`] for the open batch, with a [`History`] of the final blocks |

mod answers;
mod catch_up;
mod chain;
mod gathering;
mod history;
mod mempool;
mod pinned_states;
pub mod possession;
pub mod reports;
pub mod signatures;
mod snapshot;
mod stored_body;
mod ties;
mod tree;

pub use catch_up::{CatchUp, MacroChain, Progress, Received, StartPoint, Step};
pub use chain::{Chain, Filling, Options, Output};
pub use gathering::Gathering;
pub use history::{History, HistoryError, NoHistory};
pub use mempool::{Backlog, LEAST_BACKLOG, Mempool, PendingSender};
pub use pinned_states::PinnedStates;
pub use possession::check_transactions;
pub use signatures::{Checked, CheckedBlocks, check_blocks};
pub use snapshot::{Snapshot, included_status};
pub use tree::{BlockTree, Entry, Node};
