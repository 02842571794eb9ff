//! Running the binary, taking ports, and waiting.

use std::fs::File;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use albatross_disk::FolderLock;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::machine::{self, Claim};

pub const BINARY: &str = env!("CARGO_BIN_EXE_albatross");
const PATIENCE: Duration = Duration::from_secs(180);

/// A command that has ended.
#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A process that is stopped when this is dropped.
pub struct Running(pub Child);

/// A range of loopback ports that no other test has, in this process or another.
pub struct Ports {
    pub first: u16,
    _locks: Vec<FolderLock>,
    /// Every test that runs a service takes ports, so this is where it gets its share of the machine.
    _machine: Arc<Claim>,
}

/// The binary with the words of `arguments`, run in `folder`.
pub fn albatross(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

pub fn run(folder: &Path, arguments: &str) -> Outcome {
    Outcome::of(&mut albatross(folder, arguments))
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || condition().then_some(()));
}

/// Tells one process of a manifest's service from the next, which may get the same pid. A release lists no `starts`.
pub fn process_of(service: &Value) -> Value {
    serde_json::json!({ "pid": service["pid"], "starts": service["starts"] })
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{self:?}");
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// It must have printed no result and one line that holds `cause`.
    #[track_caller]
    pub fn fails(self, code: i32, cause: &str) {
        // A command names its transaction first if the node is slow to answer.
        let lines = self.stderr.lines().filter(|line| !line.starts_with("sending transaction "));
        let is_one_line = self.stdout.is_empty() && lines.count() == 1;
        assert!(
            self.code == Some(code) && is_one_line && self.stderr.contains(cause),
            "expected {code} and {cause:?}: {self:?}"
        );
    }
}

impl Running {
    pub fn start(command: &mut Command, log: &Path) -> Self {
        let log = File::options().create(true).append(true).open(log).unwrap();
        Self(command.stdin(Stdio::piped()).stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap())
    }

    pub fn stop(&mut self) -> ExitStatus {
        if self.0.try_wait().unwrap().is_none() {
            let _ = [Signal::TERM, Signal::CONT].map(|signal| kill_process(Pid::from_child(&self.0), signal));
        }
        wait_for("a process to stop", || self.0.try_wait().unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Ports {
    const EACH: u16 = 100;

    pub fn take() -> Self {
        Self::take_at_least(Self::EACH)
    }

    /// Stays under the ports that the system hands to outgoing connections.
    pub fn take_at_least(count: u16) -> Self {
        let machine = machine::share();
        let lock = |first: u16| {
            let lock = FolderLock::acquire(&std::env::temp_dir().join(format!("albatross-test-ports/{first}"))).ok()?;
            (first..first + Self::EACH).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok()).then_some(lock)
        };
        let claim = |first: u16| {
            let locks = (first..first + count).step_by(Self::EACH.into()).map(lock).collect::<Option<_>>()?;
            Some(Self { first, _locks: locks, _machine: machine.clone() })
        };
        (21_000..31_000).step_by(Self::EACH.into()).find_map(claim).expect("a free range of ports")
    }
}
