//! From an operation to a transaction: its nonce, its fee and its signature.

use std::path::PathBuf;

use albatross_runtime::Fatal;
use albatross_types::{
    Address, Amount, Canonical, ChainId, Height, Operation, Params, PublicKey, Signature, UnsignedTransaction, Version,
};

use super::offline::Draft;
use super::waiting::{Delivery, submit};
use crate::api::{Api, parse};
use crate::keys::PasswordArgs;

/// How often a nonce is chosen anew when another command of the same key has taken it first.
const NONCE_ATTEMPTS: usize = 32;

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

    /// Nobody has a key for a contract's address, so coins that are sent there are gone.
    pub fn transfer(&self, to: Address, amount: Amount) -> Result<(), Fatal> {
        self.send_as(|_| {
            match self.delivery.query.api.connect().get(&format!("/v1/accounts/{to}"))?["contract"].is_null() {
                true => Ok(Operation::Transfer { to, amount }),
                false => Err(Fatal::usage(format!(
                    "{to} is a contract, which cannot take transfers; the coins would be lost"
                ))),
            }
        })
    }

    /// For an operation that depends on the sender's address.
    pub fn send_as(&self, operation: impl FnOnce(Address) -> Result<Operation, Fatal>) -> Result<(), Fatal> {
        let key = self.key.as_deref().map(|file| self.password.open(file)).transpose()?;
        let signer =
            key.as_ref().map(|key| key.public()).or(self.public_key).ok_or_else(|| Fatal::usage("give --key"))?;
        let (operation, api) = (operation(Address::of_key(&signer))?, self.delivery.query.api.connect());
        let mut attempts = 0;
        loop {
            let (chain_id, unsigned) = self.complete(&api, signer, operation.clone())?;
            let Some(key) = &key else {
                let file = self.unsigned.as_deref().ok_or_else(|| Fatal::usage("give --unsigned"))?;
                return Draft::new(chain_id, unsigned).write(file, self.delivery.query.style);
            };
            let transaction = unsigned.sign(&chain_id, key);
            attempts += 1;
            match submit(&api, &transaction) {
                Ok(()) => return self.delivery.follow(&api, transaction.hash(), Some(&transaction)),
                Err(error)
                    if self.nonce.is_none()
                        && attempts < NONCE_ATTEMPTS
                        && (error.has_code("nonce_pending") || error.has_code("wrong_nonce")) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn complete(
        &self,
        api: &Api,
        signer: PublicKey,
        operation: Operation,
    ) -> Result<(ChainId, UnsignedTransaction), Fatal> {
        let status = api.get("/v1/status")?;
        let (chain_id, version): (ChainId, Version) =
            (parse("chain id", &status["chain_id"])?, parse("version", &status["version"])?);
        let nonce = match self.nonce {
            Some(nonce) => nonce,
            None => parse("nonce", &api.get(&format!("/v1/accounts/{}", Address::of_key(&signer)))?["next_nonce"])?,
        };
        let mut unsigned = UnsignedTransaction::new(&chain_id, signer, nonce, Amount::ZERO, operation);
        unsigned.expiry = self.expiry.map(Height);
        unsigned.fee = match self.fee {
            Some(fee) => fee,
            None => {
                let params: Params = parse("parameters", &api.get("/v1/params")?)?;
                params.least_fee(version, unsigned.encoded_len() + Signature::ZERO.encoded_len())
            }
        };
        Ok((chain_id, unsigned))
    }
}
