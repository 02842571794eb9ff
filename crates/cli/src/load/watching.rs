//! Noting when each block arrives at a node. What the blocks hold is read afterwards, so as not to add to the load.

use std::collections::{BTreeMap, HashMap};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use albatross_client::Api;
use albatross_runtime::Fatal;
use albatross_types::Hash;
use serde::Deserialize;

use crate::output::progress;

/// How long the mempools get to empty once all is sent.
const DRAIN_TIME: Duration = Duration::from_secs(60);
/// What has not come when blocks have been empty for this long was evicted, or waits behind a refused nonce.
const QUIET_TIME: Duration = Duration::from_secs(10);
/// A node that was overloaded may go on writing its archive for a while.
const READ_ATTEMPTS: u32 = 12;
const READ_PAUSE: Duration = Duration::from_secs(1);

pub struct Watcher {
    heads: Receiver<(Instant, Head)>,
}

pub struct Arrival {
    pub at: Instant,
    pub is_skip: bool,
    pub transactions: Vec<Hash>,
}

#[derive(Deserialize)]
struct Head {
    height: u64,
    hash: Hash,
    kind: String,
    transaction_count: u32,
}

impl Watcher {
    pub fn start(node: &Api) -> Result<Self, Fatal> {
        let events = node.events()?;
        let (sender, heads) = mpsc::channel();
        // The stream opens with the block that the node has already.
        let mut arrivals = events.filter(|event| event["type"] == "head").skip(1).flat_map(Head::deserialize);
        std::thread::spawn(move || arrivals.try_for_each(|head| sender.send((Instant::now(), head))));
        Ok(Self { heads })
    }

    /// Waits for the mempools to empty, and returns the main chain's blocks since the start.
    pub fn finish(self, node: &Api, accepted: u64) -> Result<Vec<Arrival>, Fatal> {
        let mut chain = BTreeMap::new();
        let mut last_busy = Instant::now();
        let deadline = last_busy + DRAIN_TIME;
        let mut included = 0;
        let mut first_seen = HashMap::new();
        loop {
            let Ok((at, head)) = self.heads.recv_timeout(deadline.saturating_duration_since(Instant::now())) else {
                progress("the blocks did not get to empty ones, so transfers may still be waiting");
                break;
            };
            // A block at a height that we had means a revert.
            let reverted: BTreeMap<_, (_, Head)> = chain.split_off(&head.height);
            included -= reverted.values().map(|(_, head)| u64::from(head.transaction_count)).sum::<u64>();
            included += u64::from(head.transaction_count);
            let is_empty = head.transaction_count == 0;
            last_busy = if is_empty { last_busy } else { last_busy.max(at) };
            let is_drained = is_empty && head.kind == "micro" && (included >= accepted || at > last_busy + QUIET_TIME);
            // After a revert the stream may bring a whole batch again.
            chain.insert(head.height, (*first_seen.entry(head.hash).or_insert(at), head));
            if is_drained {
                break;
            }
        }
        progress(&format!("reading {} blocks", chain.len()));
        let read = |(at, head): (Instant, Head)| {
            let transactions = match head.transaction_count {
                0 => Vec::new(),
                _ => transactions_of(node, &head.hash)?,
            };
            Ok(Arrival { at, is_skip: head.kind == "skip", transactions })
        };
        chain.into_values().map(read).collect()
    }
}

fn transactions_of(node: &Api, block: &Hash) -> Result<Vec<Hash>, Fatal> {
    let mut attempt = 1;
    loop {
        match node.transactions_in_block(block) {
            Err(error) if error.has_code("unavailable") && attempt < READ_ATTEMPTS => std::thread::sleep(READ_PAUSE),
            answer => return Ok(answer?),
        }
        attempt += 1;
    }
}
