//! A running `albatross devnet`, known only through `devnet.json`.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use super::process::BINARY;
use super::{
    Node, Outcome, Ports, Running, albatross, http, number, process_of, run, sum_of, text, wait_for, wait_until,
};

pub struct Devnet {
    pub process: Running,
    by_hand: Vec<Running>,
    pub nodes: Vec<Node>,
    pub ports: Ports,
    folder: TempDir,
}

impl Devnet {
    /// Starts in the folder `net` of a new temporary folder, and returns once every node is synced.
    pub fn start(flags: &str) -> Self {
        Self::start_on(Ports::take(), flags)
    }

    /// For a devnet that needs more ports than most.
    pub fn start_on(ports: Ports, flags: &str) -> Self {
        Self::start_in(TempDir::new().unwrap(), ports, flags)
    }

    /// `folder` may hold a stopped devnet's `net` without its `devnet.json`.
    pub fn start_in(folder: TempDir, ports: Ports, flags: &str) -> Self {
        Self::launch(Path::new(BINARY), folder, ports, flags)
    }

    /// A devnet that another binary creates and runs.
    pub fn start_from(binary: &Path, flags: &str) -> Self {
        Self::launch(binary, TempDir::new().unwrap(), Ports::take(), flags)
    }

    fn launch(binary: &Path, folder: TempDir, ports: Ports, flags: &str) -> Self {
        let process = spawn(binary, folder.path(), &format!("--base-port {} {flags}", ports.first));
        let mut devnet = Self { process, by_hand: Vec::new(), nodes: Vec::new(), ports, folder };
        wait_until("devnet.json", || devnet.folder().join("net/devnet.json").exists());
        devnet.nodes = devnet.manifest()["nodes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|node| Node { api: text(&node["api"]).into() })
            .collect();
        devnet.nodes.iter().for_each(Node::wait_until_synced);
        devnet
    }

    /// Starts a stopped devnet again, with no flag but its folder.
    pub fn resume(&mut self) {
        self.resume_with("");
    }

    pub fn resume_with(&mut self, flags: &str) {
        self.process = spawn(Path::new(BINARY), self.folder(), flags);
        self.nodes.iter().for_each(Node::wait_until_synced);
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn manifest(&self) -> Value {
        serde_json::from_slice(&fs::read(self.folder().join("net/devnet.json")).unwrap()).unwrap()
    }

    pub fn service(&self, node: usize, name: &str) -> Value {
        let services = self.manifest()["nodes"][node]["services"].take();
        services.as_array().unwrap().iter().find(|service| service["name"] == name).unwrap().clone()
    }

    pub fn validator(&self, node: usize) -> String {
        text(&self.manifest()["nodes"][node]["validators"][0]).into()
    }

    /// The address of `alice` (0) or `bob` (1).
    pub fn account(&self, index: usize) -> String {
        text(&self.manifest()["accounts"][index]["address"]).into()
    }

    /// Runs a command against the first node.
    pub fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(albatross(self.folder(), arguments).env("ALBATROSS_API", &self.nodes[0].api))
    }

    /// Sends a transaction that must succeed, and waits for its block.
    #[track_caller]
    pub fn send(&self, key_file: &str, arguments: &str) -> Value {
        self.run(&format!("{arguments} --key {key_file} --wait included --json")).json()
    }

    /// Sends `amount` from alice to bob through `node`, and returns the hash once it is final there.
    pub fn final_transfer(&self, node: usize, amount: u64) -> String {
        let api = &self.nodes[node].api;
        let bob = self.account(1);
        self.nodes[node].wait_until_synced();
        let send = format!(
            "tx send --api {api} --key net/accounts/alice.json --to {bob} --amount {amount} --wait final --json"
        );
        let sent = run(self.folder(), &send).json();
        assert_eq!(sent["status"], "final");
        text(&sent["hash"]).into()
    }

    pub fn signal(&self, node: usize, name: &str, signal: Signal) {
        kill_process(Pid::from_raw(number(&self.service(node, name)["pid"]) as i32).unwrap(), signal).unwrap();
    }

    /// Sends SIGKILL to all these services, and returns once the devnet has started each again.
    pub fn kill_and_await_restart(&self, services: &[(usize, &str)]) {
        let processes: Vec<Value> =
            services.iter().map(|(node, name)| process_of(&self.service(*node, name))).collect();
        services.iter().for_each(|(node, name)| self.signal(*node, name, Signal::KILL));
        for ((node, name), old) in services.iter().zip(processes) {
            wait_until("a restart", || process_of(&self.service(*node, name)) != old);
        }
        services.iter().for_each(|(node, name)| _ = self.admin(*node, name, "/livez"));
    }

    /// Runs a service's `command` with today's binary, once the devnet's own process for it is gone.
    pub fn start_by_hand(&mut self, node: usize, name: &str) {
        wait_until("the old process to end", || self.service(node, name)["running"] == false);
        let service = self.service(node, name);
        let words: Vec<&str> = service["command"].as_array().unwrap().iter().map(text).collect();
        self.by_hand.push(Running::start(Command::new(BINARY).args(&words[1..]), Path::new(text(&service["log"]))));
    }

    pub fn admin(&self, node: usize, name: &str, path: &str) -> (u16, String) {
        let url = format!("{}{path}", text(&self.service(node, name)["admin"]));
        wait_for(&url, || http("GET", &url, b""))
    }

    /// The sum of a metric's series. A service that is starting serves the page before it has all of them.
    pub fn metric(&self, node: usize, name: &str, metric: &str) -> f64 {
        let page = || Some(self.admin(node, name, "/metrics").1).filter(|page| page.contains(metric));
        sum_of(&wait_for(metric, page), metric)
    }

    /// Changes a service's config file, for its next start.
    pub fn edit_config(&self, node: usize, name: &str, edit: impl FnOnce(String) -> String) {
        let file = self.service(node, name)["config"].take();
        fs::write(text(&file), edit(fs::read_to_string(text(&file)).unwrap())).unwrap();
    }

    pub fn peer_address(&self, node: usize) -> String {
        text(&self.manifest()["nodes"][node]["peer"]).into()
    }

    pub fn chain_id(&self) -> albatross_types::ChainId {
        text(&self.manifest()["chain_id"]).parse().unwrap()
    }

    /// For each node, the times between `head` events as a client gets them.
    #[allow(dead_code, reason = "for the benchmarks")]
    pub fn block_intervals_ms(&self, seconds: u64) -> Vec<Vec<f64>> {
        let end = Instant::now() + Duration::from_secs(seconds);
        let listen = |node: &Node| {
            let heads = node.events("", "").filter(|(_, event)| event["type"] == "head").skip(1);
            let arrivals: Vec<Instant> = heads.map(|_| Instant::now()).take_while(|arrival| *arrival < end).collect();
            arrivals.windows(2).map(|pair| (pair[1] - pair[0]).as_secs_f64() * 1e3).collect()
        };
        std::thread::scope(|scope| {
            let listeners: Vec<_> = self.nodes.iter().map(|node| scope.spawn(move || listen(node))).collect();
            listeners.into_iter().map(|listener| listener.join().unwrap()).collect()
        })
    }

    /// Waits until `nodes` have finalised `height`, checks that they agree on each block, and returns the blocks.
    #[track_caller]
    pub fn assert_agreement(&self, nodes: &[Node], height: u64) -> Vec<Value> {
        nodes.iter().for_each(|node| node.wait_for_finality(height));
        let chain: Vec<Value> = (0..=height).map(|height| nodes[0].block(height)).collect();
        assert_eq!(chain[0]["hash"], self.manifest()["chain_id"]);
        chain.windows(2).for_each(|pair| assert_eq!(pair[0]["hash"], pair[1]["parent_hash"]));
        for node in &nodes[1..] {
            (0..).zip(&chain).for_each(|(height, block)| assert_eq!(node.block(height), *block, "at {}", node.api));
        }
        chain
    }
}

/// A failed test shows the end of each log, since its folder is about to go.
impl Drop for Devnet {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            return;
        }
        let mut folders = vec![self.folder().to_owned()];
        while let Some(folder) = folders.pop() {
            for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
                if path.is_dir() {
                    folders.push(path);
                } else if let Some(log) =
                    fs::read_to_string(&path).ok().filter(|_| path.extension().is_some_and(|end| end == "log"))
                {
                    let lines: Vec<&str> = log.lines().collect();
                    eprintln!("--- {}\n{}", path.display(), lines[lines.len().saturating_sub(12)..].join("\n"));
                }
            }
        }
    }
}

/// With SIGXFSZ ignored, a write past a limit on file sizes fails in the service in place of killing it.
fn spawn(binary: &Path, folder: &Path, flags: &str) -> Running {
    let mut shell = Command::new("sh");
    shell
        .current_dir(folder)
        .args(["-c", r#"trap "" XFSZ; exec "$0" "$@""#])
        .arg(binary)
        .args(["devnet", "--dir", "net"])
        .args(flags.split_whitespace());
    Running::start(&mut shell, &folder.join("devnet.log"))
}
