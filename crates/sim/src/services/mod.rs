//! Stand-ins for the five actors. Like those, they carry messages and do IO, and decide nothing.

mod aggregator;
mod catch_up;
mod gateway;
mod history;
mod overlay;
mod proposer;
mod signer;
mod store;

pub(crate) use catch_up::Folder;
pub(crate) use gateway::Gateway;
pub(crate) use store::{Store, log_label};
