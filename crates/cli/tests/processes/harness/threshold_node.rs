//! Four holders and a second proposer for them, beside a devnet's first node.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use super::{Devnet, Ports, Running, albatross, http, run, sum_of, text, wait_for, wait_until};

/// The proposer's number, among those of the holders.
const PROPOSER: u16 = 0;

pub struct ThresholdNode {
    /// By number.
    processes: Vec<Running>,
    folder: PathBuf,
    ports: Ports,
}

impl ThresholdNode {
    /// `keys_dir` gives each holder's, in the first node's folder.
    pub fn start(devnet: &Devnet, keys_dir: impl Fn(u16) -> String) -> Self {
        let mut node = Self { processes: Vec::new(), folder: devnet.folder().join("net/node0"), ports: Ports::take() };
        let holders: Vec<_> = (1..=4).map(|holder| node.address(holder, 0)).collect();
        let signer = format!("signer = {}", devnet.service(0, "signer")["grpc"]);
        node.copy_config(devnet, "proposer", PROPOSER, |config| {
            config.replace(&signer, &format!("holders = {holders:?}"))
        });
        node.processes.push(node.spawn("proposer", PROPOSER));
        for holder in 1..=4 {
            let process = node.start_holder(devnet, holder, &keys_dir(holder), "");
            node.processes.push(process);
        }
        node
    }

    pub fn stop_holder(&mut self, holder: u16) {
        self.processes[usize::from(holder)].stop();
    }

    /// Starts one with a new journal and this `floor` in its place.
    pub fn replace_holder(&mut self, devnet: &Devnet, holder: u16, keys_dir: &str, floor: u64) {
        self.processes[usize::from(holder)] = self.start_holder(devnet, holder, keys_dir, &format!("--above {floor}"));
    }

    pub fn metric(&self, number: u16, metric: &str) -> f64 {
        sum_of(&wait_for(metric, || Some(self.page(number, "metrics")).filter(|page| page.contains(metric))), metric)
    }

    pub fn wait_until_ready(&self) {
        wait_until("the lease", || self.metric(PROPOSER, "albatross_proposer_holds_lease") == 1.0);
        wait_until("the holders", || {
            let page: Value = serde_json::from_str(&self.page(PROPOSER, "holders")).unwrap();
            page["holders"].as_array().unwrap().iter().all(|holder| holder["trouble"].is_null())
        });
    }

    fn start_holder(&self, devnet: &Devnet, holder: u16, keys_dir: &str, init_flags: &str) -> Running {
        self.copy_config(devnet, "signer", holder, |config| {
            let config = config.replace("keys_dir = \"keys\"", &format!("keys_dir = {keys_dir:?}"));
            config.replace("data_dir = \"signer\"", &format!("data_dir = \"{keys_dir}-data\""))
        });
        run(&self.folder, &format!("journal init --config shared{holder}.toml {init_flags}")).ok();
        self.spawn("signer", holder)
    }

    fn copy_config(&self, devnet: &Devnet, name: &str, number: u16, edit: impl FnOnce(String) -> String) {
        let service = devnet.service(0, name);
        let config = edit(fs::read_to_string(text(&service["config"])).unwrap())
            .replace(text(&service["grpc"]), &self.address(number, 0))
            .replace(text(&service["admin"]).trim_start_matches("http://"), &self.address(number, 1));
        fs::write(self.folder.join(format!("shared{number}.toml")), config).unwrap();
    }

    fn spawn(&self, kind: &str, number: u16) -> Running {
        let mut command = albatross(&self.folder, &format!("{kind} --config shared{number}.toml --stop-with-stdin"));
        Running::start(&mut command, &self.folder.join(format!("shared{number}.log")))
    }

    fn page(&self, number: u16, page: &str) -> String {
        let url = format!("http://{}/{page}", self.address(number, 1));
        wait_for(&url, || http("GET", &url, b"").filter(|(status, _)| *status == 200)).1
    }

    fn address(&self, number: u16, offset: u16) -> String {
        format!("127.0.0.1:{}", self.ports.first + 2 * number + offset)
    }
}
