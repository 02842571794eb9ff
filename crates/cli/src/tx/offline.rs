//! Signing on a machine with no network: build unsigned, sign elsewhere, submit.

use std::io::IsTerminal;
use std::path::PathBuf;

use albatross_crypto::{SigningKey, parse_hex};
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_runtime::Fatal;
use albatross_types::{Address, Canonical, PublicKey, Transaction};
use serde_json::json;

use super::draft::Draft;
use super::payment_list::{self, PaymentList};
use super::review;
use super::safeguards::{Safeguards, announce};
use super::waiting::Delivery;
use crate::keys::PasswordArgs;
use crate::output::{self, Style, progress};

const MAX_SIGNED_BYTES: u64 = 64 << 10;

#[derive(clap::Args)]
pub struct SignArgs {
    /// The unsigned transaction, or the list of payments from `payout --unsigned`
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

impl SignArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let text = read_text(&self.file, payment_list::MAX_FILE_BYTES).map_err(Fatal::usage)?;
        if PaymentList::is_one(&text) {
            return self.sign_list(&PaymentList::parse(&self.file, &text).map_err(Fatal::usage)?);
        }
        let draft = Draft::parse(&self.file, &text).map_err(Fatal::usage)?;
        let key = self.open_key(&draft.describe(), draft.signer)?;
        let transaction = draft.unsigned().sign(&draft.chain_id, &key);
        self.write(std::slice::from_ref(&transaction))?;
        match self.asks() && !self.style.json {
            true => self.style.show(&json!({ "hash": transaction.hash() }), &["hash"]),
            false => draft.show(Some(&transaction), self.style),
        }
    }

    fn sign_list(&self, list: &PaymentList) -> Result<(), Fatal> {
        let description = list.describe();
        let key = self.open_key(&description, list.signer())?;
        self.write(&list.sign(&key))?;
        match self.asks() || self.style.json {
            true => self.style.show(&list.summary(), &["payments"]),
            false => output::result(&description),
        }
    }

    fn asks(&self) -> bool {
        !self.yes && std::io::stdin().is_terminal()
    }

    fn open_key(&self, description: &str, signer: PublicKey) -> Result<SigningKey, Fatal> {
        if self.asks() {
            review::confirm(description)?;
        }
        let key = self.password.open(&self.key)?;
        if key.public() != signer {
            let wanted = Address::of_key(&signer);
            let given = Address::of_key(&key.public());
            return Err(Fatal::usage(format!("the transaction is from {wanted}, but the key is that of {given}")));
        }
        Ok(key)
    }

    fn write(&self, transactions: &[Transaction]) -> Result<(), DiskError> {
        let lines: String = transactions.iter().map(|transaction| hex::encode(transaction.encode()) + "\n").collect();
        create_new(&self.out, lines.as_bytes(), Access::Everyone)
    }
}

impl SubmitArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let invalid = |reason: String| {
            Fatal::usage(DiskError::content(&self.file, format!("not a signed transaction: {reason}")))
        };
        if payment_list::read_signed(&self.file).is_ok_and(|list| list.len() > 1) {
            return Err(invalid("it is a list of payments; send it with `albatross payout --signed`".into()));
        }
        let text: String = read_text(&self.file, MAX_SIGNED_BYTES).map_err(Fatal::usage)?.split_whitespace().collect();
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
