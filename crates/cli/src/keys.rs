//! `albatross key`.

use std::path::{Path, PathBuf};

use albatross_crypto::{SigningKey, random_bytes};
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_keystore::{AccountFile, KeyFile, Password, PasswordSource, ValidatorSecrets};
use albatross_runtime::Fatal;
use albatross_types::{Address, ProvenKeys};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::output::{Style, progress};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create an account key. A validator's owner key is one too
    New {
        /// The file to create. An existing one is never overwritten
        file: PathBuf,
        #[command(flatten)]
        password: NewPasswordArgs,
        #[command(flatten)]
        style: Style,
    },
    /// Create a validator's signing and voting keys, for its signer's keys_dir
    NewValidator {
        /// The file to create. An existing one is never overwritten
        file: PathBuf,
        /// The address of the owner key, which is also the validator's
        #[arg(long, value_name = "ADDRESS")]
        owner: Address,
        #[command(flatten)]
        password: NewPasswordArgs,
        #[command(flatten)]
        style: Style,
    },
    /// Show a key file's public part. With --json, this is what others need to register a validator
    Show {
        /// An account or validator key file
        file: PathBuf,
        #[command(flatten)]
        style: Style,
    },
}

#[derive(clap::Args)]
pub struct PasswordArgs {
    /// A file that holds the key's password [default: ALBATROSS_PASSWORD; a prompt; none for a new key]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct NewPasswordArgs {
    #[command(flatten)]
    existing: PasswordArgs,
    /// Create this file with a random password, and encrypt the key with it
    #[arg(long, value_name = "FILE", conflicts_with = "password_file")]
    new_password_file: Option<PathBuf>,
}

/// What a validator key file and `key show --json` have in common.
#[derive(Serialize, Deserialize)]
pub struct PublicValidator {
    pub address: Address,
    pub keys: ProvenKeys,
}

impl Command {
    pub fn run(self) -> Result<(), Fatal> {
        let (key, style) = match self {
            Self::New { file, password, style } => {
                (password.create(&file, |password| KeyFile::account(&SigningKey::generate(), password))?, style)
            }
            Self::NewValidator { file, owner, password, style } => (
                password.create(&file, |password| KeyFile::validator(&ValidatorSecrets::generate(owner), password))?,
                style,
            ),
            Self::Show { file, style } => {
                (KeyFile::read(&file).and_then(KeyFile::consistent).map_err(Fatal::usage)?, style)
            }
        };
        let public = match key {
            KeyFile::Account(file) => json!({ "address": file.address, "public_key": file.public_key }),
            KeyFile::Validator(file) => json!(PublicValidator { address: file.address, keys: file.keys }),
        };
        style.show(&public, &["address", "public_key", "keys.signing_key", "keys.voting_key", "keys.proof_key"])
    }
}

impl PasswordArgs {
    pub fn open(&self, key_file: &Path) -> Result<SigningKey, Fatal> {
        let mut passwords = PasswordSource::new(self.password_file.clone());
        AccountFile::read(key_file)
            .and_then(|file| file.open(passwords.get(file.is_encrypted())?))
            .map_err(Fatal::usage)
    }
}

impl NewPasswordArgs {
    /// Nobody is prompted here, since a typing error would lock the new key away for good.
    fn create(&self, file: &Path, key: impl FnOnce(Option<&Password>) -> KeyFile) -> Result<KeyFile, Fatal> {
        if file.exists() || self.new_password_file.as_deref() == Some(file) {
            return Err(DiskError::Exists(file.into()).into());
        }
        self.new_password_file.as_deref().map(create_password_file).transpose()?;
        let mut passwords = PasswordSource::new(self.new_password_file.clone().or(self.existing.password_file.clone()));
        let password = passwords.get(false).map_err(Fatal::usage)?;
        let key = key(password);
        key.create(file)?;
        if password.is_none() {
            progress("note: without --password-file or ALBATROSS_PASSWORD the key is stored unencrypted");
        }
        Ok(key)
    }
}

pub fn create_password_file(file: &Path) -> Result<(), DiskError> {
    create_new(file, (hex::encode(random_bytes::<32>()) + "\n").as_bytes(), Access::OwnerOnly)
}

impl PublicValidator {
    pub fn read(path: &Path) -> Result<Self, Fatal> {
        const MAX_BYTES: u64 = 64 << 10;
        let invalid = |reason: &str| Fatal::usage(DiskError::content(path, reason));
        // The parser's own message is left out, since it may quote a secret.
        let validator: Self =
            serde_json::from_str(&read_text(path, MAX_BYTES).map_err(Fatal::usage)?).map_err(|_| {
                invalid("it is neither a validator key file nor the output of `albatross key show --json` for one")
            })?;
        match validator.keys.verify(&validator.address) {
            Some(_) => Ok(validator),
            None => Err(invalid("its proof of possession does not match its address and keys")),
        }
    }
}
