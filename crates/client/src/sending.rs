//! From an operation to a transaction that a node has taken: its nonce, its fee and its signature.

use albatross_crypto::SigningKey;
use albatross_types::{
    Address, Amount, Canonical, ChainId, Height, Memo, Operation, PublicKey, Signature, Transaction,
    UnsignedTransaction,
};
use serde::Deserialize;
use serde_json::json;

use crate::answers::parse;
use crate::api::Api;
use crate::error::{ApiError, Problem};

/// How often a nonce is chosen anew when another user of the same key has taken it first.
const NONCE_ATTEMPTS: usize = 32;

/// What a sender may choose beside the operation.
#[derive(Debug, Clone, Copy, Default)]
pub struct Terms {
    /// The default is the chain's minimum.
    pub fee: Option<Amount>,
    /// The default is the next free one.
    pub nonce: Option<u64>,
    /// The last height at which the transaction may be included.
    pub expiry: Option<Height>,
}

/// A transaction that lacks only its signature.
#[derive(Debug, Clone)]
pub struct Prepared {
    pub chain_id: ChainId,
    pub unsigned: UnsignedTransaction,
}

/// Transactions that are encoded for one call, so that it can be made ahead of time and sent again.
#[derive(Debug, Clone)]
pub struct Submission(String);

impl Submission {
    pub fn of(transactions: &[Transaction]) -> Self {
        let encoded: Vec<_> = transactions.iter().map(|transaction| hex::encode(transaction.encode())).collect();
        Self(json!({ "transactions": encoded }).to_string())
    }
}

/// An answer that has neither field is no answer, and must not pass for an acceptance.
#[derive(Deserialize)]
#[serde(untagged)]
enum SubmitResult {
    Rejected {
        error: Problem,
    },
    Accepted {
        #[serde(rename = "hash")]
        _hash: String,
    },
}

impl SubmitResult {
    fn into_result(self) -> Result<(), Problem> {
        match self {
            Self::Rejected { error } => Err(error),
            Self::Accepted { .. } => Ok(()),
        }
    }
}

impl Api {
    /// Asks the node for what `terms` leave open.
    pub fn prepare(&self, signer: PublicKey, operation: Operation, terms: Terms) -> Result<Prepared, ApiError> {
        self.prepare_with_memo(signer, operation, None, terms)
    }

    /// [`Self::prepare`], in format 2 if there is a memo.
    pub fn prepare_with_memo(
        &self,
        signer: PublicKey,
        operation: Operation,
        memo: Option<Memo>,
        terms: Terms,
    ) -> Result<Prepared, ApiError> {
        let status = self.status()?;
        let nonce = match terms.nonce {
            Some(nonce) => nonce,
            None => self.account(&Address::of_key(&signer))?.next_nonce,
        };
        let mut unsigned =
            UnsignedTransaction::new(&status.chain_id, signer, nonce, Amount::ZERO, operation).with_memo(memo);
        unsigned.expiry = terms.expiry;
        unsigned.fee = match terms.fee {
            Some(fee) => fee,
            None => self.params()?.least_fee(status.version, unsigned.encoded_len() + Signature::ZERO.encoded_len()),
        };
        Ok(Prepared { chain_id: status.chain_id, unsigned })
    }

    /// Prepares, signs and submits.
    /// It returns the transaction that the node took, and fails as [`Self::deliver`] does.
    pub fn send(&self, key: &SigningKey, operation: Operation, terms: Terms) -> Result<Transaction, ApiError> {
        self.send_observed(key, operation, terms, |_| ())
    }

    /// [`Self::send`], which shows `observe` each transaction before it leaves. What that returns is dropped once
    /// the transaction's fate is known.
    pub fn send_observed<R>(
        &self,
        key: &SigningKey,
        operation: Operation,
        terms: Terms,
        observe: impl FnMut(&Transaction) -> R,
    ) -> Result<Transaction, ApiError> {
        self.send_with_memo(key, operation, None, terms, observe)
    }

    /// [`Self::send_observed`], in format 2 if there is a memo.
    pub fn send_with_memo<R>(
        &self,
        key: &SigningKey,
        operation: Operation,
        memo: Option<Memo>,
        terms: Terms,
        mut observe: impl FnMut(&Transaction) -> R,
    ) -> Result<Transaction, ApiError> {
        let mut attempts = 1;
        loop {
            let Prepared { chain_id, unsigned } =
                self.prepare_with_memo(key.public(), operation.clone(), memo.clone(), terms)?;
            let transaction = unsigned.sign(&chain_id, key);
            let _under_way = observe(&transaction);
            let Err(error) = self.deliver(&transaction) else { return Ok(transaction) };

            let is_nonce_taken = error.has_code("nonce_pending") || error.has_code("wrong_nonce");
            if !is_nonce_taken || terms.nonce.is_some() || attempts == NONCE_ATTEMPTS {
                return Err(error);
            }
            attempts += 1;
        }
    }

    /// It succeeds too if the node has the transaction already.
    pub fn submit(&self, transaction: &Transaction) -> Result<(), ApiError> {
        match self.submit_all(&Submission::of(std::slice::from_ref(transaction)))?.pop() {
            Some(Ok(())) => Ok(()),
            Some(Err(Problem { code, message })) => {
                Err(Problem { code, message: format!("the transaction was rejected: {message}") }.into())
            }
            None => Err(ApiError::Unusable { what: "results", reason: "there are none".into() }),
        }
    }

    /// The node's answer for each transaction, in order. The outer error is for the call as a whole.
    pub fn submit_all(&self, submission: &Submission) -> Result<Vec<Result<(), Problem>>, ApiError> {
        let results: Vec<SubmitResult> = parse("results", &self.post("/v1/transactions", &submission.0)?["results"])?;
        Ok(results.into_iter().map(SubmitResult::into_result).collect())
    }
}

#[test]
fn only_a_result_with_a_hash_and_no_error_is_an_acceptance() {
    let is_accepted = |result| parse::<SubmitResult>("results", &result).map(|it| it.into_result().is_ok()).ok();

    assert_eq!(is_accepted(json!({ "hash": "ab" })), Some(true));
    assert_eq!(is_accepted(json!({ "hash": "ab", "error": { "code": "full", "message": "no room" } })), Some(false));
    assert_eq!(is_accepted(json!({})), None);
}
