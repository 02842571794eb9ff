//! The gateway's decisions, with no sockets.

#![allow(clippy::unwrap_used)]

mod relay;
mod sync_plan;
