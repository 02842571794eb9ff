//! One log for several services, on standard error.

use std::io::{BufRead, BufReader, Read};
use std::process::ChildStderr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use albatross_runtime::{LogFormat, LossyStderr, format_date, now};
use serde_json::json;

/// A longer line is passed on in pieces.
const MAX_LINE_BYTES: u64 = 64 << 10;

/// The supervisor's own name in the log.
const SUPERVISOR: &str = "run";

#[derive(Clone, Copy)]
pub struct MergedLog {
    pub format: LogFormat,
    /// That of the longest name.
    pub name_width: usize,
}

pub struct Follower {
    thread: JoinHandle<String>,
    has_ended: Arc<AtomicBool>,
}

impl Follower {
    /// For a service that has ended: passes the rest of its lines on without waiting, and returns the last.
    pub fn finish(self) -> String {
        self.has_ended.store(true, Ordering::Relaxed);
        self.thread.join().unwrap_or_default()
    }
}

impl MergedLog {
    /// Passes a service's lines on until it ends. If nobody reads them, the service itself drops and counts them.
    pub fn follow(self, name: String, stderr: ChildStderr) -> Follower {
        let has_ended = Arc::new(AtomicBool::new(false));
        let is_urgent = has_ended.clone();
        let thread = std::thread::spawn(move || {
            let mut stderr = BufReader::new(stderr);
            let mut last = String::new();
            let mut bytes = Vec::new();
            while let Ok(1..) = stderr.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes) {
                last = String::from_utf8_lossy(&bytes).trim_end().into();
                bytes.clear();
                LossyStderr::wait_for_room(|| is_urgent.load(Ordering::Relaxed));
                self.write(&name, &last);
            }
            last
        });
        Follower { thread, has_ended }
    }

    /// `level` is `INFO` or `WARN`.
    pub fn note(self, level: &str, message: &str) {
        let timestamp = format_date(now());
        let line = match self.format {
            LogFormat::Text => format!("{timestamp:27} {level:>5} {}", message.replace(char::is_control, " ")),
            LogFormat::Json => json!({ "timestamp": timestamp, "level": level, "message": message }).to_string(),
        };
        self.write(SUPERVISOR, &line);
    }

    /// A line of JSON stays JSON, and gains the field `process`.
    fn write(self, name: &str, line: &str) {
        LossyStderr::write_line(&match (line.strip_prefix("{\""), self.format) {
            (Some(fields), _) => format!("{{\"process\":{},\"{fields}", json!(name)),
            (None, LogFormat::Json) => json!({ "process": name, "message": line }).to_string(),
            (None, LogFormat::Text) => format!("{name:width$} | {line}", width = self.name_width),
        });
    }
}
