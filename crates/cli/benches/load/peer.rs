//! The same kind of load on a running network of Nimiq 2.3.0, known only through its JSON-RPC.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use blake2::digest::consts::U32;
use blake2::{Blake2b, Digest};
use libp2p::identity::ed25519::{Keypair, SecretKey};
use serde_json::{Value, json};

use crate::harness::{cpu_seconds, number, resident_mb};
use crate::table::{Table, highest, mean};

/// Its blocks hold 714 transfers. The first rate also shows what it does when it is not flooded.
pub const RATES: [u64; 2] = [550, 750];
/// One of its batches.
const SECONDS: u64 = 60;
/// It takes one transfer in a call.
const CONNECTIONS: usize = 32;
const DEV_NETWORK: u8 = 6;

#[derive(clap::Args)]
#[group(id = "peer")]
pub struct Args {
    /// The JSON-RPC of each of the reference implementation's validators
    #[arg(long, value_name = "URLS", value_delimiter = ',', requires_all = ["peer_pids", "peer_keys"])]
    peer_urls: Vec<String>,
    /// Their processes
    #[arg(long, value_name = "PIDS", value_delimiter = ',')]
    peer_pids: Vec<u64>,
    /// The Ed25519 secrets of funded accounts there, in hex, one to a line
    #[arg(long, value_name = "FILE")]
    peer_keys: Option<PathBuf>,
}

/// What the reference implementation has done.
#[derive(Clone, Copy)]
pub struct Theirs {
    /// The most transfers a second that it included, with late blocks or not.
    pub peak: f64,
    /// For one transfer, at the first of [`RATES`].
    pub cpu_micros: f64,
}

impl Args {
    pub fn is_given(&self) -> bool {
        !self.peer_urls.is_empty()
    }

    pub fn measure(&self, table: &mut Table) -> Theirs {
        let file = self.peer_keys.as_ref().expect("--peer-urls, --peer-pids and --peer-keys");
        let key = |line: &str| SecretKey::try_from_bytes(hex::decode(line).expect("hex")).expect("32 bytes").into();
        let keys: Vec<Keypair> = std::fs::read_to_string(file).unwrap().split_whitespace().map(key).collect();
        let runs = RATES.map(|rate| self.run(&keys, rate));
        runs.iter().for_each(|run| table.note("reference implementation", run));
        let peak = highest(runs.iter().map(|run| run["tps"].as_f64().unwrap()));
        table.row("Reference implementation: transfers a second", peak, None);
        Theirs { peak, cpu_micros: runs[0]["cpu_micros"].as_f64().unwrap() }
    }

    fn run(&self, keys: &[Keypair], rate: u64) -> Value {
        let node = Rpc::new(&self.peer_urls[0]);
        let head = || number(&node.call("getBlockNumber", json!([])).expect("the peer's head"));
        let start = head();
        let sign = |number: u64| transfer(&keys[number as usize % keys.len()], start as u32, number);
        let transfers: Vec<String> = (0..rate * SECONDS).map(sign).collect();
        let cpu = || mean(self.peer_pids.iter().copied().map(cpu_seconds));

        let first = head();
        let cpu_before = cpu();
        let started = Instant::now();
        let [next, refused] = [0, 0].map(AtomicUsize::new);
        let send = |url: &String| {
            let node = Rpc::new(url);
            while started.elapsed().as_secs() < SECONDS {
                let number = next.fetch_add(1, Ordering::Relaxed);
                let Some(transfer) = transfers.get(number) else { break };
                let due = Duration::from_secs_f64(number as f64 / rate as f64);
                std::thread::sleep(due.saturating_sub(started.elapsed()));
                let answer = node.call("pushTransaction", json!([transfer]));
                refused.fetch_add(answer.is_none().into(), Ordering::Relaxed);
            }
        };
        std::thread::scope(|scope| {
            self.peer_urls.iter().cycle().take(CONNECTIONS).for_each(|url| _ = scope.spawn(|| send(url)));
        });
        let last = head();
        let cpu_after = cpu();
        let seconds = started.elapsed().as_secs_f64();

        let block = |height: u64| node.call("getBlockByNumber", json!([height, true])).expect("the peer's block");
        let sizes = (first + 1..=last).map(block).filter(|block| block["type"] == "micro");
        let included = sizes.map(|block| block["transactions"].as_array().unwrap().len()).sum::<usize>() as f64;
        json!({
            "rate": rate,
            "sent": next.into_inner().min(transfers.len()),
            "refused": refused.into_inner(),
            "tps": included / seconds,
            "block_ms_mean": 1e3 * seconds / (last - first) as f64,
            "cpu_micros": 1e6 * (cpu_after - cpu_before) / included,
            "resident_mb": highest(self.peer_pids.iter().copied().map(resident_mb)),
        })
    }
}

struct Rpc<'a>(ureq::Agent, &'a str);

impl<'a> Rpc<'a> {
    fn new(url: &'a str) -> Self {
        Self(
            ureq::Agent::config_builder().proxy(None).timeout_global(Some(Duration::from_secs(30))).build().into(),
            url,
        )
    }

    fn call(&self, method: &str, params: Value) -> Option<Value> {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }).to_string();
        let mut response = self.0.post(self.1).content_type("application/json").send(request).ok()?;
        let mut answer: Value = serde_json::from_slice(&response.body_mut().read_to_vec().ok()?).ok()?;
        answer.get_mut("result")?.get_mut("data").map(Value::take)
    }
}

/// To a new address, in hex.
fn transfer(key: &Keypair, start_height: u32, number: u64) -> String {
    let address = |bytes: &[u8]| Blake2b::<U32>::digest(bytes)[..20].to_vec();
    let public = key.public().to_bytes();
    let height = start_height.to_be_bytes();
    let recipient = address(&[&height[..], &number.to_be_bytes()].concat());
    let [value, fee] = [1u64, 1].map(u64::to_be_bytes);
    let terms = [&value[..], &fee, &height, &[DEV_NETWORK]].concat();
    let signature = key.sign(&[&[0, 0][..], &address(&public), &[0], &recipient, &[0], &terms, &[0, 0]].concat());
    hex::encode([&[0, 0][..], &public, &recipient, &terms, &signature].concat())
}
