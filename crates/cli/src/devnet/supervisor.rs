//! Starting, restarting and stopping a devnet's processes.

use std::fs::{self, File};
use std::io::IsTerminal;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use albatross_disk::DiskError;
use albatross_runtime::{Fatal, ignore_ordinary_signals, stop_signal};

use super::manifest::{Roster, Service};
use super::viewer::Viewer;
use crate::children;

const TICK: Duration = Duration::from_millis(100);
/// A service is started at most this often, so that one that cannot start does not spin.
const RESTART_INTERVAL: Duration = Duration::from_secs(1);
/// A service that exits with an error this soon after the devnet's start takes the devnet with it.
const STARTUP: Duration = Duration::from_secs(5);
/// A log that grows past this is copied to `NAME.old` and emptied.
const MAX_LOG_BYTES: u64 = 32 << 20;
const LOG_CHECK_INTERVAL: Duration = Duration::from_secs(30);

pub struct Supervisor<R> {
    roster: R,
    restart: bool,
    processes: Vec<Process>,
}

struct Process {
    node: usize,
    /// Its place among that node's services.
    service: usize,
    child: Option<Child>,
    started: Instant,
}

impl<R: Roster> Supervisor<R> {
    pub fn new(roster: R, restart: bool) -> Self {
        Self { roster, restart, processes: Vec::new() }
    }

    /// Runs until SIGINT or SIGTERM.
    pub fn run(mut self, show: impl FnOnce(&R) -> Viewer) -> Result<(), Fatal> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Fatal::failed)?;
        let result = runtime.block_on(async {
            let stop = stop_signal(false)?;
            // A devnet that is being watched ends with its terminal, so that no processes are left behind.
            if !std::io::stdout().is_terminal() {
                ignore_ordinary_signals()?;
            }
            self.start_all()?;
            let viewer = show(&self.roster);
            tokio::select! {
                () = stop => Ok(()),
                result = self.watch(&viewer) => result,
            }
        });
        self.stop_all();
        result
    }

    fn start_all(&mut self) -> Result<(), Fatal> {
        for (node, entry) in self.roster.nodes().iter_mut().enumerate() {
            for (index, service) in entry.services.iter_mut().enumerate() {
                self.processes.push(Process {
                    node,
                    service: index,
                    child: Some(spawn(service)?),
                    started: Instant::now(),
                });
            }
        }
        self.roster.write()
    }

    async fn watch(&mut self, viewer: &Viewer) -> Result<(), Fatal> {
        let began = Instant::now();
        let mut logs_checked = Instant::now();
        loop {
            tokio::time::sleep(TICK).await;
            let mut changed = false;
            for process in &mut self.processes {
                let node = &mut self.roster.nodes()[process.node];
                let service = &mut node.services[process.service];
                if let Some(status) = process.reap() {
                    if status.code().is_some_and(|code| code != 0) && began.elapsed() < STARTUP {
                        return Err(Fatal::failed(format!(
                            "{}'s {} did not start: {}",
                            node.name,
                            service.name,
                            last_line(&service.log)
                        )));
                    }
                    let next = if self.restart { "restarting it" } else { "leaving it down" };
                    viewer.notice(&format!("{}'s {} ended ({status}); {next}", node.name, service.name));
                    service.running = false;
                    changed = true;
                }
                if self.restart && process.child.is_none() && process.started.elapsed() >= RESTART_INTERVAL {
                    process.child = Some(spawn(service)?);
                    process.started = Instant::now();
                    changed = true;
                }
            }
            if changed {
                self.roster.write()?;
            }
            if logs_checked.elapsed() > LOG_CHECK_INTERVAL {
                logs_checked = Instant::now();
                self.roster.nodes().iter().flat_map(|node| &node.services).for_each(|service| trim_log(&service.log));
            }
        }
    }

    fn stop_all(&mut self) {
        children::stop_all(self.processes.iter_mut().filter_map(|process| process.child.take()).collect());
        self.roster.nodes().iter_mut().flat_map(|node| &mut node.services).for_each(|service| service.running = false);
        let _ = self.roster.write();
    }
}

impl Process {
    /// How the child ended, if it just has.
    fn reap(&mut self) -> Option<ExitStatus> {
        let status = self.child.as_mut()?.try_wait().ok()??;
        self.child = None;
        Some(status)
    }
}

fn spawn(service: &mut Service) -> Result<Child, DiskError> {
    let log = File::options().create(true).append(true).open(&service.log).map_err(DiskError::at(&service.log))?;
    let program = Path::new(&service.command[0]);
    let child = children::spawn(Command::new(program).args(&service.command[1..]).stderr(log));
    let child = child.map_err(DiskError::at(program))?;
    service.pid = child.id();
    service.starts += 1;
    service.running = true;
    Ok(child)
}

fn last_line(log: &Path) -> String {
    let bytes = fs::read(log).unwrap_or_default();
    let line = String::from_utf8_lossy(&bytes).lines().last().map(|line| line.trim_start_matches("error: ").to_owned());
    line.unwrap_or_else(|| format!("see {}", log.display()))
}

fn trim_log(log: &Path) {
    if fs::metadata(log).is_ok_and(|file| file.len() > MAX_LOG_BYTES) {
        let _ = fs::copy(log, log.with_extension("old")).and_then(|_| File::create(log));
    }
}
