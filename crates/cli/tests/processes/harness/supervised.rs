//! A running `albatross run`, known through its merged log.

use std::path::{Path, PathBuf};

use rustix::process::Pid;

use super::{Running, albatross};

pub struct SupervisedNode {
    pub process: Running,
    log: PathBuf,
}

impl SupervisedNode {
    /// Runs the node in `folder/name`, with a new log.
    pub fn start(folder: &Path, name: &str) -> Self {
        let log = folder.join(format!("{name}.log"));
        let _ = std::fs::remove_file(&log);
        Self { process: Running::start(&mut albatross(folder, &format!("run --dir {name}")), &log), log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Each process that it has started for this service, oldest first.
    pub fn processes(&self, service: &str) -> Vec<Pid> {
        let start = format!("started the {service} as process ");
        let log = self.log();
        log.lines().filter_map(|line| Pid::from_raw(line.split_once(&start)?.1.parse().ok()?)).collect()
    }
}
