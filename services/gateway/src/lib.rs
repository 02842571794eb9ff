//! The gateway: peers, gossip, sync and the public HTTP API. It has no path to the signer.
//!
//! | It decides | In |
//! |---|---|
//! | Whom to dial | [`AddressBook`] |
//! | What a peer may send, and who is banned | [`Budgets`], [`Conduct`] |
//! | Whom to ask for blocks | [`SyncPlan`] |
//! | Which votes and proposals to pass on | [`Relay`] |
//! | Where validators are, and where a parcel goes | [`Directory`] |
//! | Whether the chain has stalled, and who is silent | [`Liveness`] |
//!
//! Everything else is judged by the store before it is forwarded.

mod actor;
mod bucket;
mod config;
mod fetching;
mod file_budget;
mod grpc;
mod http;
mod inbound;
mod liveness;
mod outbound;
mod p2p;
mod peer_list;
mod peers;
mod relay;
mod service;
mod sync;
mod web_clients;

pub use config::GatewayConfig;
pub use liveness::Liveness;
pub use p2p::wire;
pub use peers::address::{PeerAddress, Scope};
pub use peers::book::{AddressBook, Standing};
pub use peers::budgets::{Budgets, Excess, Kind, Ticket};
pub use peers::conduct::Conduct;
pub use peers::directory::{CheckedRecord, Directory, RecordCheck, Route};
pub use relay::{Relay, VoteCheck};
pub use service::GatewayService;
pub use sync::{Ask, SyncPlan};
