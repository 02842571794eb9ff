//! The state transition: what a block does to accounts, stake, contracts and the supply.
//!
//! A [`Position`] is a block with the state after it. Positions are immutable and share their
//! memory, so reverting a block is dropping its position. After every block,
//! balances + stake + contracts + unpaid pots = genesis supply + minted - burned.

mod admission;
mod builder;
mod changes;
mod contracts;
mod draft;
mod epoch;
mod executor;
mod position;
mod punishment;
mod rewards;
mod signals;
mod stakers;
mod state;
mod validators;

pub use admission::{TransactionError, check_form};
pub use builder::{MicroBuilder, SeedClaim};
pub use changes::balance_changes;
pub use epoch::{Support, UPGRADE_ROUNDS};
pub use position::{Executed, InvalidBlock, Position};
pub use state::State;
