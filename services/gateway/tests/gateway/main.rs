//! The gateway's decisions, with no sockets.

#![allow(clippy::unwrap_used)]

mod addresses;
mod directory;
mod limits;
mod liveness;
mod relay;
mod slow_peers;
mod sync_claims;
mod sync_plan;
