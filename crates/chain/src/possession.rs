//! Checking transactions' proofs of possession after their signatures, to warn users before they pay for a bad one.
//!
//! The check takes a pairing, and a transaction that it turns away pays nothing. It is therefore a rationed
//! courtesy. Past the ration a transaction goes into the mempool unchecked, and a bad one fails in its block and
//! pays its fee there.

use albatross_messages::Rejection;
use albatross_types::{ChainId, Failure};

use crate::signatures::{Checked, check_decoded, decode};

/// The most checks at once, which is also what one block can hold.
pub const MAX_KEY_CHECKS: usize = 32;

/// Answers for each transaction, in order. The first 32 that carry validator keys have those checked too.
pub fn check_transactions(chain_id: &ChainId, encoded: &[Vec<u8>]) -> Vec<Result<Checked, Rejection>> {
    let mut checked = check_decoded(chain_id, encoded.iter().map(|bytes| decode(chain_id, bytes)).collect());
    let mut ration = 0..MAX_KEY_CHECKS;
    reject_unproven_keys(&mut checked, || ration.next().is_some());
    checked
}

/// Rejects the transactions whose validator keys are not proven. It asks `may_check` before each pairing.
pub fn reject_unproven_keys(transactions: &mut [Result<Checked, Rejection>], mut may_check: impl FnMut() -> bool) {
    for entry in transactions {
        let Ok(Checked { transaction, .. }) = entry else { continue };
        let Some(keys) = transaction.unsigned.operation.validator_keys() else { continue };
        if may_check() && keys.verify(&transaction.unsigned.payer().address()).is_none() {
            *entry = Err(Rejection::new(Failure::InvalidKeys.code(), Failure::InvalidKeys));
        }
    }
}
