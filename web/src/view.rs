//! What the page shows, as JSON.

use albatross_light::Answer;
use albatross_light::client::{Client, Elected, Failure, Notice, SeenBlock, Standing, Trouble};
use albatross_types::{Genesis, Timestamp};
use albatross_zk::Verifier;
use serde_json::{Value, json};

/// How many of the genesis file's accounts the page offers to verify.
const EXAMPLES: usize = 2;

/// What never changes.
pub fn chain(client: &Client, genesis: &Genesis) -> Value {
    let params = &genesis.params;
    json!({
        "id": client.spec().id,
        "slots": params.slots,
        "quorum": params.quorum(),
        "blocks_per_batch": params.blocks_per_batch,
        "batches_per_epoch": params.batches_per_epoch,
        "examples": genesis.accounts.iter().take(EXAMPLES).map(|account| account.address).collect::<Vec<_>>(),
        "limits": {
            "answer_bytes": Answer::MAX_BYTES,
            "answer_ms": Client::TIMEOUT.0,
            "key_bytes": Verifier::MAX_BYTES,
        },
    })
}

/// What is verified by now, and the notices since the last call.
pub fn view(client: &mut Client, now: Timestamp) -> Value {
    let notices: Vec<_> = client.take_notices().iter().filter_map(notice).collect();
    let chain = client.chain();
    let totals = client.totals();
    let params = &client.spec().params;
    let head = chain.head();
    let epoch = params.epoch_of(head.next_height());
    let gateways = client.servers().iter().map(|server| gateway(&server.name, server.trouble.as_ref()));
    let progress = client.progress(now);
    json!({
        "head": head.header.height,
        "head_timestamp_ms": head.header.timestamp,
        "finalized": chain.finalized().header.height,
        "epoch": epoch,
        "next_election": params.end_of(epoch),
        "blocks": chain.recent().map(block).collect::<Vec<_>>(),
        "validators": Elected::all(head).iter().map(Elected::to_json).collect::<Vec<_>>(),
        "gateways": gateways.collect::<Vec<_>>(),
        "elections": totals.elections,
        "proved_epoch": totals.proved_epoch,
        "bytes": totals.bytes,
        "progress": progress.map(|it| json!({ "done": it.done, "total": it.total, "ms_left": it.time_left.0 })),
        "notices": notices,
    })
}

pub fn failure(failure: &Failure) -> Value {
    let (reasons, has_lie) = match failure {
        Failure::NoServer(troubles) => (
            troubles.iter().map(|(server, trouble)| format!("{server} {trouble}")).collect(),
            troubles.iter().any(|(_, trouble)| trouble.is_lie()),
        ),
        Failure::NeedsVersion(_) => (vec![failure.to_string()], false),
    };
    json!({ "reasons": reasons, "lied": has_lie, "lasting": failure.is_lasting() })
}

fn block(block: &SeenBlock) -> Value {
    let mut object = block.to_json();
    object["unlinked"] = json!(block.standing == Standing::Unlinked);
    object
}

fn gateway(name: &str, trouble: Option<&Trouble>) -> Value {
    json!({ "name": name, "trouble": trouble.map(Trouble::to_string), "lied": trouble.is_some_and(Trouble::is_lie) })
}

/// Leaves out what the rest of the view says.
fn notice(notice: &Notice) -> Option<Value> {
    let (kind, text) = match notice {
        Notice::WithoutProof(reason) => ("without_proof", reason.clone()),
        Notice::Server { trouble: Trouble::BadProof(_), .. } => ("other", notice.to_string()),
        Notice::Server { .. } | Notice::Proved(_) => return None,
        _ => ("other", notice.to_string()),
    };
    Some(json!({ "kind": kind, "text": text }))
}
