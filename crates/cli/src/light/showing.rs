//! A light node's results, for a person or a script.

use std::io::{ErrorKind, Write};

use albatross_light::client::{Client, Elected, Finding, Report, SeenBlock};
use albatross_runtime::Fatal;
use serde_json::{Value, json};

use super::driver::Driver;
use crate::output::{Style, listing, plain, progress, result, table};

const PLACE: [&str; 7] = ["height", "block_hash", "final", "epoch", "proved_epoch", "elections_downloaded", "bytes"];

pub fn report(client: &Client, report: &Report, style: Style, with_head: bool) -> Result<(), Fatal> {
    let mut value = report.to_json();
    let fields: &[&str] = match &report.finding {
        Finding::Account { .. } => &["address", "exists", "balance", "nonce"],
        Finding::Validator { .. } => &["address", "exists", "status", "stake", "slots", "punished_slots"],
        Finding::Transaction { .. } => &["hash", "included", "sender", "nonce", "fee", "operation"],
        Finding::UnknownTransaction(hash) => {
            let (blocks, advice) =
                if with_head { ("a", "") } else { ("a final", "; --head also searches the open batch") };
            return Err(Fatal::failed(format!(
                "no server knows of {blocks} block with transaction {hash}, though its absence cannot be proved{advice}"
            )));
        }
        Finding::Chain => {
            let finalized = client.chain().finalized();
            value["chain_id"] = json!(client.spec().id);
            value["finalized"] = json!({ "height": finalized.header.height, "hash": finalized.hash });
            // In the form that --trusted-election takes.
            let params = &client.spec().params;
            let epoch = params.epoch_of(finalized.next_height()).previous();
            let election = format!("{}:{}", params.end_of(epoch), finalized.election_hash);
            value["last_election"] = json!((epoch.0 > 0).then_some(election));
            &["chain_id", "last_election", "finalized.height", "timestamp_ms", "batch"]
        }
    };
    warn_if_stale(report);
    style.show(&value, &[fields, &PLACE].concat())
}

pub fn validators(client: &Client, report: &Report, style: Style) -> Result<(), Fatal> {
    let tip = if report.is_final { client.chain().finalized() } else { client.chain().head() };
    let elected: Vec<Value> = Elected::all(tip).iter().map(Elected::to_json).collect();
    let mut value = report.to_json();
    warn_if_stale(report);
    if style.json {
        value["validators"] = elected.into();
        return result(&value.to_string());
    }
    let columns = ["address", "slots", "punished_slots"];
    let rows = elected.iter().map(|validator| columns.map(|column| plain(&validator[column])).to_vec());
    let rows: Vec<_> = [columns.map(|column| column.replace('_', " ")).to_vec()].into_iter().chain(rows).collect();
    result(&format!("{}\n\n{}", table(&rows), listing(&value, &PLACE)))
}

/// Goes on until the reader closes the pipe, or no server can be used any more.
pub fn follow(driver: &mut Driver, style: Style) -> Result<(), Fatal> {
    let mut printed = Vec::new();
    let mut last_failure = None;
    loop {
        match driver.next_report() {
            Ok(_) => last_failure = None,
            Err(failure) if failure.is_lasting() => return Err(Fatal::failed(failure)),
            Err(failure) => {
                if last_failure.replace(failure.clone()).is_none() {
                    progress(&format!("note: {failure}; trying on"));
                }
                continue;
            }
        }
        let chain = driver.client().chain();
        let first = if printed.is_empty() { chain.finalized().header.height } else { Default::default() };
        for block in chain.recent().filter(|block| block.id.height >= first && !printed.contains(&block.id)) {
            match writeln!(std::io::stdout(), "{}", line(block, style)) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(()),
                written => written.map_err(|error| Fatal::failed(format!("cannot print a block: {error}")))?,
            }
        }
        printed = chain.recent().map(|block| block.id).collect();
    }
}

fn line(block: &SeenBlock, style: Style) -> String {
    let value = block.to_json();
    if style.json {
        return value.to_string();
    }
    let id = block.id;
    let kind = block.kind.name();
    let producer = plain(&value["producer"]);
    format!("{:>8}  {kind:<10}  {}  epoch {}  {producer}", id.height, id.hash, block.epoch)
}

fn warn_if_stale(report: &Report) {
    if report.is_stale {
        progress(
            "warning: this is verified but may be out of date: no server has a recent block; check the clock, or \
             give another --api",
        );
    }
}
