//! Submitting a transaction and following it into the chain.

use std::time::{Duration, Instant};

use albatross_runtime::Fatal;
use albatross_types::{Address, Canonical, Hash, Millis, Operation, Transaction};
use serde_json::{Value, json};

use crate::api::{Api, ApiError};
use crate::output::{plain, progress};
use crate::query::Query;

const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Delivery {
    /// Return only once it is in a block, or in a final one
    #[arg(long, value_name = "UNTIL")]
    wait: Option<Stage>,
    /// How long --wait waits
    #[arg(long, value_name = "DURATION", default_value = "5m")]
    timeout: Millis,
    #[command(flatten)]
    pub query: Query,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Stage {
    Included,
    Final,
}

pub fn submit(api: &Api, transaction: &Transaction) -> Result<(), ApiError> {
    let answer = api.post("/v1/transactions", &json!({ "transactions": [hex::encode(transaction.encode())] }))?;
    match &answer["results"][0] {
        result if result["hash"].is_string() => Ok(()),
        result => {
            let [code, reason] = ["code", "message"].map(|field| plain(&result["error"][field]));
            Err(ApiError::Refused { code, message: format!("the transaction was rejected: {reason}") })
        }
    }
}

impl Delivery {
    /// Waits if asked to, and prints the result. A failed operation is an error.
    pub fn follow(&self, api: &Api, hash: Hash, transaction: Option<&Transaction>) -> Result<(), Fatal> {
        let mut result = json!({ "hash": hash, "status": "pending" });
        if let Some(unsigned) = transaction.map(|transaction| &transaction.unsigned)
            && let Operation::CreateHtlc { .. } | Operation::CreateVesting { .. } = unsigned.operation
        {
            result["contract"] = json!(Address::of_contract(&unsigned.payer().address(), unsigned.nonce));
        }
        if let Some(stage) = self.wait {
            let status = self.wait_for(api, hash, transaction, stage)?;
            if status["receipt"]["success"] == false {
                let (height, problem) = (plain(&status["height"]), ApiError::from_json(&status["receipt"]["error"]));
                return Err(Fatal::failed(format!(
                    "transaction {hash} paid its fee at height {height} but failed: {problem}"
                )));
            }
            (result["status"], result["height"]) = (status["status"].clone(), status["height"].clone());
        }
        self.query.style.show(&result, &["hash", "status", "height", "contract"])
    }

    /// Outlasts a node's restart, and submits again if the node has forgotten the transaction.
    fn wait_for(&self, api: &Api, hash: Hash, transaction: Option<&Transaction>, stage: Stage) -> Result<Value, Fatal> {
        let (started, path) = (Instant::now(), format!("/v1/transactions/{hash}"));
        let (mut last_seen, mut refusal) = (String::new(), None);
        while started.elapsed() < Duration::from(self.timeout) {
            let seen = match api.get(&path) {
                Ok(status)
                    if status["status"] == "final" || (status["status"] == "included" && stage == Stage::Included) =>
                {
                    return Ok(status);
                }
                Ok(status) if status["status"] == "included" => {
                    format!("included at height {}, not yet final", plain(&status["height"]))
                }
                Ok(_) => "pending".into(),
                Err(error) if error.has_code("not_found") => {
                    // Looked up once more after a refusal, which the transaction's own arrival can cause.
                    if let Some(refusal) = refusal {
                        return Err(Fatal::failed(format!(
                            "transaction {hash} was dropped, and on sending it again {refusal}"
                        )));
                    }
                    let refused = transaction.and_then(|transaction| submit(api, transaction).err());
                    refusal = refused.filter(|error| matches!(error, ApiError::Refused { code, .. } if code != "unavailable" && code != "busy"));
                    "not known to this node".into()
                }
                Err(error) => error.to_string(),
            };
            if seen != last_seen {
                progress(&format!("{hash:.12}: {seen}"));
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
