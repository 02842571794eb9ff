//! Tendermint for one macro block: Algorithm 1 of Buchman, Kwon and Milosevic (2018).
//!
//! [`RoundMachine`] is the algorithm, line by line. [`Driver`] turns proposals, votes and time into its
//! events. [`Memory`] is what must outlive a restart.

mod driver;
mod memory;
mod round;

pub use driver::{Driver, Offer, Output, ProposalTurn};
pub use memory::{Lock, Memory, VoteRequest};
pub use round::{Action, Event, Phase, RoundMachine};
