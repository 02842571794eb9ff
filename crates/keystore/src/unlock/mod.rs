//! Unlock files. One stands in for a password file, and says which Vault or PKCS#11 token has the password.

mod token;
mod vault;

use std::path::{Path, PathBuf};

use albatross_crypto::random_bytes;
use albatross_disk::{Access, DiskError, read_text, replace};
use serde::Deserialize;
use token::Token;
use vault::Vault;
use zeroize::Zeroizing;

const FORMAT: u8 = 1;
/// For a file with a token or a PIN.
const MAX_CREDENTIAL_BYTES: u64 = 16 << 10;

/// An error of a store. It never quotes a token, a PIN or a password.
type Failure = String;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Unlock {
    unlock_format: u8,
    /// The password, as the transit engine or the token has encrypted it.
    sealed_password: Option<String>,
    vault: Option<Vault>,
    pkcs11: Option<Token>,
    #[serde(skip)]
    path: PathBuf,
}

enum Store<'a> {
    Vault(&'a Vault),
    Token(&'a Token),
}

/// Makes a random password, has the unlock file's store encrypt it, and adds the result to that file.
pub fn seal_new_password(path: &Path) -> Result<(), DiskError> {
    let text = Zeroizing::new(read_text(path, crate::password::MAX_BYTES)?);
    if !Unlock::is_in(&text) {
        return Err(DiskError::content(path, "it is not an unlock file, which starts with `unlock_format = 1`"));
    }
    let unlock = Unlock::parse(path, &text)?;
    if unlock.sealed_password.is_some() {
        return Err(DiskError::content(path, "it has a sealed_password already, which keys may need; use a new file"));
    }
    let password = Zeroizing::new(hex::encode(random_bytes::<32>()));
    let sealed = unlock.seal(&password).map_err(|failure| DiskError::content(path, failure))?;
    let line = format!("sealed_password = {}\n", toml::Value::from(sealed));
    replace(path, (line + &text).as_bytes(), Access::OwnerOnly)
}

impl Unlock {
    /// One that lacks its format line counts too, or its text would silently serve as the password.
    pub fn is_in(text: &str) -> bool {
        let mut lines = text.lines().map(str::trim_start);
        lines.clone().count() > 1
            && lines.any(|line| ["unlock_format", "[vault", "[pkcs11"].iter().any(|start| line.starts_with(start)))
    }

    pub fn parse(path: &Path, text: &str) -> Result<Self, DiskError> {
        // The parser's own rendering quotes the line, in which someone may have put a token.
        let unlock: Self = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            DiskError::content(path, format!("line {}: {}", before.matches('\n').count() + 1, error.message()))
        })?;
        match unlock.unlock_format {
            FORMAT => Ok(Self { path: path.into(), ..unlock }),
            found => Err(DiskError::OtherVersion { path: path.into(), found, known: FORMAT }),
        }
    }

    pub fn password(&self) -> Result<Zeroizing<String>, DiskError> {
        self.fetch(self.sealed_password.as_deref()).map_err(|failure| DiskError::content(&self.path, failure))
    }

    fn fetch(&self, sealed: Option<&str>) -> Result<Zeroizing<String>, Failure> {
        let sealed = || sealed.ok_or("it has no sealed_password yet; make one with `albatross password seal`");
        match self.store()? {
            Store::Vault(vault) if vault.has_kv()? => vault.read(self.folder()),
            Store::Vault(vault) => vault.decrypt(self.folder(), sealed()?),
            Store::Token(token) => token.decrypt(self.folder(), sealed()?),
        }
    }

    fn seal(&self, password: &str) -> Result<String, Failure> {
        let sealed = match self.store()? {
            Store::Vault(vault) if vault.has_kv()? => {
                Err("nothing is sealed for KV; store the password with `vault kv put`")?
            }
            Store::Vault(vault) => vault.encrypt(self.folder(), password)?,
            Store::Token(token) => token.encrypt(self.folder(), password)?,
        };
        // No key may be encrypted with a password that cannot be had back.
        match *self.fetch(Some(&sealed))? == password {
            true => Ok(sealed),
            false => Err("the password did not come back as it was sealed".into()),
        }
    }

    fn store(&self) -> Result<Store<'_>, Failure> {
        match (&self.vault, &self.pkcs11) {
            (Some(vault), None) => Ok(Store::Vault(vault)),
            (None, Some(token)) => Ok(Store::Token(token)),
            _ => Err("it needs either a [vault] or a [pkcs11] table".into()),
        }
    }

    /// Its paths count from here.
    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }
}

/// A token or a PIN, from the file that `setting` names or else from the environment.
fn credential(file: Option<PathBuf>, setting: &str, variable: &str) -> Result<Zeroizing<String>, Failure> {
    let text = Zeroizing::new(match file {
        Some(file) => read_text(&file, MAX_CREDENTIAL_BYTES).map_err(|error| format!("{setting}: {error}"))?,
        None => std::env::var(variable).map_err(|_| format!("set {setting} or the variable {variable}"))?,
    });
    Ok(Zeroizing::new(text.trim().into()))
}

fn password_text(bytes: &[u8]) -> Result<Zeroizing<String>, Failure> {
    str::from_utf8(bytes).map(|text| Zeroizing::new(text.into())).map_err(|_| "the password is not text".into())
}
