//! Key files: JSON, with each secret in the clear or encrypted as EIP-2335 describes.

mod envelope;
mod files;
mod password;
mod phrase;

pub use envelope::{Envelope, EnvelopeError};
pub use files::{AccountFile, KeyFile, ValidatorFile, ValidatorSecrets};
pub use password::{Password, PasswordSource};
pub use phrase::{Phrase, PhraseError};
