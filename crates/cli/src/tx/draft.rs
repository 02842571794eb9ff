//! The file of an unsigned transaction.

use std::path::Path;

use albatross_disk::{Access, DiskError, create_new};
use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, ChainId, Height, Memo, Operation, PublicKey, Transaction, UnsignedTransaction};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::review;
use crate::output::{self, Style, listing};

/// The second format adds `deposit` and `memo`. A file without them is written in the first, which every release reads.
const FIRST_FORMAT: u8 = 1;
const FORMAT: u8 = 2;

/// An unsigned transaction that a person can read. What is signed is built from these fields alone.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    format: u8,
    pub chain_id: ChainId,
    pub signer: PublicKey,
    nonce: u64,
    fee: Amount,
    expiry_height: Option<Height>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    memo: Option<Memo>,
    operation: Operation,
    /// What a registration locks, by the word of the node that was asked. It is shown, and is not signed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    deposit: Option<Amount>,
}

impl Draft {
    pub fn new(chain_id: ChainId, unsigned: UnsignedTransaction, deposit: Option<Amount>) -> Self {
        let memo = unsigned.memo().cloned();
        let UnsignedTransaction { signer, nonce, fee, expiry, operation, .. } = unsigned;
        let format = if deposit.is_some() || memo.is_some() { FORMAT } else { FIRST_FORMAT };
        Self { format, chain_id, signer, nonce, fee, expiry_height: expiry, memo, operation, deposit }
    }

    pub fn write(&self, path: &Path, style: Style) -> Result<(), Fatal> {
        let text = serde_json::to_string_pretty(self).map_err(Fatal::failed)? + "\n";
        create_new(path, text.as_bytes(), Access::Everyone)?;
        self.show(None, style)
    }

    /// `path` only names the file in errors.
    pub fn parse(path: &Path, text: &str) -> Result<Self, DiskError> {
        let draft: Self = serde_json::from_str(text)
            .map_err(|error| DiskError::content(path, format!("not an unsigned transaction: {error}")))?;
        match (draft.format, draft.operation.mistaken_time()) {
            (FIRST_FORMAT..=FORMAT, None) => Ok(draft),
            (FIRST_FORMAT..=FORMAT, Some(mistake)) => Err(DiskError::content(path, mistake)),
            (found, _) => Err(DiskError::OtherVersion { path: path.into(), found, known: FORMAT }),
        }
    }

    pub fn unsigned(&self) -> UnsignedTransaction {
        let unsigned =
            UnsignedTransaction::new(&self.chain_id, self.signer, self.nonce, self.fee, self.operation.clone());
        UnsignedTransaction { expiry: self.expiry_height, ..unsigned }.with_memo(self.memo.clone())
    }

    pub fn describe(&self) -> String {
        review::describe(&self.chain_id, &self.unsigned(), self.deposit)
    }

    pub fn show(&self, signed: Option<&Transaction>, style: Style) -> Result<(), Fatal> {
        let mut shown = json!(self);
        shown["sender"] = json!(Address::of_key(&self.signer));
        shown["hash"] = json!(signed.map(Transaction::hash));
        let hash = listing(&shown, &["hash"]);
        output::result(&if style.json { shown.to_string() } else { format!("{}\n\n{hash}", self.describe()) })
    }
}
