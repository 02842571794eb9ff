//! The one way to serve and to dial gRPC, with the limits, deadlines and keepalives that tonic leaves off.

mod channel;
mod client;
mod credentials;
mod cuttable;
mod gate;
mod listener;
mod replicas;
mod server;
mod stores;
mod subscription;
mod timing;

use std::time::Duration;

pub use channel::Channel;
pub use client::{Dialer, Remote, explain};
pub use credentials::Credentials;
pub use gate::{Caller, Gate};
pub use replicas::{Remotes, ReplicaFeed, Replicas};
pub(crate) use server::serve;
pub use server::{Events, Reply, broadcast_events};
pub use stores::Stores;
pub use subscription::{Feed, subscribe, watch_chain};

/// The largest message in either direction. It covers a full sync answer.
pub const MAX_MESSAGE_BYTES: usize = 16 << 20;

/// A silent connection is pinged after this long, and dropped after as long again.
const KEEPALIVE: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(10);
/// Wide enough for a full block to pass without waiting for the receiver.
const WINDOW_BYTES: u32 = 4 << 20;
