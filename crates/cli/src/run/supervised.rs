//! One service under `albatross run`, which is started again whenever it ends.

use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use albatross_disk::DiskError;
use albatross_runtime::Fatal;
use albatross_types::Millis;

use super::merged_log::{Follower, MergedLog};
use crate::children;
use crate::node_folder::ConfiguredService;
use crate::service_kind::ServiceKind;

/// A service that exits with an error this soon after its first start takes the node with it.
const STARTUP: Duration = Duration::from_secs(10);
/// The pause before a restart doubles from the first to the longest, until a service has run for a while.
const FIRST_PAUSE: Millis = Millis(500);
const LONGEST_PAUSE: Millis = Millis(30_000);
const STEADY_AFTER: Duration = Duration::from_secs(60);
/// The exit status for a bad config, which no restart mends.
const BAD_SETTINGS: i32 = 2;

pub struct Supervised {
    pub service: ConfiguredService,
    log: MergedLog,
    pub child: Option<Child>,
    follower: Option<Follower>,
    starts: u64,
    /// When it was started, or when it ended.
    changed: Instant,
    pause: Millis,
}

impl Supervised {
    pub fn new(service: ConfiguredService, log: MergedLog) -> Self {
        Self { service, log, child: None, follower: None, starts: 0, changed: Instant::now(), pause: Millis(0) }
    }

    /// Starts it if that is due, and notices if it has ended. Fails only if its first start has failed.
    pub fn tend(&mut self, program: &Path) -> Result<(), Fatal> {
        match self.child.as_mut().map(Child::try_wait) {
            Some(Ok(Some(status))) => self.handle_exit(status),
            None if self.changed.elapsed() >= Duration::from(self.pause) => self.start(program),
            _ => Ok(()),
        }
    }

    /// Waits until all that it wrote has been passed on, and returns its last line.
    pub fn finish_log(&mut self) -> String {
        self.follower.take().map(Follower::finish).unwrap_or_default()
    }

    fn start(&mut self, program: &Path) -> Result<(), Fatal> {
        let ConfiguredService { kind, name, config, .. } = &self.service;
        let mut command = Command::new(program);
        command.arg(kind.name()).arg("--config").arg(config).stderr(Stdio::piped());
        if *kind != ServiceKind::Signer {
            command.env_remove("ALBATROSS_PASSWORD");
        }
        self.changed = Instant::now();
        match children::spawn(&mut command).map_err(DiskError::at(program)) {
            Ok(mut child) => {
                self.log.note("INFO", &format!("started the {name} as process {}", child.id()));
                self.follower = child.stderr.take().map(|stderr| self.log.follow(name.clone(), stderr));
                self.child = Some(child);
                self.starts += 1;
            }
            Err(error) if self.starts == 0 => return Err(error.into()),
            // The binary may be in the middle of an upgrade, and the other services should go on.
            Err(error) => self.retry_later(&format!("cannot be started ({error})")),
        }
        Ok(())
    }

    fn handle_exit(&mut self, status: ExitStatus) -> Result<(), Fatal> {
        self.child = None;
        let last_line = self.finish_log();
        let ran_for = std::mem::replace(&mut self.changed, Instant::now()).elapsed();
        let message = format!("the {} did not start: {}", self.service.name, last_line.trim_start_matches("error: "));
        match status.code() {
            Some(BAD_SETTINGS) if self.starts == 1 => return Err(Fatal::Usage(message)),
            Some(1..) if self.starts == 1 && ran_for < STARTUP => return Err(Fatal::Failed(message)),
            _ => {}
        }
        if ran_for >= STEADY_AFTER {
            self.pause = Millis(0);
        }
        self.retry_later(&format!("ended ({status})"));
        Ok(())
    }

    fn retry_later(&mut self, cause: &str) {
        self.pause = Millis(2 * self.pause.0).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        self.log.note("WARN", &format!("the {} {cause}; starting it again in {}", self.service.name, self.pause));
    }
}
