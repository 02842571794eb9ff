//! Stand-ins for the five actors. Like those, they carry messages and do IO, and decide nothing.

mod aggregator;
mod gateway;
mod overlay;
mod proposer;
mod signer;
mod store;

pub(crate) use gateway::Gateway;
pub(crate) use store::{Store, log_label};
