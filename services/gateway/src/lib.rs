//! The gateway: peers, gossip, sync and the public HTTP API. It has no path to the signer.
//!
//! [`SyncPlan`] decides whom to ask for blocks, and [`Relay`] which votes and proposals to pass on.
//! Everything else is judged by the store before it is forwarded.

mod actor;
mod config;
mod grpc;
mod http;
mod inbound;
mod network;
mod relay;
mod sync;

pub use actor::GatewayService;
pub use config::{GatewayConfig, parse_peer};
pub use relay::{Relay, VoteCheck};
pub use sync::{Ask, SyncPlan};
