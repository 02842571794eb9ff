//! Showing a person what is about to be signed.

use std::io::{BufRead, Read, Write};

use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, ChainId, Memo, Millis, Operation, UnsignedTransaction};
use serde_json::{Value, json};

use crate::output::{field_text, table};

const MAX_ANSWER_BYTES: u64 = 256;

/// Everything that the signature covers, one fact to a line, and what it costs. `deposit` is that of a registration.
pub fn describe(chain_id: &ChainId, unsigned: &UnsignedTransaction, deposit: Option<Amount>) -> String {
    let mut operation = json!(unsigned.operation);
    let kind = operation.as_object_mut().and_then(|fields| fields.remove("type")).unwrap_or_default();
    if unsigned.operation == (Operation::DeactivateStake { amount: Operation::ALL_STAKE }) {
        operation["amount"] = "all active stake".into();
    }
    let mut rows = vec![
        row("chain_id", chain_id),
        row("sender", Address::of_key(&unsigned.signer)),
        row("nonce", unsigned.nonce),
        row("operation", kind.as_str().unwrap_or_default()),
    ];
    add_fields(&mut rows, &operation);
    rows.extend(unsigned.expiry.map(|height| row("expiry_height", height)));
    rows.extend(unsigned.memo().map(|memo| row("memo", describe_memo(memo))));

    let spent = match &unsigned.operation {
        Operation::CreateValidator { .. } => {
            rows.push(match deposit {
                Some(deposit) => {
                    row("deposit", format!("{deposit} (as this file gives it; the chain takes its validator_deposit)"))
                }
                None => row("deposit", "the chain's validator_deposit, which this file does not give"),
            });
            deposit
        }
        operation => Some(operation.amount_spent()),
    };
    rows.push(row("fee", unsigned.fee));
    rows.extend(spent.map(|spent| row("total_cost", u128::from(spent.0) + u128::from(unsigned.fee.0))));
    table(&rows)
}

/// In quotes, with every byte that is not plain ASCII escaped.
pub fn describe_memo(memo: &Memo) -> String {
    format!("\"{}\"", memo.bytes().escape_ascii())
}

/// Fails unless the person at the terminal says yes.
pub fn confirm(description: &str) -> Result<(), Fatal> {
    let _ = write!(std::io::stderr(), "{description}\n\nSign this? [y/N] ");
    let mut answer = String::new();
    std::io::stdin().lock().take(MAX_ANSWER_BYTES).read_line(&mut answer).map_err(Fatal::failed)?;
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Fatal::failed("nothing was signed")),
    }
}

fn add_fields(rows: &mut Vec<Vec<String>>, fields: &Value) {
    for (name, value) in fields.as_object().into_iter().flatten() {
        match (value, value.as_u64()) {
            (Value::Object(_), _) => add_fields(rows, value),
            (Value::Null, _) => rows.push(row(name, "unchanged")),
            (_, Some(step)) if name == "step_ms" => rows.push(row("step", Millis(step))),
            _ => rows.push(row(name, field_text(name, value))),
        }
    }
}

fn row(name: &str, value: impl ToString) -> Vec<String> {
    vec![name.replace('_', " "), value.to_string()]
}
