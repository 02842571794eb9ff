//! The aggregator's decisions, with no sockets.

#![allow(clippy::unwrap_used)]

mod bench;
mod counting;
mod double_votes;
mod floods;
