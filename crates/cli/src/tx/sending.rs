//! The flags that every command which sends an operation has.

use std::path::PathBuf;

use albatross_client::{Api, Prepared, Terms};
use albatross_crypto::parse_hex;
use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Height, Memo, Operation, PublicKey};

use super::draft::Draft;
use super::safeguards::{Safeguards, announce};
use super::waiting::Delivery;
use crate::keys::PasswordArgs;

#[derive(clap::Args)]
#[command(next_help_heading = "Sending")]
pub struct Sender {
    /// The sender's key file
    #[arg(long, value_name = "FILE", required_unless_present = "unsigned", conflicts_with = "unsigned")]
    key: Option<PathBuf>,
    #[command(flatten)]
    password: PasswordArgs,
    /// Write the transaction to FILE for `tx sign`, in place of sending it
    #[arg(long, value_name = "FILE", requires = "public_key", conflicts_with = "wait")]
    unsigned: Option<PathBuf>,
    /// With --unsigned: the sender's public key, from `key show`
    #[arg(long, value_name = "HEX", requires = "unsigned")]
    public_key: Option<PublicKey>,
    /// [default: the chain's minimum]
    #[arg(long, value_name = "N")]
    fee: Option<Amount>,
    #[command(flatten)]
    safeguards: Safeguards,
    /// Give a pending transaction's nonce and a higher fee to replace it [default: the next free one]
    #[arg(long, value_name = "N")]
    nonce: Option<u64>,
    /// The last height at which it may be included
    #[arg(long, value_name = "HEIGHT")]
    expiry: Option<u64>,
    /// A public note for the recipient, of up to 64 bytes. Needs protocol version 3
    #[arg(long, value_name = "TEXT", value_parser = |text: &str| Memo::new(text.as_bytes()))]
    memo: Option<Memo>,
    /// The memo as bytes
    #[arg(long, value_name = "HEX", conflicts_with = "memo", value_parser = parse_memo)]
    memo_hex: Option<Memo>,
    #[command(flatten)]
    delivery: Delivery,
}

impl Sender {
    pub fn connect(&self) -> Api {
        self.delivery.query.api.connect()
    }

    pub fn send(&self, operation: Operation) -> Result<(), Fatal> {
        self.send_as(|_| Ok(operation))
    }

    /// For an operation that depends on the sender's address.
    pub fn send_as(&self, operation: impl FnOnce(Address) -> Result<Operation, Fatal>) -> Result<(), Fatal> {
        let key = self.key.as_deref().map(|file| self.password.open(file)).transpose()?;
        let signer =
            key.as_ref().map(|key| key.public()).or(self.public_key).ok_or_else(|| Fatal::usage("give --key"))?;
        let operation = operation(Address::of_key(&signer))?;
        let terms = Terms { fee: self.fee, nonce: self.nonce, expiry: self.expiry.map(Height) };
        let api = self.delivery.query.api.connect_and_warn();
        let memo = self.memo.clone().or(self.memo_hex.clone());
        let Prepared { chain_id, unsigned } = api.prepare_with_memo(signer, operation.clone(), memo.clone(), terms)?;
        self.safeguards.check(&api, &unsigned)?;

        if let Some(key) = key {
            let transaction = api.send_with_memo(&key, operation, memo, terms, announce)?;
            return self.delivery.follow(&api, transaction.hash(), Some(&transaction));
        }
        let file = self.unsigned.as_deref().ok_or_else(|| Fatal::usage("give --unsigned"))?;
        let is_registration = matches!(operation, Operation::CreateValidator { .. });
        let deposit = is_registration.then(|| api.params()).transpose()?.map(|params| params.validator_deposit);
        Draft::new(chain_id, unsigned, deposit).write(file, self.delivery.query.style)
    }
}

fn parse_memo(hex: &str) -> Result<Memo, String> {
    Memo::new(&parse_hex(hex).map_err(|error| error.to_string())?).map_err(|error| error.to_string())
}
