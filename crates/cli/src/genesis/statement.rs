//! A founder's signed word on its own entry in a genesis.

use std::path::{Path, PathBuf};

use albatross_crypto::Domain;
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_runtime::{Fatal, format_date, load_genesis};
use albatross_types::{Address, Amount, Genesis, GenesisValidator, Params, PublicKey, Signature};
use serde::{Deserialize, Serialize};
use serde_json::error::Category;
use serde_json::json;

use super::showing::{VALIDATOR_FIELDS, describe_validator, total_stake};
use crate::keys::{PasswordArgs, PublicValidator};
use crate::output::{self, Style, listing, plain};

const FORMAT: u8 = 1;
const MAX_BYTES: u64 = 64 << 10;

/// It has no chain id, since that follows from the statements.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Statement {
    format: u8,
    validator: GenesisValidator,
    owner_key: PublicKey,
    signature: Signature,
}

#[derive(clap::Args)]
pub struct NewArgs {
    /// The file to create. It holds no secret
    file: PathBuf,
    /// The owner key's file
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// The validator key file, or the output of `key show --json` for it
    #[arg(long, value_name = "FILE")]
    keys: PathBuf,
    /// The validator's deposit, which must be at least the chain's validator_deposit
    #[arg(long, value_name = "N", default_value_t = Params::default().validator_deposit)]
    stake: Amount,
    /// Where rewards go [default: the owner]
    #[arg(long, value_name = "ADDRESS")]
    reward_address: Option<Address>,
    #[command(flatten)]
    password: PasswordArgs,
    #[command(flatten)]
    style: Style,
}

#[derive(clap::Args)]
pub struct VerifyArgs {
    /// The genesis file
    file: PathBuf,
    /// Your own copy of your statement. Repeat it to check other founders too
    #[arg(long = "statement", value_name = "FILE", required = true)]
    statements: Vec<PathBuf>,
    #[command(flatten)]
    style: Style,
}

impl Statement {
    /// Returns the entry, if its owner has signed it.
    pub fn read(path: &Path) -> Result<GenesisValidator, Fatal> {
        let invalid = |reason: &str| Fatal::usage(DiskError::content(path, reason));
        // The parser's own message is left out, since a key file may have been given in error.
        let unreadable = |error: serde_json::Error| {
            let fault = match error.classify() {
                Category::Data => "a field is missing, unknown or wrong",
                Category::Eof => "it ends too early",
                Category::Syntax | Category::Io => "it is not valid JSON",
            };
            let place = format!("line {}, column {}", error.line(), error.column());
            invalid(&format!("it is not what `albatross genesis statement` writes: {fault} at {place}"))
        };
        let text = read_text(path, MAX_BYTES).map_err(Fatal::usage)?;
        let statement: Self = serde_json::from_str(&text).map_err(unreadable)?;
        let Self { format, validator, owner_key, signature } = statement;
        if format != FORMAT {
            return Err(Fatal::usage(DiskError::OtherVersion { path: path.into(), found: format, known: FORMAT }));
        }
        if Address::of_key(&owner_key) != validator.address || !owner_key.verify(&message(&validator), &signature) {
            return Err(invalid("its validator's owner has not signed it as it is; ask the founder for it again"));
        }
        Ok(validator)
    }
}

impl NewArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let owner = self.password.open(&self.key)?;
        let address = Address::of_key(&owner.public());
        let keys = PublicValidator::keys_of(address, &self.keys)?;
        let reward_address = self.reward_address.unwrap_or(address);
        let validator = GenesisValidator { address, reward_address, stake: self.stake, keys };
        let signature = owner.sign(&message(&validator));
        let shown = describe_validator(&validator, Amount::ZERO);
        let statement = Statement { format: FORMAT, validator, owner_key: owner.public(), signature };
        let text = serde_json::to_string_pretty(&statement).map_err(Fatal::failed)? + "\n";
        create_new(&self.file, text.as_bytes(), Access::Everyone)?;
        self.style.show(&shown, &VALIDATOR_FIELDS)
    }
}

impl VerifyArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let genesis = load_genesis(&self.file)?;
        let mut verified = Vec::new();
        for file in &self.statements {
            let stated = Statement::read(file)?;
            if let Some(difference) = difference(&genesis, &stated) {
                let [genesis, statement] = [&self.file, file].map(|path| path.display());
                return Err(Fatal::failed(format!("{genesis} does not match {statement}: {difference}")));
            }
            verified.push(describe_validator(&stated, total_stake(&genesis)));
        }
        let start = format_date(genesis.timestamp_ms);
        let result = json!({ "chain_id": genesis.chain_id(), "start": start, "verified": verified });
        if self.style.json {
            return output::result(&result.to_string());
        }
        let entries = verified.iter().map(|entry| format!("\n\nAs stated\n{}", listing(entry, &VALIDATOR_FIELDS)));
        output::result(&(listing(&result, &["chain_id", "start"]) + &entries.collect::<String>()))
    }
}

fn message(validator: &GenesisValidator) -> Vec<u8> {
    Domain::GenesisStatement.message(&(FORMAT, validator))
}

/// The proofs of possession are not compared, since loading the genesis has checked them against the keys.
fn difference(genesis: &Genesis, stated: &GenesisValidator) -> Option<String> {
    let Some(listed) = genesis.validators.iter().find(|listed| listed.address == stated.address) else {
        return Some(format!("it has no validator {}", stated.address));
    };
    let [listed, stated] = [listed, stated].map(|validator| describe_validator(validator, Amount::ZERO));
    let differing = VALIDATOR_FIELDS.iter().filter(|field| listed[field] != stated[field]);
    let sentences: Vec<_> = differing
        .map(|field| format!("its {field} is {}, and not {}", plain(&listed[field]), plain(&stated[field])))
        .collect();
    (!sentences.is_empty()).then(|| sentences.join("; "))
}
