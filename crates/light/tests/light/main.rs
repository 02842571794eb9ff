//! A light client against servers in memory, honest and not.
#![allow(clippy::unwrap_used)]

mod answers;
mod bench;
mod headers;
mod server;
mod servers;
mod starts;
