//! `albatross load`: transfers at a fixed rate, whatever the answers, counted from the blocks.

mod plan;
mod report;
mod sending;
mod watching;
mod workload;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use albatross_client::Api;
use albatross_runtime::Fatal;
use albatross_types::Millis;
use plan::{Calls, Plan};
use report::Report;
use watching::Watcher;
use workload::Workload;

use crate::devnet::Outline;
use crate::output::{Style, progress};

/// All are signed beforehand and held in memory, at about 400 bytes each.
const MAX_TRANSFERS: u64 = 10_000_000;
const CALL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Args {
    /// The folder of a running devnet
    #[arg(long, value_name = "DIR", default_value = "devnet")]
    dir: PathBuf,
    /// Transfers a second, over all gateways
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    rate: u64,
    /// How long to send. The rate is counted from the first block to the last of this time, so it must span many
    #[arg(long, value_name = "TIME", default_value = "30s")]
    duration: Millis,
    /// How many new accounts send. The devnet's first account funds them
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = clap::value_parser!(u64).range(64..=4_096))]
    senders: u64,
    /// How many addresses receive, in a scattered order. They are the same in each run, and nobody has their keys
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = clap::value_parser!(u64).range(1..))]
    recipients: u64,
    /// Fund this many new accounts, and draw both the sender and the recipient of each transfer from them
    #[arg(long, value_name = "N", conflicts_with_all = ["senders", "recipients"])]
    #[arg(value_parser = clap::value_parser!(u64).range(64..=2_000_000))]
    accounts: Option<u64>,
    /// Put this many transfers in each HTTP call, and spread each sender over all gateways. Wallets put in 1
    /// [default: ten calls a second to each gateway, which has senders of its own]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=Plan::MAX_BATCH))]
    per_call: Option<u64>,
    #[command(flatten)]
    style: Style,
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        let count = self.rate.saturating_mul(self.duration.0) / 1_000;
        if !(1..=MAX_TRANSFERS).contains(&count) {
            return Err(Fatal::usage(format!(
                "--rate and --duration come to {count} transfers, but a run has from 1 to {MAX_TRANSFERS}"
            )));
        }
        let devnet = Outline::read(&self.dir)?;
        let gateways: Vec<Api> = devnet.nodes.iter().map(|node| Api::for_many_calls(&node.api, CALL_TIMEOUT)).collect();
        let (senders, recipients) = self.accounts.map_or((self.senders, Some(self.recipients)), |all| (all, None));
        if !(1..=senders).contains(&(gateways.len() as u64)) {
            return Err(Fatal::usage(format!("{senders} senders cannot be shared among {} gateways", gateways.len())));
        }
        let workload = Workload::new(&devnet, &gateways, senders, recipients)?;
        let calls = self.per_call.map_or(Calls::Batched, Calls::Spread);
        let plan = Plan::new(count, self.rate, senders as usize, gateways.len(), calls);
        progress(&format!("funding {senders} senders"));
        workload.fund(&devnet, &gateways, plan.most_sent())?;
        progress(&format!("signing {count} transfers"));
        let batches = workload.sign(&plan);

        let watcher = Watcher::start(&gateways[0])?;
        progress(&format!("sending {} a second for {}", self.rate, self.duration));
        let started = Instant::now();
        let answers = sending::send(&gateways, &batches, calls, started);
        let blocks = watcher.finish(&gateways[0], answers.accepted)?;
        let report = Report::new(&batches, answers, &blocks, started, self.duration.into());
        self.style.show(&serde_json::json!(report), &Report::FIELDS)
    }
}
