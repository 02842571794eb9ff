//! Starting and stopping services as child processes.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

const STOP_TIMEOUT: Duration = Duration::from_secs(8);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// The child gets a process group of its own, so that Ctrl-C reaches only us, and a pipe as its
/// standard input, so that it stops even if we are killed.
pub fn spawn(command: &mut Command) -> std::io::Result<Child> {
    command.arg("--stop-with-stdin").process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).spawn()
}

/// Asks them all to stop, and kills those that have not done so in time. Returns how many those were.
pub fn stop_all(children: Vec<Child>) -> usize {
    for child in &children {
        // A stopped process would not see the first signal without the second.
        let _ = [Signal::TERM, Signal::CONT].map(|signal| kill_process(Pid::from_child(child), signal));
    }
    let asked = Instant::now();
    let mut killed = 0;
    for mut child in children {
        while let Ok(None) = child.try_wait() {
            if asked.elapsed() > STOP_TIMEOUT {
                let _ = child.kill().and_then(|()| child.wait());
                killed += 1;
                break;
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }
    killed
}
