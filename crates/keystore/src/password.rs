//! Passwords, normalised so that every keyboard and editor gives the same bytes.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use albatross_disk::{DiskError, read_text};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::unlock::Unlock;

pub(crate) const MAX_BYTES: u64 = 4_096;
const VARIABLE: &str = "ALBATROSS_PASSWORD";

pub struct Password(Zeroizing<String>);

/// A file if one is named, else the environment, else a prompt on the terminal.
pub struct PasswordSource {
    file: Option<PathBuf>,
    current: Option<Password>,
    /// Whether `current` came from Vault or a token.
    is_fetched: bool,
}

impl PasswordSource {
    pub fn new(file: Option<PathBuf>) -> Self {
        let variable = std::env::var(VARIABLE).ok().map(Zeroizing::new);
        Self {
            file,
            is_fetched: false,
            current: variable.map(|text| Password::new(&text)).filter(|password| !password.trimmed().is_empty()),
        }
    }

    /// A file is read each time, so that it can change along with the keys. A person is asked once.
    /// If Vault or a token has given the password before and now fails, that one is used again.
    pub fn get(&mut self, prompt: bool) -> Result<Option<&Password>, DiskError> {
        if let Some(file) = &self.file {
            let text = Zeroizing::new(read_text(file, MAX_BYTES)?);
            match Password::from_file(file, &text) {
                Ok(password) => (self.current, self.is_fetched) = (Some(password), Unlock::is_in(&text)),
                Err(_) if self.is_fetched && Unlock::is_in(&text) => {}
                Err(error) => return Err(error),
            }
        } else if prompt && self.current.is_none() && std::io::stdin().is_terminal() {
            let typed = rpassword::prompt_password("Password: ").map_err(DiskError::at(Path::new("the terminal")))?;
            self.current = Some(Password::new(&Zeroizing::new(typed)));
        }
        Ok(self.current.as_ref())
    }
}

impl Password {
    /// As EIP-2335 requires: NFKD, without control characters. A trailing newline therefore does not count.
    pub fn new(text: &str) -> Self {
        // Sized first, since a string that grows leaves copies behind.
        let characters = || text.nfkd().filter(|character| !character.is_control());
        let mut normal = Zeroizing::new(String::with_capacity(characters().map(char::len_utf8).sum()));
        characters().for_each(|character| normal.push(character));
        Self(normal)
    }

    /// The file holds the password, or says which Vault or PKCS#11 token has it.
    pub fn read(path: &Path) -> Result<Self, DiskError> {
        Self::from_file(path, &Zeroizing::new(read_text(path, MAX_BYTES)?))
    }

    fn from_file(path: &Path, text: &str) -> Result<Self, DiskError> {
        let fetched = Unlock::is_in(text).then(|| Unlock::parse(path, text)?.password()).transpose()?;
        let password = Self::new(fetched.as_ref().map_or(text, |fetched| fetched));
        if password.trimmed().is_empty() {
            Err(DiskError::content(path, "the password is empty"))
        } else {
            Ok(password)
        }
    }

    /// Without stray spaces at its ends. This is what new keys are encrypted with.
    pub(crate) fn trimmed(&self) -> &[u8] {
        self.0.trim().as_bytes()
    }

    /// What to try. Other tools count the spaces, so the exact text comes second.
    pub(crate) fn spellings(&self) -> impl Iterator<Item = &[u8]> {
        [self.trimmed()].into_iter().chain(Some(self.0.as_bytes()).filter(|exact| *exact != self.trimmed()))
    }
}
