//! The proposer's decisions, with no sockets and no clock.

#![allow(clippy::unwrap_used)]

mod bench;
mod key_needs;
mod macro_blocks;
mod micro_blocks;
mod readiness;
mod signals;
mod unloaded_keys;
