//! Following a transaction into the chain.

use std::time::{Duration, Instant};

use albatross_client::{Api, ApiError, Stage, TransactionState};
use albatross_runtime::Fatal;
use albatross_types::{Address, Hash, Millis, Operation, Transaction};
use serde_json::json;

use super::safeguards::{describe_gap, warn_of_gap};
use crate::output::progress;
use crate::query::Query;

const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Delivery {
    /// Return only once it is in a block, or in a final one
    #[arg(long, value_name = "UNTIL")]
    wait: Option<Until>,
    /// How long --wait waits
    #[arg(long, value_name = "DURATION", default_value = "5m")]
    timeout: Millis,
    #[command(flatten)]
    pub query: Query,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Until {
    Included,
    Final,
}

impl From<Until> for Stage {
    fn from(until: Until) -> Self {
        match until {
            Until::Included => Self::Included,
            Until::Final => Self::Final,
        }
    }
}

impl Delivery {
    /// Waits if asked to, and prints the result. A failed operation is an error.
    pub fn follow(&self, api: &Api, hash: Hash, transaction: Option<&Transaction>) -> Result<(), Fatal> {
        self.follow_until(self.wait, api, hash, transaction)
    }

    /// [`Self::follow`], for a transaction that is known to be in a block.
    pub fn report_included(&self, api: &Api, transaction: &Transaction) -> Result<(), Fatal> {
        self.follow_until(self.wait.or(Some(Until::Included)), api, transaction.hash(), Some(transaction))
    }

    fn follow_until(
        &self,
        until: Option<Until>,
        api: &Api,
        hash: Hash,
        transaction: Option<&Transaction>,
    ) -> Result<(), Fatal> {
        let mut result = json!({ "hash": hash, "status": "pending" });
        if let Some(unsigned) = transaction.map(|transaction| &transaction.unsigned)
            && let Operation::CreateHtlc { .. } | Operation::CreateVesting { .. } = unsigned.operation
        {
            result["contract"] = json!(Address::of_contract(&unsigned.payer().address(), unsigned.nonce));
        }
        if let Some(until) = until {
            let state = self.wait_for(api, hash, transaction, until.into())?;
            if let Some(problem) = state.receipt.and_then(|receipt| receipt.error) {
                let height = state.height.unwrap_or_default();
                let problem = ApiError::from(problem);
                return Err(Fatal::failed(format!(
                    "transaction {hash} paid its fee at height {height} but failed: {problem}"
                )));
            }
            result["status"] = json!(state.stage);
            result["height"] = json!(state.height);
        } else if let Some(transaction) = transaction {
            warn_of_gap(api, &transaction.unsigned);
        }
        self.query.style.show(&result, &["hash", "status", "height", "contract"])
    }

    /// Outlasts a node's restart, and submits again if the node has forgotten the transaction.
    fn wait_for(
        &self,
        api: &Api,
        hash: Hash,
        transaction: Option<&Transaction>,
        stage: Stage,
    ) -> Result<TransactionState, Fatal> {
        let started = Instant::now();
        let mut last_seen = String::new();
        let mut refusal = None;
        while started.elapsed() < Duration::from(self.timeout) {
            let seen = match api.transaction(&hash) {
                Ok(state) if state.stage >= stage => return Ok(state),
                Ok(TransactionState { height: Some(height), .. }) => {
                    format!("included at height {height}, not yet final")
                }
                Ok(_) => describe_pending(api, transaction),
                Err(error) if error.has_code("not_found") => {
                    // Looked up once more after a refusal, which the transaction's own arrival can cause.
                    if let Some(refusal) = refusal {
                        return Err(Fatal::failed(format!(
                            "transaction {hash} was dropped, and on sending it again {refusal}"
                        )));
                    }
                    let refused = transaction.and_then(|transaction| api.submit(transaction).err());
                    refusal = refused.filter(is_lasting_refusal);
                    "not known to this node".into()
                }
                Err(error) => Fatal::from(error).to_string(),
            };
            if seen != last_seen {
                // The first line has the whole hash, for whoever interrupts the wait.
                progress(&if last_seen.is_empty() { format!("{hash}: {seen}") } else { format!("{hash:.12}: {seen}") });
                last_seen = seen;
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        Err(Fatal::failed(format!(
            "stopped waiting for {hash} after {} ({last_seen}); it may still go through",
            self.timeout
        )))
    }
}

fn describe_pending(api: &Api, transaction: Option<&Transaction>) -> String {
    match transaction.and_then(|transaction| describe_gap(api, &transaction.unsigned)) {
        Some(gap) => format!("pending, and {gap}"),
        None if api.get("/v1/status").is_ok_and(|status| status["stalled"] == true) => {
            "pending, and the chain has stalled".into()
        }
        None => "pending".into(),
    }
}

fn is_lasting_refusal(error: &ApiError) -> bool {
    matches!(error, ApiError::Refused { code, .. } if code != "unavailable" && code != "busy")
}
