//! The flags that every command which sends an operation has.

use std::path::PathBuf;

use albatross_client::{Prepared, Terms};
use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Height, Operation, PublicKey};

use super::offline::Draft;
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
    #[command(flatten)]
    delivery: Delivery,
}

impl Sender {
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
        let Prepared { chain_id, unsigned } = api.prepare(signer, operation.clone(), terms)?;
        self.safeguards.check(&api, &unsigned)?;

        if let Some(key) = key {
            let transaction = api.send_observed(&key, operation, terms, announce)?;
            return self.delivery.follow(&api, transaction.hash(), Some(&transaction));
        }
        let file = self.unsigned.as_deref().ok_or_else(|| Fatal::usage("give --unsigned"))?;
        let is_registration = matches!(operation, Operation::CreateValidator { .. });
        let deposit = is_registration.then(|| api.params()).transpose()?.map(|params| params.validator_deposit);
        Draft::new(chain_id, unsigned, deposit).write(file, self.delivery.query.style)
    }
}
