//! The libp2p swarm, behind bounded queues. It has a thread to itself, so that decrypting a flood holds up
//! nothing that has already come in.

mod connection_gate;
mod dialling;
mod discovery;
pub mod dispatch;
mod driver;
mod gossip;
mod intake;
mod link_watch;
mod messages;
mod network;
mod outbox;
mod publishing;
mod setup;
pub mod wire;

pub(crate) use messages::{Gossip, SyncQuestion};
pub(crate) use network::Network;
pub(crate) use wire::Topic;
