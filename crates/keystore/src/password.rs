//! Passwords, normalised so that every keyboard and editor gives the same bytes.

use std::path::Path;

use albatross_disk::{DiskError, read_text};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

const MAX_BYTES: u64 = 4_096;

pub struct Password(Zeroizing<String>);

impl Password {
    /// As EIP-2335 requires: NFKD, without control characters. A trailing newline therefore does not count.
    pub fn new(text: &str) -> Self {
        Self(Zeroizing::new(text.nfkd().filter(|character| !character.is_control()).collect()))
    }

    pub fn read(path: &Path) -> Result<Self, DiskError> {
        let password = Self::new(&Zeroizing::new(read_text(path, MAX_BYTES)?));
        if password.0.is_empty() { Err(DiskError::content(path, "the password is empty")) } else { Ok(password) }
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}
