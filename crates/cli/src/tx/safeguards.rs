//! Slips that the chain's rules allow, and that cost the sender coins.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use albatross_client::Api;
use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Canonical, Payer, Signature, Transaction, UnsignedTransaction, Version};
use serde_json::Value;

use crate::output::progress;

/// A fee of more than this many times the minimum is taken for a typing error.
const HIGH_FEE_FACTOR: u64 = 1_000;
const SLOW_ANSWER: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Safeguards {
    /// Pay a fee of over 1,000 times the chain's minimum
    #[arg(long)]
    allow_high_fee: bool,
}

impl Safeguards {
    pub fn check(&self, api: &Api, unsigned: &UnsignedTransaction) -> Result<(), Fatal> {
        if let Some(mistake) = unsigned.operation.mistaken_time() {
            return Err(Fatal::usage(mistake));
        }
        // A node of an earlier release would only say that it cannot read the transaction.
        let needed = unsigned.least_version();
        if needed > Version::FIRST && api.status()?.version < needed {
            return Err(Fatal::failed(format!(
                "a memo, or stake for another, needs protocol version {needed}, which this chain has not reached"
            )));
        }
        if let Some(address) = unsigned.operation.beneficiary() {
            refuse_contract(api, &address)?;
        }
        self.check_fee(api, unsigned)
    }

    pub fn check_fee(&self, api: &Api, unsigned: &UnsignedTransaction) -> Result<(), Fatal> {
        let fee = unsigned.fee;
        if self.allow_high_fee || fee <= Amount(HIGH_FEE_FACTOR) {
            return Ok(());
        }
        let least =
            api.params()?.least_fee(api.status()?.version, unsigned.encoded_len() + Signature::ZERO.encoded_len());
        if fee.0 > least.0.saturating_mul(HIGH_FEE_FACTOR) {
            return Err(Fatal::usage(format!(
                "the fee is {fee}, where the chain's minimum is {least}; add --allow-high-fee if you mean to pay it"
            )));
        }
        Ok(())
    }
}

/// Names a transaction before its answer comes, for whoever gives up waiting and may then send it again.
///
/// A script is told only if the answer is slow, which is when the result has not been dropped in time.
pub fn announce(transaction: &Transaction) -> mpsc::Sender<()> {
    let line = format!("sending transaction {} with nonce {}", transaction.hash(), transaction.unsigned.nonce);
    let (under_way, ended) = mpsc::channel();
    if std::io::stderr().is_terminal() {
        progress(&line);
    } else {
        std::thread::spawn(move || {
            if ended.recv_timeout(SLOW_ANSWER) == Err(RecvTimeoutError::Timeout) {
                progress(&line);
            }
        });
    }
    under_way
}

/// Says so if the transaction cannot go into a block until others have.
pub fn describe_gap(api: &Api, unsigned: &UnsignedTransaction) -> Option<String> {
    let Payer::Account(sender) = unsigned.payer() else { return None };
    let missing = api.account(&sender).ok()?.next_nonce;
    let nonce = unsigned.nonce;
    (missing < nonce).then(|| {
        format!("held up by a nonce gap: it has nonce {nonce}, and this node has no transaction with nonce {missing}")
    })
}

pub fn warn_of_gap(api: &Api, unsigned: &UnsignedTransaction) {
    if let Some(gap) = describe_gap(api, unsigned) {
        progress(&format!("warning: it is {gap}"));
    }
}

/// Nobody has a key for a contract's address, even after the contract has ended, so coins that go there are gone.
fn refuse_contract(api: &Api, address: &Address) -> Result<(), Fatal> {
    let account = api.account(address)?;
    let tense = match account.is_contract() {
        true => "is",
        // An address that has sent a transaction has a key.
        false if account.nonce == 0 && was_contract(api, address) => "was",
        false => return Ok(()),
    };
    Err(Fatal::usage(format!("{address} {tense} a contract, for which nobody has a key; the coins would be lost")))
}

/// As far as this node's history goes. The last transactions that name a contract are those that ended it.
fn was_contract(api: &Api, address: &Address) -> bool {
    let get = |path: &str| api.get(&format!("/v1/accounts/{address}{path}")).unwrap_or_default();
    let name = Value::from(address.to_string());
    let has_used_it = |transaction: &Value| {
        let receipt = &transaction["receipt"];
        receipt["success"] == true && (transaction["operation"]["contract"] == name || receipt["contract"] == name)
    };
    !get("?finalized=true")["contract"].is_null()
        || get("/transactions?limit=4")["transactions"].as_array().is_some_and(|last| last.iter().any(has_used_it))
}
