//! The signer: the only process with validator keys, and the validator's only memory.
//!
//! [`Signer`] decides, [`Journal`] remembers, and the actor releases no answer before the journal has it.

mod actor;
mod batch;
mod config;
mod grpc;
mod journal;
mod key_folder;
mod record;
mod signer;

pub use actor::SignerService;
pub use config::SignerConfig;
pub use journal::Journal;
pub use record::Record;
pub use signer::Signer;
