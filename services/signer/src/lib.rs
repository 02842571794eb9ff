//! The signer: the only process with validator keys, and the validator's only memory.
//!
//! [`Signer`] decides, [`Journal`] remembers, and the actor releases no answer before the journal has it.

mod actor;
mod attestation;
pub mod audit;
mod audit_queue;
mod batch;
mod bounds;
mod ceremony;
mod commands;
mod config;
mod custody;
mod elections;
mod grant;
mod grpc;
mod guided_move;
mod holder;
mod holder_grpc;
mod journal;
mod key;
mod key_folder;
mod lease;
mod listener;
mod metrics;
mod moving;
mod passwords;
mod permissions;
mod record;
mod room;
mod service;
mod signer;
mod witness;

pub use audit::AuditLog;
pub use ceremony::ThresholdCommand;
pub use commands::{AuditCommand, JournalCommand};
pub use config::SignerConfig;
pub use custody::{ConfirmedStall, Custody};
pub use guided_move::MoveCommand;
pub use holder::Approval;
pub use journal::Journal;
pub use moving::OfflineJournal;
pub use passwords::PasswordCommand;
pub use permissions::Permission;
pub use record::Record;
pub use service::SignerService;
pub use signer::Signer;
