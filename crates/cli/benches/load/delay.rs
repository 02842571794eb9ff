//! An unpaced network with each validator in a network namespace, and a delay between any two.
//!
//! The namespaces are joined only by a switch in user space, so no packet can leave them.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::harness::{Devnet, Outcome, Running, SERVICES, number, text, wait_for, wait_until};
use crate::table::Table;
use crate::unpaced::Pace;

const DELAYS_MS: [u64; 2] = [50, 150];
const PEER_PORT: u16 = 7_000;
/// Four batches, once the first two have let the overlay form.
const BLOCKS: [u64; 2] = [20, 60];

/// It is deleted when this is dropped.
struct Namespace(String);

pub fn measure(table: &mut Table) {
    for delay in DELAYS_MS {
        let pace = pace_at(delay);
        table.note(&format!("delay of {delay} ms"), &pace);
        for (measure, value) in [("any", pace.any_ms), ("micro", pace.micro_ms), ("macro", pace.macro_ms)] {
            table.row(format!("Unpaced, {delay} ms between validators: time of {measure} block, ms"), value, None);
        }
    }
}

/// A devnet lays out the nodes, and its services are then started again by hand.
fn pace_at(delay_ms: u64) -> Pace {
    let mut devnet = Devnet::start("--block-time 0s");
    devnet.process.stop();
    let switch = devnet.folder().join("switch");
    let log = devnet.folder().join("namespaces.log");
    let hosts: Vec<_> = (0..devnet.nodes.len()).map(Namespace::new).collect();
    let mut processes = vec![Running::start(Command::new("vde_switch").arg("--sock").arg(&switch), &log)];
    wait_until("the switch", || switch.join("ctl").exists());

    let address = |node: usize| format!("10.77.0.{}", node + 1);
    for (node, host) in hosts.iter().enumerate() {
        // A packet passes its sender's wire and its receiver's.
        processes.push(host.plug(&switch, &address(node), delay_ms / 2, &log));
        let others = (0..hosts.len()).filter(|other| *other != node);
        let peers: Vec<_> = others.map(|other| format!("/ip4/{}/tcp/{PEER_PORT}", address(other))).collect();
        devnet.edit_config(node, "gateway", |config| {
            let mut config: toml::Table = config.parse().unwrap();
            config["p2p"]["listen"] = format!("{}:{PEER_PORT}", address(node)).into();
            config["p2p"]["peers"] = peers.into();
            config.to_string()
        });
        for service in SERVICES.map(|name| devnet.service(node, name)) {
            let words = service["command"].as_array().unwrap().iter().map(text);
            processes.push(Running::start(host.command().args(words), Path::new(text(&service["log"]))));
        }
    }
    let ask = |question: &str| -> Value {
        let words = format!("{question} --json --api {}", devnet.nodes[0].api);
        let mut command = hosts[0].command();
        command.arg(env!("CARGO_BIN_EXE_albatross")).args(words.split(' '));
        wait_for(question, || Some(Outcome::of(&mut command)).filter(|outcome| outcome.code == Some(0))).json()
    };
    let finalized = || number(&ask("status")["finalized"]["height"]);
    let start = finalized();
    let [first, last] = BLOCKS.map(|blocks| start + blocks);
    wait_until("the blocks", || {
        std::thread::sleep(std::time::Duration::from_secs(1));
        finalized() >= last
    });
    Pace::of(&(first..=last).map(|height| ask(&format!("block {height}"))).collect::<Vec<_>>())
}

impl Namespace {
    fn new(node: usize) -> Self {
        let name = format!("albatross-{}-{node}", std::process::id());
        Outcome::of(Command::new("ip").args(["netns", "add", &name])).ok();
        Self(name)
    }

    fn plug(&self, switch: &Path, address: &str, delay_ms: u64, log: &Path) -> Running {
        let ip = |words: &str| Outcome::of(self.command().arg("ip").args(words.split(' ')));
        let ends = format!("{}:tap://wire", switch.display());
        let delay = delay_ms.to_string();
        let wire = Running::start(self.command().args(["wirefilter", "-v", &ends, "-d", &delay]), log);
        wait_until("the wire", || ip("link set wire up").code == Some(0));
        ip(&format!("address add {address}/24 dev wire")).ok();
        ip("link set lo up").ok();
        wire
    }

    fn command(&self) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.0]);
        command
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.0]).status();
    }
}
