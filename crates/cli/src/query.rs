//! Commands that only read the chain.

use albatross_runtime::Fatal;
use albatross_types::{Address, Hash};

use crate::api::ApiArgs;
use crate::output::Style;

#[derive(clap::Args)]
pub struct Query {
    #[command(flatten)]
    pub api: ApiArgs,
    #[command(flatten)]
    pub style: Style,
}

#[derive(clap::Args)]
pub struct BlockArgs {
    /// A height, a hash, `head` or `finalized`
    #[arg(default_value = "head", value_parser = parse_block)]
    block: String,
    #[command(flatten)]
    query: Query,
}

#[derive(clap::Args)]
pub struct AccountArgs {
    /// An account's or a contract's address
    address: Address,
    /// Answer from the last macro block, not from the head
    #[arg(long)]
    finalized: bool,
    #[command(flatten)]
    query: Query,
}

impl Query {
    pub fn show(&self, path: &str, fields: &[&str]) -> Result<(), Fatal> {
        self.style.show(&self.api.connect().get(path)?, fields)
    }

    pub fn status(&self) -> Result<(), Fatal> {
        let fields = [
            "chain_id",
            "head.height",
            "head.hash",
            "finalized.height",
            "finalized.hash",
            "epoch",
            "version",
            "peers",
            "synced",
            "reasons",
        ];
        self.show("/v1/status", &fields)
    }

    pub fn supply(&self) -> Result<(), Fatal> {
        self.show("/v1/supply", &["genesis", "minted", "burned", "total"])
    }

    pub fn upgrade(&self) -> Result<(), Fatal> {
        self.show("/v1/upgrade", &["version", "next_version", "threshold_percent", "support", "snapshot_support"])
    }
}

impl BlockArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let fields = [
            "height",
            "hash",
            "parent_hash",
            "kind",
            "version",
            "epoch",
            "batch",
            "timestamp_ms",
            "producer",
            "round",
            "state_root",
            "transactions",
            "evidence",
            "events",
        ];
        self.query.show(&format!("/v1/blocks/{}", self.block), &fields)
    }
}

impl AccountArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let path = format!("/v1/accounts/{}?finalized={}", self.address, self.finalized);
        self.query.show(&path, &["address", "balance", "nonce", "stake", "contract", "height"])
    }
}

fn parse_block(text: &str) -> Result<String, &'static str> {
    let text = text.trim();
    let is_block = ["head", "finalized"].contains(&text) || text.parse::<u64>().is_ok() || text.parse::<Hash>().is_ok();
    is_block.then(|| text.to_owned()).ok_or("write a height, a hash of 64 hex digits, head or finalized")
}
