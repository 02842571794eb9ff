//! Commands that only read the chain.

use albatross_runtime::Fatal;
use albatross_types::{Address, Hash, Millis};
use serde_json::Value;

use crate::api::ApiArgs;
use crate::output::{Style, plain};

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
        self.style.show(&self.api.connect_and_warn().get(path)?, fields)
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

/// The `progress` of a status in words, if there is any.
pub fn describe_progress(progress: &Value) -> Option<String> {
    let done = progress["done"].as_u64()?;
    let total = progress["total"].as_u64()?;
    let percent = (100 * u128::from(done.min(total))).checked_div(total.into());
    let share = percent.map(|percent| format!(": {percent}% ({done} of {total})")).unwrap_or_default();
    let left =
        progress["seconds_left"].as_u64().map(|seconds| format!(", {} left", Millis(seconds.saturating_mul(1_000))));
    Some(format!("{}{share}{}", plain(&progress["phase"]), left.unwrap_or_default()))
}

fn parse_block(text: &str) -> Result<String, &'static str> {
    let text = text.trim();
    let is_block = ["head", "finalized"].contains(&text) || text.parse::<u64>().is_ok() || text.parse::<Hash>().is_ok();
    is_block.then(|| text.to_owned()).ok_or("write a height, a hash of 64 hex digits, head or finalized")
}

#[test]
fn progress_says_as_much_as_is_known() {
    let describe = |done: u64, total: u64, seconds_left: Option<u64>| {
        let progress =
            serde_json::json!({"phase": "state", "done": done, "total": total, "seconds_left": seconds_left});
        describe_progress(&progress)
    };
    assert_eq!(describe(1, 4, Some(30)).as_deref(), Some("state: 25% (1 of 4), 30s left"));
    assert_eq!(describe(0, 0, None).as_deref(), Some("state"));
    assert!(describe(u64::MAX, u64::MAX - 1, Some(u64::MAX)).is_some_and(|text| text.starts_with("state: 100%")));
    assert_eq!(describe_progress(&Value::Null), None);
}
