//! Submitting one transaction when the answer may be lost.
//!
//! A call that fails may still have reached the node. The same bytes can be sent any number of times and pay once,
//! while a transaction that is signed anew pays again.

use std::time::Duration;

use albatross_types::Transaction;

use crate::answers::TransactionState;
use crate::api::Api;
use crate::error::ApiError;

const ATTEMPTS: u32 = 5;
/// The pause grows by this much after each attempt.
const PAUSE_STEP: Duration = Duration::from_millis(500);

impl Api {
    /// [`Self::submit`], until it is known whether the node has the transaction. Returns its state if it was found
    /// there after a call that failed.
    ///
    /// The code `outcome_unknown` says that it may go through all the same. Any other error says that it will not.
    pub fn deliver(&self, transaction: &Transaction) -> Result<Option<TransactionState>, ApiError> {
        let hash = transaction.hash();
        let mut lost_answer = None;
        for attempt in 1..=ATTEMPTS {
            let Err(error) = self.submit(transaction) else { return Ok(None) };
            // A transaction that is final already is refused for its own nonce, also when a proxy has sent it twice.
            if lost_answer.is_none() && !is_lost_answer(&error) && !error.has_code("wrong_nonce") {
                return Err(error);
            }
            match self.transaction(&hash) {
                Ok(state) => return Ok(Some(state)),
                Err(missing) if missing.has_code("not_found") && lost_answer.is_none() && !is_lost_answer(&error) => {
                    return Err(error);
                }
                Err(_) => lost_answer = Some(error),
            }
            if attempt < ATTEMPTS {
                std::thread::sleep(PAUSE_STEP * attempt);
            }
        }
        let cause = lost_answer.map(|error| error.to_string()).unwrap_or_default();
        let nonce = transaction.unsigned.nonce;
        let message = format!(
            "transaction {hash} was sent, and may go through, but no answer says so: {cause}; look that hash up \
             before you try again, or use nonce {nonce} again so that only one of the two can pay"
        );
        Err(ApiError::Refused { code: "outcome_unknown".into(), message })
    }
}

fn is_lost_answer(error: &ApiError) -> bool {
    match error {
        ApiError::Unreachable { .. } | ApiError::Unusable { .. } => true,
        // The gateway says these when its own call to the store has failed, which may be after the store took it.
        ApiError::Refused { code, .. } => code == "unavailable" || code == "internal",
    }
}
