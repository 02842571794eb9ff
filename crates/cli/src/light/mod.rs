//! `albatross light`: answers that are verified from the genesis file, whatever the gateways say.

mod cache;
mod driver;
mod showing;
mod verifier_key;

use std::path::PathBuf;

use albatross_client::{parse_url, without_credentials};
use albatross_light::client::{Client, Request, Start, Subject};
use albatross_runtime::{Fatal, load_genesis};
use albatross_types::{Address, BlockId, Hash};
use cache::Cache;
use driver::Driver;
pub use verifier_key::KeyArgs;

use crate::output::Style;

#[derive(clap::Args)]
pub struct Args {
    /// The chain's genesis file, from a source that you trust
    #[arg(long, value_name = "FILE")]
    genesis: PathBuf,
    /// A gateway's HTTP API. Give several, and the next is asked when one lies or stalls
    #[arg(long, value_name = "URL", env = "ALBATROSS_API", hide_env_values = true, default_value = "http://127.0.0.1:17600", value_parser = parse_url)]
    api: Vec<String>,
    /// Start from the recursive proof, and leave out the election blocks that it covers
    #[arg(long, conflicts_with = "trusted_election")]
    proof: bool,
    /// Start from this election block, and accept no chain without it
    #[arg(long, value_name = "HEIGHT:HASH")]
    trusted_election: Option<BlockId>,
    /// Where progress is kept between runs [default: albatross/light in $XDG_CACHE_HOME or ~/.cache]
    #[arg(long, value_name = "DIR", global = true)]
    data_dir: Option<PathBuf>,
    /// The key that verifies recursive proofs, which is written there if missing [default: in the data folder]
    #[arg(long, value_name = "FILE")]
    verifier_key: Option<PathBuf>,
    /// Answer from the head, which can be reverted, not from the last macro block
    #[arg(long, global = true)]
    head: bool,
    /// Print one JSON object; with `follow`, one to a line
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Clone, Copy, clap::Subcommand)]
enum Command {
    /// Prove an account's balance and nonce, or that there is no such account
    Account { address: Address },
    /// Prove a validator's status, stake and slots
    Validator { address: Address },
    /// List the elected validators with their slots
    Validators,
    /// Prove that a block includes a transaction
    Tx { hash: Hash },
    /// Show the last block that could be verified
    Status,
    /// Print each macro block as it is verified, and with --head the blocks between them
    Follow,
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        let start = match self.trusted_election {
            Some(id) => Start::Trusted(id),
            None if self.proof => Start::Proof,
            None => Start::Genesis,
        };
        let mut urls = Vec::new();
        for url in self.api {
            // Listed twice, a liar would get a second turn.
            if !urls.contains(&url) {
                urls.push(url);
            }
        }
        let names = urls.iter().map(|url| without_credentials(url)).collect();
        let mut client = Client::new(&load_genesis(&self.genesis)?, start, names).map_err(Fatal::usage)?;
        let subject = match self.command {
            Command::Account { address } => Some(Subject::Account(address)),
            Command::Validator { address } => Some(Subject::Validator(address)),
            Command::Tx { hash } => Some(Subject::Transaction(hash)),
            Command::Validators | Command::Status | Command::Follow => None,
        };
        client.request(Request { subject, head: self.head });
        let cache = Cache::new(self.data_dir, client.spec().id, self.trusted_election);
        let mut driver = Driver::new(client, &urls, cache, self.verifier_key);

        let style = Style { json: self.json };
        if matches!(self.command, Command::Follow) {
            return showing::follow(&mut driver, style);
        }
        let report = driver.next_report().map_err(Fatal::failed)?;
        match self.command {
            Command::Validators => showing::validators(driver.client(), &report, style),
            _ => showing::report(driver.client(), &report, style, self.head),
        }
    }
}
