//! Key files: JSON, with each secret in the clear or encrypted as EIP-2335 describes.

mod envelope;
mod files;
mod password;
mod phrase;
mod share_file;
mod unlock;

pub use envelope::{Envelope, EnvelopeError};
pub use files::{AccountFile, KeyFile, ValidatorFile, ValidatorSecrets};
pub use password::{Password, PasswordSource};
pub use phrase::{Phrase, PhraseError};
pub use share_file::ShareFile;
pub use unlock::seal_new_password;
