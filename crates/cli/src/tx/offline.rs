//! Signing on a machine with no network: build unsigned, sign elsewhere, submit.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use albatross_crypto::parse_hex;
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_runtime::Fatal;
use albatross_types::{
    Address, Amount, Canonical, ChainId, Height, Operation, PublicKey, Transaction, UnsignedTransaction,
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::review;
use super::safeguards::{Safeguards, announce};
use super::waiting::Delivery;
use crate::keys::PasswordArgs;
use crate::output::{self, Style, listing, progress};

/// The second format adds `deposit`. A file that has no use for it is written in the first, which every release reads.
const FIRST_FORMAT: u8 = 1;
const FORMAT: u8 = 2;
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
    /// What a registration locks, by the word of the node that was asked. It is shown, and is not signed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    deposit: Option<Amount>,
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
    /// Do not ask first, as it does on a terminal
    #[arg(long, short)]
    yes: bool,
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
    safeguards: Safeguards,
    #[command(flatten)]
    delivery: Delivery,
}

impl Draft {
    pub fn new(
        chain_id: ChainId,
        UnsignedTransaction { signer, nonce, fee, expiry, operation, .. }: UnsignedTransaction,
        deposit: Option<Amount>,
    ) -> Self {
        let format = if deposit.is_some() { FORMAT } else { FIRST_FORMAT };
        Self { format, chain_id, signer, nonce, fee, expiry_height: expiry, operation, deposit }
    }

    pub fn write(&self, path: &Path, style: Style) -> Result<(), Fatal> {
        let text = serde_json::to_string_pretty(self).map_err(Fatal::failed)? + "\n";
        create_new(path, text.as_bytes(), Access::Everyone)?;
        self.show(None, style)
    }

    fn read(path: &Path) -> Result<Self, DiskError> {
        let draft: Self = serde_json::from_str(&read_text(path, MAX_FILE_BYTES)?)
            .map_err(|error| DiskError::content(path, format!("not an unsigned transaction: {error}")))?;
        match (draft.format, draft.operation.mistaken_time()) {
            (FIRST_FORMAT..=FORMAT, None) => Ok(draft),
            (FIRST_FORMAT..=FORMAT, Some(mistake)) => Err(DiskError::content(path, mistake)),
            (found, _) => Err(DiskError::OtherVersion { path: path.into(), found, known: FORMAT }),
        }
    }

    fn unsigned(&self) -> UnsignedTransaction {
        let unsigned =
            UnsignedTransaction::new(&self.chain_id, self.signer, self.nonce, self.fee, self.operation.clone());
        UnsignedTransaction { expiry: self.expiry_height, ..unsigned }
    }

    fn describe(&self) -> String {
        review::describe(&self.chain_id, &self.unsigned(), self.deposit)
    }

    fn show(&self, signed: Option<&Transaction>, style: Style) -> Result<(), Fatal> {
        let mut shown = json!(self);
        shown["sender"] = json!(Address::of_key(&self.signer));
        shown["hash"] = json!(signed.map(Transaction::hash));
        let hash = listing(&shown, &["hash"]);
        output::result(&if style.json { shown.to_string() } else { format!("{}\n\n{hash}", self.describe()) })
    }
}

impl SignArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let draft = Draft::read(&self.file).map_err(Fatal::usage)?;
        let asks = !self.yes && std::io::stdin().is_terminal();
        if asks {
            review::confirm(&draft.describe())?;
        }
        let key = self.password.open(&self.key)?;
        if key.public() != draft.signer {
            let wanted = Address::of_key(&draft.signer);
            let given = Address::of_key(&key.public());
            return Err(Fatal::usage(format!("the transaction is from {wanted}, but the key is that of {given}")));
        }
        let transaction = draft.unsigned().sign(&draft.chain_id, &key);
        create_new(&self.out, (hex::encode(transaction.encode()) + "\n").as_bytes(), Access::Everyone)?;
        match asks && !self.style.json {
            true => self.style.show(&json!({ "hash": transaction.hash() }), &["hash"]),
            false => draft.show(Some(&transaction), self.style),
        }
    }
}

impl SubmitArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let invalid = |reason: String| {
            Fatal::usage(DiskError::content(&self.file, format!("not a signed transaction: {reason}")))
        };
        let text: String = read_text(&self.file, MAX_FILE_BYTES).map_err(Fatal::usage)?.split_whitespace().collect();
        if text.starts_with('{') {
            return Err(invalid("it looks unsigned; `albatross tx sign` signs it".into()));
        }
        let bytes = parse_hex(&text).map_err(|error| invalid(error.to_string()))?;
        let transaction = Transaction::decode(&bytes).map_err(|error| invalid(error.reason))?;
        let api = self.delivery.query.api.connect_and_warn();
        let found = match api.transaction(&transaction.hash()) {
            Ok(state) if state.height.is_some() => Some(state),
            _ => {
                self.safeguards.check(&api, &transaction.unsigned)?;
                let _under_way = announce(&transaction);
                api.deliver(&transaction)?
            }
        };
        if let Some(height) = found.and_then(|state| state.height) {
            progress(&format!("note: it is in block {height} already, and does not pay again"));
            return self.delivery.report_included(&api, &transaction);
        }
        self.delivery.follow(&api, transaction.hash(), Some(&transaction))
    }
}
