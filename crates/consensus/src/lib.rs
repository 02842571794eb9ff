//! The rules of Albatross that need no account state, as pure functions and state machines.
//!
//! | In the paper | Here |
//! |---|---|
//! | Algorithm 1, validator election | [`elect`] |
//! | Algorithm 2, slot owner | [`SlotOrder`] |
//! | Block format | [`Tip::check_header`], [`Tip::check_justification`] |
//! | Skip blocks | [`SkipTimer`], [`Tip::skip_header`] |
//! | Equivocation proofs | [`Tip::check_evidence`] |
//! | Chain selection | [`ChainRank`] |
//! | Tendermint | [`tendermint`] |
//! | Following election blocks | [`Finality`] |

mod clock_watch;
mod election;
mod equivocation;
mod finality;
mod prf;
mod selection;
mod skip;
mod slot_owner;
mod spec;
mod tally;
pub mod tendermint;
mod tip;
mod verify;
mod view;

pub use clock_watch::ClockWatch;
pub use election::{Candidate, StakeRanges, elect};
pub use equivocation::EvidenceError;
pub use finality::Finality;
pub use selection::ChainRank;
pub use skip::SkipTimer;
pub use slot_owner::SlotOrder;
pub use spec::ChainSpec;
pub use tally::Tally;
pub use tip::Tip;
pub use verify::{BlockError, check_body};
pub use view::{ChainView, Stall};
