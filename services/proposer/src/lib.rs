//! The proposer: micro blocks, the skip timer, Tendermint and signals. It keeps nothing on disk.
//!
//! [`Duties`] decides, and hands out [`Task`]s. A task is a short run of calls through a [`Port`], and
//! ends in a [`Done`] that goes back to the duties. Neither knows of a clock or a socket.

mod actor;
mod attester;
mod calls;
mod config;
mod duties;
mod forwarding;
mod grpc;
mod holders;
mod key_needs;
mod key_report;
mod links;
mod metrics;
mod port;
mod replicas;
mod scorecard;
mod service;
mod signers;
mod task;

pub use config::ProposerConfig;
pub use duties::{Agenda, Duties, Policy};
pub use holders::Holders;
pub use key_needs::{KeyNeed, KeyNeeds, KeyNote};
pub use port::{CallError, Port};
pub use replicas::Aggregators;
pub use service::ProposerService;
pub use signers::Signers;
pub use task::{Done, Proposing, SignalOrder, Task};
