//! The gateway: peers, gossip, sync and the public HTTP API. It has no path to the signer.
//!
//! | It decides | In |
//! |---|---|
//! | Whom to dial | [`AddressBook`] |
//! | What a peer may send, and who is banned | [`Budgets`], [`Conduct`] |
//! | Whom to ask for blocks | [`SyncPlan`] |
//! | Which votes and proposals to pass on | [`Relay`] |
//! | Where validators are, and where a parcel goes | [`Directory`] |
//!
//! Everything else is judged by the store before it is forwarded.

mod actor;
mod address;
mod book;
mod bucket;
mod budgets;
mod conduct;
mod config;
mod directory;
mod dispatch;
mod fetching;
mod grpc;
mod http;
mod inbound;
mod inbound_transactions;
mod network;
mod relay;
mod sync;

pub use actor::GatewayService;
pub use address::{PeerAddress, Scope};
pub use book::{AddressBook, Standing};
pub use budgets::{Budgets, Excess, Kind, Ticket};
pub use conduct::Conduct;
pub use config::GatewayConfig;
pub use directory::{CheckedRecord, Directory, RecordCheck, Route};
pub use network::wire;
pub use relay::{Relay, VoteCheck};
pub use sync::{Ask, SyncPlan};
