//! A running `albatross devnet join`, known only through its `node.json`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::{BINARY, Devnet, Node, Running, http, number, process_of, sum_of, text, wait_for, wait_until};

pub struct Joined {
    pub process: Running,
    pub node: Node,
    /// Its own folder, in the devnet's.
    pub folder: PathBuf,
    output: PathBuf,
}

impl Joined {
    /// Starts or resumes the node, and returns once its services have been started. It may be far from synced.
    /// The ports of a devnet of four validators have room for three names.
    #[track_caller]
    pub fn start(devnet: &Devnet, name: &str, flags: &str) -> Self {
        Self::start_from(Path::new(BINARY), devnet, name, flags)
    }

    /// A node that another binary runs.
    #[track_caller]
    pub fn start_from(binary: &Path, devnet: &Devnet, name: &str, flags: &str) -> Self {
        let folder = devnet.folder().join("net").join(name);
        let output = devnet.folder().join(format!("{name}.log"));
        let _ = [folder.join("node.json"), output.clone()].map(fs::remove_file);
        let mut command = Command::new(binary);
        command
            .current_dir(devnet.folder())
            .args(format!("devnet join --dir net --name {name} {flags}").split_whitespace());
        let process = Running::start(&mut command, &output);
        let mut joined = Self { process, node: Node { api: String::new() }, folder, output };
        wait_until("node.json", || {
            assert_eq!(joined.process.0.try_wait().unwrap(), None, "{}", joined.output());
            joined.folder.join("node.json").exists()
        });
        joined.node.api = text(&joined.manifest()["api"]).into();
        joined
    }

    pub fn manifest(&self) -> Value {
        serde_json::from_slice(&fs::read(self.folder.join("node.json")).unwrap()).unwrap()
    }

    pub fn peer_address(&self) -> String {
        text(&self.manifest()["peer"]).into()
    }

    pub fn service(&self, kind: &str) -> Value {
        self.manifest()["services"].as_array().unwrap().iter().find(|service| service["kind"] == kind).unwrap().clone()
    }

    pub fn admin(&self, kind: &str, path: &str) -> (u16, String) {
        let url = format!("{}{path}", text(&self.service(kind)["admin"]));
        wait_for(&url, || http("GET", &url, b""))
    }

    /// The sum of a metric's series.
    pub fn metric(&self, kind: &str, name: &str) -> f64 {
        sum_of(&self.admin(kind, "/metrics").1, name)
    }

    /// Sends SIGKILL to a service, and returns once it has been started again.
    pub fn kill(&self, kind: &str) {
        let old = process_of(&self.service(kind));
        kill_process(Pid::from_raw(number(&old["pid"]) as i32).unwrap(), Signal::KILL).unwrap();
        wait_until("a restart", || process_of(&self.service(kind)) != old);
        self.admin(kind, "/livez");
    }

    pub fn log(&self, kind: &str) -> String {
        fs::read_to_string(text(&self.service(kind)["log"])).unwrap()
    }

    /// What the command itself has printed in this run.
    pub fn output(&self) -> String {
        fs::read_to_string(&self.output).unwrap()
    }

    pub fn stop(&mut self) -> ExitStatus {
        self.process.stop()
    }
}
