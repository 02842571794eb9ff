//! `albatross key`.

use std::path::{Path, PathBuf};

use albatross_crypto::{SigningKey, random_bytes};
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_keystore::{AccountFile, KeyFile, Password, PasswordSource, Phrase, ValidatorSecrets};
use albatross_runtime::Fatal;
use albatross_types::{Address, ProvenKeys};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::output::{Style, progress};

const MAX_PHRASE_BYTES: u64 = 4 << 10;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create an account key. A validator's owner key is one too
    New {
        /// The file to create. An existing one is never overwritten
        file: PathBuf,
        /// Create this file with a recovery phrase of 24 words, and derive the key from it
        #[arg(long, value_name = "FILE")]
        new_phrase_file: Option<PathBuf>,
        #[command(flatten)]
        password: NewPasswordArgs,
        #[command(flatten)]
        style: Style,
    },
    /// Make an account key from its recovery phrase, as Substrate's tools do for sr25519
    Restore {
        /// The file to create. An existing one is never overwritten
        file: PathBuf,
        /// A file, or /dev/stdin, with the BIP-39 words. Hard junctions and a password may follow: WORDS//0///PASSWORD
        #[arg(long, value_name = "FILE")]
        phrase_file: PathBuf,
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
            Self::New { file, new_phrase_file: None, password, style } => {
                (password.create(&file, |password| Ok(KeyFile::account(&SigningKey::generate(), password)))?, style)
            }
            Self::New { file, new_phrase_file: Some(phrase_file), password, style } => {
                (create_with_phrase(&file, &phrase_file, &password)?, style)
            }
            Self::Restore { file, phrase_file, password, style } => {
                let key = key_of_phrase(&phrase_file)?;
                (password.create(&file, |password| Ok(KeyFile::account(&key, password)))?, style)
            }
            Self::NewValidator { file, owner, password, style } => (
                password
                    .create(&file, |password| Ok(KeyFile::validator(&ValidatorSecrets::generate(owner), password)))?,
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
    fn create(
        &self,
        file: &Path,
        key: impl FnOnce(Option<&Password>) -> Result<KeyFile, Fatal>,
    ) -> Result<KeyFile, Fatal> {
        if file.exists() || self.new_password_file.as_deref() == Some(file) {
            return Err(DiskError::Exists(file.into()).into());
        }
        self.new_password_file.as_deref().map(create_password_file).transpose()?;
        let mut passwords = PasswordSource::new(self.new_password_file.clone().or(self.existing.password_file.clone()));
        let password = passwords.get(false).map_err(Fatal::usage)?;
        let key = key(password)?;
        key.create(file)?;
        if password.is_none() {
            progress("note: without --password-file or ALBATROSS_PASSWORD the key is stored unencrypted");
        }
        Ok(key)
    }
}

fn key_of_phrase(file: &Path) -> Result<SigningKey, Fatal> {
    // An error about the file would quote its name.
    if !file.exists() && file.to_string_lossy().split_whitespace().count() > 2 {
        return Err(Fatal::usage(
            "--phrase-file takes a file that exists, or /dev/stdin, and not the words themselves",
        ));
    }
    let phrase = Phrase::new(read_text(file, MAX_PHRASE_BYTES).map_err(Fatal::usage)?);
    let key = phrase.key().map_err(|error| Fatal::usage(DiskError::content(file, error)))?;
    if phrase.has_suffix() {
        progress("note: a path or a password follows the words, and each of its characters changes the key");
    }
    Ok(key)
}

/// The phrase is on disk before the key is, so that no key exists without its phrase.
fn create_with_phrase(file: &Path, phrase_file: &Path, password: &NewPasswordArgs) -> Result<KeyFile, Fatal> {
    if phrase_file.exists() || phrase_file == file || password.new_password_file.as_deref() == Some(phrase_file) {
        return Err(DiskError::Exists(phrase_file.into()).into());
    }
    let key = password.create(file, |password| {
        let phrase = Phrase::generate();
        create_new(phrase_file, [phrase.expose_text(), "\n"].concat().as_bytes(), Access::OwnerOnly)?;
        Ok(KeyFile::account(&phrase.key().map_err(Fatal::failed)?, password))
    })?;
    progress(&format!(
        "note: the words in {} are the key itself, with no password; write them down and delete that file",
        phrase_file.display()
    ));
    Ok(key)
}

pub fn create_password_file(file: &Path) -> Result<(), DiskError> {
    create_new(file, (hex::encode(random_bytes::<32>()) + "\n").as_bytes(), Access::OwnerOnly)
}

impl PublicValidator {
    /// Fails unless they were made for `owner`.
    pub fn keys_of(owner: Address, file: &Path) -> Result<ProvenKeys, Fatal> {
        let Self { address, keys } = Self::read(file)?;
        if address != owner {
            let file = file.display();
            return Err(Fatal::usage(format!("{file}: these keys were made for {address}, but the sender is {owner}")));
        }
        Ok(keys)
    }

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
