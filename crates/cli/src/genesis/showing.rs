//! Showing a genesis, so that every change of the file is a visible one.

use albatross_runtime::{Fatal, format_date};
use albatross_types::{Amount, Genesis, GenesisValidator};
use serde_json::{Value, json};

use crate::output::{self, Style, columns, listing, plain, table};

const SUMMARY: [&str; 7] = ["chain_id", "start", "protocol_version", "seed", "validators", "accounts", "supply"];
pub const VALIDATOR_FIELDS: [&str; 7] =
    ["address", "stake", "stake_percent", "reward_address", "signing_key", "voting_key", "proof_key"];

pub fn show_summary(genesis: &Genesis, style: Style) -> Result<(), Fatal> {
    style.show(&summary(genesis), &SUMMARY)
}

/// The lists are in order of address, as the chain id has them.
pub fn show_all(genesis: &Genesis, style: Style) -> Result<(), Fatal> {
    let mut validators = genesis.validators.clone();
    validators.sort_by_key(|validator| validator.address);
    let total = total_stake(genesis);
    let validators: Vec<_> = validators.iter().map(|validator| describe_validator(validator, total)).collect();
    let mut accounts = genesis.accounts.clone();
    accounts.sort_by_key(|account| account.address);

    let mut all = summary(genesis);
    all["params"] = json!(genesis.params);
    all["validator_list"] = json!(validators);
    all["account_list"] = json!(accounts);
    if style.json {
        return output::result(&all.to_string());
    }
    let params = all["params"].as_object().into_iter().flatten();
    let params: Vec<_> = params.map(|(name, value)| vec![name.clone(), plain(value)]).collect();
    let mut sections = vec![listing(&all, &SUMMARY), format!("Parameters\n{}", table(&params))];
    for (number, validator) in (1..).zip(&validators) {
        sections.push(format!("Validator {number}\n{}", listing(validator, &VALIDATOR_FIELDS)));
    }
    if !accounts.is_empty() {
        sections.push(format!("Accounts\n{}", columns(&all["account_list"], &["address", "balance"])));
    }
    output::result(&sections.join("\n\n"))
}

pub fn total_stake(genesis: &Genesis) -> Amount {
    genesis.validators.iter().map(|validator| validator.stake).fold(Amount::ZERO, Amount::saturating_add)
}

pub fn describe_validator(validator: &GenesisValidator, total_stake: Amount) -> Value {
    let hundredths = (u128::from(validator.stake.0) * 10_000).checked_div(total_stake.0.into());
    json!({
        "address": validator.address,
        "stake": validator.stake,
        "stake_percent": hundredths.map(|hundredths| hundredths as f64 / 100.0),
        "reward_address": validator.reward_address,
        "signing_key": validator.keys.signing_key,
        "voting_key": validator.keys.voting_key,
        "proof_key": validator.keys.proof_key,
    })
}

fn summary(genesis: &Genesis) -> Value {
    json!({
        "chain_id": genesis.chain_id(),
        "start": format_date(genesis.timestamp_ms),
        "timestamp_ms": genesis.timestamp_ms,
        "protocol_version": genesis.version(),
        "seed": genesis.seed,
        "validators": genesis.validators.len(),
        "accounts": genesis.accounts.len(),
        "supply": genesis.supply(),
    })
}
