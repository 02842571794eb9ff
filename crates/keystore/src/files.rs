//! The two kinds of key file. Their public parts can be read without a password.

use std::path::{Path, PathBuf};

use albatross_crypto::{PublicKey, SigningKey, VotingKey, parse_hex};
use albatross_disk::{Access, DiskError, create_new, read_text, replace};
use albatross_types::{Address, Format, ProvenKeys, ValidatorKeys};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::{Envelope, Password, ShareFile};

pub(crate) const FORMAT: u8 = 1;
pub(crate) const MAX_BYTES: u64 = 64 << 10;

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum KeyFile {
    Account(Box<AccountFile>),
    Validator(Box<ValidatorFile>),
}

/// The key of an account. A validator's owner key is one of these.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AccountFile {
    format: u8,
    pub address: Address,
    pub public_key: PublicKey,
    secret: Secret,
    #[serde(skip)]
    path: PathBuf,
}

/// The signing and voting keys of one validator, for its signer.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ValidatorFile {
    format: u8,
    pub address: Address,
    pub keys: ProvenKeys,
    signing_secret: Secret,
    voting_secret: Secret,
    #[serde(skip)]
    path: PathBuf,
}

/// An opened [`ValidatorFile`].
pub struct ValidatorSecrets {
    pub address: Address,
    pub signing: SigningKey,
    pub voting: VotingKey,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Secret {
    Plain(Zeroizing<String>),
    Crypto(Envelope),
}

impl KeyFile {
    pub fn account(key: &SigningKey, password: Option<&Password>) -> Self {
        let public_key = key.public();
        let secret = Secret::new(key.expose_secret(), password);
        let address = Address::of_key(&public_key);
        Self::Account(Box::new(AccountFile { format: FORMAT, address, public_key, secret, path: PathBuf::new() }))
    }

    pub fn validator(secrets: &ValidatorSecrets, password: Option<&Password>) -> Self {
        Self::Validator(Box::new(ValidatorFile {
            format: FORMAT,
            address: secrets.address,
            keys: secrets.proven_keys(),
            signing_secret: Secret::new(secrets.signing.expose_secret(), password),
            voting_secret: Secret::new(secrets.voting.expose_secret(), password),
            path: PathBuf::new(),
        }))
    }

    /// Readable by its owner alone, and never written over another file.
    pub fn create(&self, path: &Path) -> Result<(), DiskError> {
        create_new(path, secret_json(path, self)?.as_bytes(), Access::OwnerOnly)
    }

    /// Encrypts the file with `new`, in one step.
    pub fn change_password(path: &Path, old: Option<&Password>, new: &Password) -> Result<(), DiskError> {
        let json = if ShareFile::is_named(path) {
            secret_json(path, &ShareFile::new(&ShareFile::read(path)?.open(old)?, Some(new)))
        } else {
            let changed = match Self::read(path)? {
                Self::Account(file) => Self::account(&file.open(old)?, Some(new)),
                Self::Validator(file) => Self::validator(&file.open(old)?, Some(new)),
            };
            secret_json(path, &changed)
        };
        replace(path, json?.as_bytes(), Access::OwnerOnly)
    }

    /// Checks, without a password, that the address goes with the public keys.
    pub fn consistent(self) -> Result<Self, DiskError> {
        let (holds, path) = match &self {
            Self::Account(file) => (Address::of_key(&file.public_key) == file.address, &file.path),
            Self::Validator(file) => (file.keys.verify(&file.address).is_some(), &file.path),
        };
        if holds { Ok(self) } else { Err(DiskError::content(path, "its address does not match its public keys")) }
    }

    pub fn read(path: &Path) -> Result<Self, DiskError> {
        if ShareFile::is_named(path) {
            return Err(DiskError::content(
                path,
                "it holds a share, and no whole key; sharing.json has the public keys",
            ));
        }
        let text = Zeroizing::new(read_text(path, MAX_BYTES)?);
        let mut file: Self = serde_json::from_str(&text)
            .map_err(|error| DiskError::content(path, format!("not a key file: {}", without_secrets(&error))))?;
        let (format, origin) = match &mut file {
            Self::Account(file) => (file.format, &mut file.path),
            Self::Validator(file) => (file.format, &mut file.path),
        };
        *origin = path.into();
        match format {
            FORMAT => Ok(file),
            found => Err(DiskError::OtherVersion { path: path.into(), found, known: FORMAT }),
        }
    }
}

impl AccountFile {
    pub fn read(path: &Path) -> Result<Self, DiskError> {
        match KeyFile::read(path)? {
            KeyFile::Account(file) => Ok(*file),
            KeyFile::Validator(_) => {
                Err(DiskError::content(path, "it holds validator keys, but an account key is needed"))
            }
        }
    }

    pub fn is_encrypted(&self) -> bool {
        matches!(self.secret, Secret::Crypto(_))
    }

    pub fn open(&self, password: Option<&Password>) -> Result<SigningKey, DiskError> {
        let key = SigningKey::from_secret(&*self.secret.open(&self.path, password)?);
        let matches = key.public() == self.public_key && Address::of_key(&self.public_key) == self.address;
        if matches { Ok(key) } else { Err(mismatch(&self.path)) }
    }
}

impl ValidatorFile {
    pub fn read(path: &Path) -> Result<Self, DiskError> {
        match KeyFile::read(path)? {
            KeyFile::Validator(file) => Ok(*file),
            KeyFile::Account(_) => {
                Err(DiskError::content(path, "it holds an account key, but validator keys are needed"))
            }
        }
    }

    pub fn is_encrypted(&self) -> bool {
        matches!(self.signing_secret, Secret::Crypto(_)) || matches!(self.voting_secret, Secret::Crypto(_))
    }

    pub fn open(&self, password: Option<&Password>) -> Result<ValidatorSecrets, DiskError> {
        let signing = SigningKey::from_secret(&*self.signing_secret.open(&self.path, password)?);
        let voting = VotingKey::from_secret(&*self.voting_secret.open(&self.path, password)?)
            .map_err(|error| DiskError::content(&self.path, error))?;
        let secrets = ValidatorSecrets { address: self.address, signing, voting };
        if secrets.proven_keys() == self.keys { Ok(secrets) } else { Err(mismatch(&self.path)) }
    }
}

impl ValidatorSecrets {
    pub fn generate(address: Address) -> Self {
        Self { address, signing: SigningKey::generate(), voting: VotingKey::generate() }
    }

    pub fn public(&self) -> ValidatorKeys {
        let voting = self.voting.public();
        let proof = self.voting.proof_key().public();
        ValidatorKeys { format: Format, signing: self.signing.public(), voting, proof }
    }

    pub fn proven_keys(&self) -> ProvenKeys {
        ProvenKeys::new(&self.address, self.signing.public(), &self.voting)
    }
}

impl Secret {
    pub fn new(secret: &[u8; 32], password: Option<&Password>) -> Self {
        match password {
            Some(password) => Self::Crypto(Envelope::seal(secret, password)),
            None => Self::Plain(Zeroizing::new(hex::encode(secret))),
        }
    }

    pub fn open(&self, path: &Path, password: Option<&Password>) -> Result<Zeroizing<[u8; 32]>, DiskError> {
        match (self, password) {
            (Self::Plain(text), _) => {
                let bytes = Zeroizing::new(parse_hex(text).unwrap_or_default());
                let secret = bytes.as_slice().try_into().map(Zeroizing::new);
                secret.map_err(|_| DiskError::content(path, "a secret is not 32 bytes of hex"))
            }
            (Self::Crypto(envelope), Some(password)) => {
                envelope.open(password).map_err(|error| DiskError::content(path, error))
            }
            (Self::Crypto(_), None) => {
                Err(DiskError::content(path, "it is encrypted; give a password file or set ALBATROSS_PASSWORD"))
            }
        }
    }
}

pub(crate) fn secret_json(path: &Path, file: &impl Serialize) -> Result<Zeroizing<String>, DiskError> {
    let mut json = Zeroizing::new(serde_json::to_string_pretty(file).map_err(|error| DiskError::content(path, error))?);
    json.push('\n');
    Ok(json)
}

pub(crate) fn mismatch(path: &Path) -> DiskError {
    DiskError::content(path, "its secrets do not match its address and public keys")
}

/// A parser quotes the value that it did not expect, and here that can be a secret.
pub(crate) fn without_secrets(error: &serde_json::Error) -> String {
    const LONGEST_SHOWN_WORD: usize = 24;
    let message = error.to_string();
    let words = message.split(' ').map(|word| if word.len() > LONGEST_SHOWN_WORD { "(not shown)" } else { word });
    words.collect::<Vec<_>>().join(" ")
}
