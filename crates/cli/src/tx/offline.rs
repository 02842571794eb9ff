//! Signing on a machine with no network: build unsigned, sign elsewhere, submit.

use std::path::{Path, PathBuf};

use albatross_crypto::parse_hex;
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_runtime::Fatal;
use albatross_types::{
    Address, Amount, Canonical, ChainId, Height, Operation, PublicKey, Transaction, UnsignedTransaction,
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::waiting::Delivery;
use crate::keys::PasswordArgs;
use crate::output::Style;

const FORMAT: u8 = 1;
const MAX_FILE_BYTES: u64 = 64 << 10;

/// An unsigned transaction that a person can read. What is signed is built from these fields alone.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    format: u8,
    chain_id: ChainId,
    signer: PublicKey,
    nonce: u64,
    fee: Amount,
    expiry_height: Option<Height>,
    operation: Operation,
}

#[derive(clap::Args)]
pub struct SignArgs {
    /// The unsigned transaction
    file: PathBuf,
    /// The sender's key file
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Where to write the signed transaction, in hex
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    password: PasswordArgs,
    #[command(flatten)]
    style: Style,
}

#[derive(clap::Args)]
pub struct SubmitArgs {
    /// The signed transaction, in hex
    file: PathBuf,
    #[command(flatten)]
    delivery: Delivery,
}

impl Draft {
    pub fn new(
        chain_id: ChainId,
        UnsignedTransaction { signer, nonce, fee, expiry, operation, .. }: UnsignedTransaction,
    ) -> Self {
        Self { format: FORMAT, chain_id, signer, nonce, fee, expiry_height: expiry, operation }
    }

    pub fn write(&self, path: &Path, style: Style) -> Result<(), Fatal> {
        let text = serde_json::to_string_pretty(self).map_err(Fatal::failed)? + "\n";
        create_new(path, text.as_bytes(), Access::Everyone)?;
        self.show(None, style)
    }

    fn read(path: &Path) -> Result<Self, DiskError> {
        let draft: Self = serde_json::from_str(&read_text(path, MAX_FILE_BYTES)?)
            .map_err(|error| DiskError::content(path, format!("not an unsigned transaction: {error}")))?;
        match draft.format {
            FORMAT => Ok(draft),
            found => Err(DiskError::OtherVersion { path: path.into(), found, known: FORMAT }),
        }
    }

    fn show(&self, signed: Option<&Transaction>, style: Style) -> Result<(), Fatal> {
        let mut shown = json!(self);
        shown["sender"] = json!(Address::of_key(&self.signer));
        shown["hash"] = json!(signed.map(Transaction::hash));
        style.show(&shown, &["hash", "chain_id", "sender", "nonce", "fee", "expiry_height", "operation"])
    }
}

impl SignArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let draft = Draft::read(&self.file).map_err(Fatal::usage)?;
        let key = self.password.open(&self.key)?;
        if key.public() != draft.signer {
            let wanted = Address::of_key(&draft.signer);
            let given = Address::of_key(&key.public());
            return Err(Fatal::usage(format!("the transaction is from {wanted}, but the key is that of {given}")));
        }
        let unsigned =
            UnsignedTransaction::new(&draft.chain_id, draft.signer, draft.nonce, draft.fee, draft.operation.clone());
        let transaction = UnsignedTransaction { expiry: draft.expiry_height, ..unsigned }.sign(&draft.chain_id, &key);
        create_new(&self.out, (hex::encode(transaction.encode()) + "\n").as_bytes(), Access::Everyone)?;
        draft.show(Some(&transaction), self.style)
    }
}

impl SubmitArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let invalid = |reason: String| {
            Fatal::usage(DiskError::content(&self.file, format!("not a signed transaction: {reason}")))
        };
        let text: String = read_text(&self.file, MAX_FILE_BYTES).map_err(Fatal::usage)?.split_whitespace().collect();
        let bytes = parse_hex(&text).map_err(|error| invalid(error.to_string()))?;
        let transaction = Transaction::decode(&bytes).map_err(|error| invalid(error.reason))?;
        let api = self.delivery.query.api.connect();
        api.submit(&transaction)?;
        self.delivery.follow(&api, transaction.hash(), Some(&transaction))
    }
}
