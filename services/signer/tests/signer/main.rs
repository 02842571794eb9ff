//! The signer's rules and its journal, with no sockets.

#![allow(clippy::unwrap_used)]

mod attestations;
mod bench;
mod current;
mod custody;
mod finality;
mod golden;
mod journal;
mod lease;
mod micro_headers;
mod room;
mod tendermint;
mod unloaded_keys;
