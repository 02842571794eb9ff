//! Decoding transactions and checking their signatures in batches, before they reach the chain.

use albatross_crypto::verify_batch;
use albatross_ledger::TransactionError;
use albatross_messages::Rejection;
use albatross_types::{Canonical, ChainId, Hash, Transaction};

/// A transaction whose signature holds. The mempool takes no other.
#[derive(Clone)]
pub struct Checked {
    pub(crate) transaction: Transaction,
    pub(crate) hash: Hash,
}

/// Answers for each transaction, in order.
pub fn check_transactions(chain_id: &ChainId, encoded: &[Vec<u8>]) -> Vec<Result<Checked, Rejection>> {
    let decoded: Vec<_> = encoded.iter().map(|bytes| decode(chain_id, bytes)).collect();
    let messages: Vec<_> = decoded.iter().flatten().map(|transaction| transaction.signed_message(chain_id)).collect();
    let mut verdicts = verify_batch(&messages).into_iter();
    let mut check = |transaction: Transaction| match verdicts.next() {
        Some(true) => Ok(Checked { hash: transaction.hash(), transaction }),
        _ => Err(forever(TransactionError::BadSignature)),
    };
    decoded.into_iter().map(|decoded| decoded.and_then(&mut check)).collect()
}

fn decode(chain_id: &ChainId, bytes: &[u8]) -> Result<Transaction, Rejection> {
    if bytes.len() > Transaction::MAX_BYTES {
        let message = format!("its size is {} bytes, over the limit of {}", bytes.len(), Transaction::MAX_BYTES);
        return Err(Rejection::forever("too_large", message));
    }
    let transaction = Transaction::decode(bytes).map_err(|error| Rejection::forever("malformed", error))?;
    if transaction.unsigned.is_for(chain_id) { Ok(transaction) } else { Err(forever(TransactionError::WrongChain)) }
}

fn forever(error: TransactionError) -> Rejection {
    Rejection::forever(error.code(), error)
}
