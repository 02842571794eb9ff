//! What a light node can be asked, and what it answers.

use std::fmt;

use albatross_consensus::Tip;
use albatross_ledger::State;
use albatross_types::{
    Account, Address, Batch, BlockId, Epoch, Hash, Millis, Params, Timestamp, Transaction, Validator,
};
use serde_json::{Value, json};

use crate::Query;

/// The default asks only for the last macro block.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Request {
    pub subject: Option<Subject>,
    /// Go on to the head, which one slot owner vouches for and which can be reverted.
    pub head: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Account(Address),
    Validator(Address),
    Transaction(Hash),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Report {
    pub finding: Finding,
    /// The block that includes the transaction, and for all else the one at which the finding holds.
    pub block: BlockId,
    pub is_final: bool,
    pub epoch: Epoch,
    pub batch: Batch,
    /// Of the newest block that the finding rests on.
    pub timestamp: Timestamp,
    /// That block is older than a live chain's would be.
    pub is_stale: bool,
    pub totals: Totals,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Finding {
    /// For a request without a subject.
    Chain,
    /// No account means that its absence is proved.
    Account { address: Address, account: Option<Account> },
    /// A validator that was deleted has no entry, and can still hold slots.
    Validator { elected: Elected, entry: Option<Box<Validator>> },
    /// It is included. Whether its operation succeeded is not proved.
    Transaction { transaction: Box<Transaction>, block: BlockId, is_final: bool },
    /// No server that answered knows it, which proves nothing.
    UnknownTransaction(Hash),
}

/// A validator's share of the slots that produce the next block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Elected {
    pub address: Address,
    pub slots: u16,
    pub punished_slots: u16,
}

/// Since the client was made.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Totals {
    pub elections: u64,
    /// Of all answers.
    pub bytes: u64,
    /// The last epoch of the recursive proof that was verified.
    pub proved_epoch: Option<Epoch>,
}

/// In epochs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
    pub time_left: Millis,
}

impl Subject {
    pub(super) fn query(self) -> Query {
        match self {
            Self::Account(address) => Query::Entry(State::account_key(&address)),
            Self::Validator(address) => Query::Entry(State::validator_key(&address)),
            Self::Transaction(hash) => Query::Transaction(hash),
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account(address) => write!(f, "account {address}"),
            Self::Validator(address) => write!(f, "validator {address}"),
            Self::Transaction(hash) => write!(f, "transaction {hash}"),
        }
    }
}

impl Elected {
    /// In order of address.
    pub fn all(tip: &Tip) -> Vec<Self> {
        tip.validators.members().iter().map(|member| Self::of(tip, member.address)).collect()
    }

    pub fn of(tip: &Tip, address: Address) -> Self {
        let slots = tip.validators.slots_of(&address);
        let punished_slots = slots.clone().filter(|slot| tip.punished.contains(*slot)).count() as u16;
        Self { address, slots: slots.end - slots.start, punished_slots }
    }

    pub fn to_json(&self) -> Value {
        json!({ "address": self.address, "slots": self.slots, "punished_slots": self.punished_slots })
    }
}

impl Report {
    pub(super) fn new(
        params: &Params,
        tip: &Tip,
        is_final: bool,
        finding: Finding,
        is_stale: bool,
        totals: Totals,
    ) -> Self {
        let (block, is_final) = match finding {
            Finding::Transaction { block, is_final, .. } => (block, is_final),
            Finding::UnknownTransaction(_) => (tip.id(), false),
            _ => (tip.id(), is_final),
        };
        let epoch = params.epoch_of(block.height);
        let batch = params.batch_of(block.height);
        Self { finding, block, is_final, epoch, batch, timestamp: tip.header.timestamp, is_stale, totals }
    }

    /// One flat object, with the names and forms of the gateway's API.
    pub fn to_json(&self) -> Value {
        let mut object = self.finding_json();
        let shared = [
            ("height", json!(self.block.height)),
            ("block_hash", json!(self.block.hash)),
            ("final", json!(self.is_final)),
            ("epoch", json!(self.epoch)),
            ("batch", json!(self.batch)),
            ("stale", json!(self.is_stale)),
            ("elections_downloaded", json!(self.totals.elections)),
            ("bytes", json!(self.totals.bytes)),
            ("proved_epoch", json!(self.totals.proved_epoch)),
        ];
        shared.into_iter().for_each(|(name, value)| object[name] = value);
        object
    }

    fn finding_json(&self) -> Value {
        match &self.finding {
            Finding::Chain => json!({ "timestamp_ms": self.timestamp }),
            Finding::Account { address, account } => {
                let Account { balance, nonce } = account.unwrap_or_default();
                json!({ "address": address, "exists": account.is_some(), "balance": balance, "nonce": nonce })
            }
            Finding::Validator { elected, entry } => {
                let mut object = elected.to_json();
                object["exists"] = json!(entry.is_some());
                if let Some(entry) = entry {
                    object["status"] = json!(entry.status_name(self.block.height.next()));
                    object["stake"] = json!(entry.stake());
                    object["deposit"] = json!(entry.deposit);
                    object["reward_address"] = json!(entry.reward_address);
                }
                object
            }
            Finding::Transaction { transaction, .. } => json!({
                "hash": transaction.hash(),
                "included": true,
                "sender": Address::of_key(&transaction.unsigned.signer),
                "nonce": transaction.unsigned.nonce,
                "fee": transaction.unsigned.fee,
                "operation": transaction.unsigned.operation,
            }),
            Finding::UnknownTransaction(hash) => json!({ "hash": hash, "included": null }),
        }
    }
}
