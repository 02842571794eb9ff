//! The gateway's decisions, with no sockets.

#![allow(clippy::unwrap_used)]

mod relay;
mod slow_peers;
mod sync_plan;
