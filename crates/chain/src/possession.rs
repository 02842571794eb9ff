//! Warning users of a bad proof of possession, before they pay for it.
//!
//! The check takes a pairing, and a transaction that it turns away pays nothing. It is therefore a rationed
//! courtesy. Past the ration a transaction goes into the mempool unchecked, and a bad one fails in its block and
//! pays its fee there.

use albatross_messages::Rejection;
use albatross_types::Failure;

use crate::signatures::Checked;

/// The most checks at once, which is also what one block can hold.
pub const MAX_KEY_CHECKS: usize = 32;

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
