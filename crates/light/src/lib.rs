//! Following a chain without executing it, trusting nothing but the genesis file.
//!
//! | In the paper | Here |
//! |---|---|
//! | The chain of election blocks, then the latest checkpoint | [`Follower`] |
//! | A full node's download of the state | [`Joiner`] |
//! | Light nodes | [`client`] |
//!
//! All three put a [`Question`] to a node and verify its [`Answer`]. None does IO.

pub mod client;
mod follower;
mod joiner;
mod wire;

pub use follower::{Fault, Follower, check_trusted, origin};
pub use joiner::{Anchor, Joiner};
pub use wire::{Answer, Inclusion, LightBlock, Query, Question, Reply, Update};
