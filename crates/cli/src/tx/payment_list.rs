//! The file of many unsigned payments from one account, which `payout` writes and `tx sign` signs.

use std::path::Path;

use albatross_crypto::{SigningKey, parse_hex};
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_types::{
    Address, Amount, Canonical, ChainId, Memo, Operation, PublicKey, Transaction, UnsignedTransaction,
};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::review::describe_memo;
use crate::output::{listing, table};

const FORMAT: u8 = 1;
/// Room for the 100,000 payments that `payout` lists at most, signed or not.
pub const MAX_FILE_BYTES: u64 = 64 << 20;

/// It can hold nothing but payments, so its totals say all that signing it costs.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PaymentList {
    format: u8,
    chain_id: ChainId,
    signer: PublicKey,
    payments: Vec<ListedPayment>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ListedPayment {
    pub nonce: u64,
    pub to: Address,
    pub amount: Amount,
    pub fee: Amount,
    /// It goes into the recipient's stake, and not to its balance.
    pub restake: bool,
    pub memo: Option<Memo>,
}

impl ListedPayment {
    pub fn unsigned(&self, chain_id: &ChainId, signer: PublicKey) -> UnsignedTransaction {
        let operation = match self.restake {
            true => Operation::AddStakeFor { staker: self.to, amount: self.amount },
            false => Operation::Transfer { to: self.to, amount: self.amount },
        };
        UnsignedTransaction::new(chain_id, signer, self.nonce, self.fee, operation).with_memo(self.memo.clone())
    }
}

impl PaymentList {
    pub fn new(chain_id: ChainId, signer: PublicKey, payments: Vec<ListedPayment>) -> Self {
        Self { format: FORMAT, chain_id, signer, payments }
    }

    pub fn write(&self, path: &Path) -> Result<(), DiskError> {
        let text = serde_json::to_string_pretty(self).map_err(|error| DiskError::content(path, error))? + "\n";
        create_new(path, text.as_bytes(), Access::Everyone)
    }

    /// Tells such a file from that of a single transaction.
    pub fn is_one(text: &str) -> bool {
        #[derive(Deserialize)]
        struct Outline {
            payments: Option<IgnoredAny>,
        }
        match serde_json::from_str::<Outline>(text) {
            Ok(outline) => outline.payments.is_some(),
            Err(_) => text.contains(r#""payments""#),
        }
    }

    /// `path` only names the file in errors.
    pub fn parse(path: &Path, text: &str) -> Result<Self, DiskError> {
        let list: Self = serde_json::from_str(text)
            .map_err(|error| DiskError::content(path, format!("not a list of payments: {error}")))?;
        match list.format {
            FORMAT => Ok(list),
            found => Err(DiskError::OtherVersion { path: path.into(), found, known: FORMAT }),
        }
    }

    pub fn signer(&self) -> PublicKey {
        self.signer
    }

    pub fn sign(&self, key: &SigningKey) -> Vec<Transaction> {
        let sign = |payment: &ListedPayment| payment.unsigned(&self.chain_id, self.signer).sign(&self.chain_id, key);
        self.payments.iter().map(sign).collect()
    }

    pub fn summary(&self) -> Value {
        let sum = |of: fn(&ListedPayment) -> Amount| self.payments.iter().map(|it| u128::from(of(it).0)).sum::<u128>();
        let amounts = sum(|payment| payment.amount);
        let fees = sum(|payment| payment.fee);
        json!({
            "chain_id": self.chain_id,
            "sender": Address::of_key(&self.signer),
            "payments": self.payments.len(),
            "largest": self.payments.iter().map(|payment| payment.amount).max(),
            "amounts": amounts.to_string(),
            "fees": fees.to_string(),
            "total_cost": (amounts + fees).to_string(),
        })
    }

    /// Every payment, and then the totals, which so stay in view.
    pub fn describe(&self) -> String {
        let heading = ["nonce", "to", "amount", "fee", "as", "memo"].map(String::from).to_vec();
        let rows = self.payments.iter().map(|payment| {
            vec![
                payment.nonce.to_string(),
                payment.to.to_string(),
                payment.amount.to_string(),
                payment.fee.to_string(),
                if payment.restake { "stake" } else { "transfer" }.into(),
                payment.memo.as_ref().map(describe_memo).unwrap_or_default(),
            ]
        });
        let totals = ["chain_id", "sender", "payments", "largest", "amounts", "fees", "total_cost"];
        let payments = table(&std::iter::once(heading).chain(rows).collect::<Vec<_>>());
        format!("{payments}\n\n{}", listing(&self.summary(), &totals))
    }
}

/// Reads what `tx sign` made of a list: one transaction to a line, in hex.
pub fn read_signed(path: &Path) -> Result<Vec<Transaction>, DiskError> {
    let text = read_text(path, MAX_FILE_BYTES)?;
    if text.trim_start().starts_with('{') {
        return Err(DiskError::content(path, "it looks unsigned; `albatross tx sign` signs it"));
    }
    let decode = |(number, line): (usize, &str)| {
        let invalid = |reason| DiskError::content(path, format!("line {number} is not a signed transaction: {reason}"));
        let bytes = parse_hex(line.trim()).map_err(|error| invalid(error.to_string()))?;
        Transaction::decode(&bytes).map_err(|error| invalid(error.reason))
    };
    (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).map(decode).collect()
}
