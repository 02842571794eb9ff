//! Standard error for a process that must go on when nobody reads it.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

/// What may wait for a slow reader. Further lines are dropped.
const MAX_WAITING_BYTES: usize = 256 << 10;
/// How long a process that is ending waits for its last lines to be read.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);
const URGENCY_CHECK: Duration = Duration::from_millis(100);

static QUEUE: Mutex<Queue> = Mutex::new(Queue { waiting: Vec::new(), unreported_drops: 0, is_writing: false });
static QUEUE_CHANGED: Condvar = Condvar::new();
static DROPPED: AtomicU64 = AtomicU64::new(0);
/// Whether the thread that empties the queue is needed, and so has been started.
static IS_QUEUED: OnceLock<bool> = OnceLock::new();

struct Queue {
    waiting: Vec<u8>,
    unreported_drops: u64,
    is_writing: bool,
}

/// Takes whole lines, and never waits for a reader.
pub struct LossyStderr;

impl LossyStderr {
    pub fn write_line(line: &str) {
        let _ = Self.write(format!("{line}\n").as_bytes());
    }

    /// For a thread that passes another process's lines on, and may wait so that those are dropped and counted where
    /// they are written. It leaves half of the queue to others, and waits only until `is_urgent`.
    pub fn wait_for_room(is_urgent: impl Fn() -> bool) {
        let mut queue = queue();
        while queue.waiting.len() > MAX_WAITING_BYTES / 2 && !is_urgent() {
            queue = QUEUE_CHANGED.wait_timeout(queue, URGENCY_CHECK).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// Gives the reader a moment to take what is waiting, before the process ends.
    pub fn drain() {
        let is_busy = |queue: &mut Queue| queue.is_writing || !queue.waiting.is_empty();
        drop(QUEUE_CHANGED.wait_timeout_while(queue(), FLUSH_TIMEOUT, is_busy));
    }

    pub(crate) fn is_in_use() -> bool {
        IS_QUEUED.get().is_some()
    }

    pub(crate) fn dropped_lines() -> u64 {
        DROPPED.load(Ordering::Relaxed)
    }
}

impl Write for LossyStderr {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // A file has no reader to wait for, and writing it at once keeps the last lines before a kill.
        if *IS_QUEUED.get_or_init(|| !is_file() && std::thread::Builder::new().spawn(write_queued).is_ok()) {
            enqueue(line);
        } else {
            write_now(line);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn queue() -> MutexGuard<'static, Queue> {
    QUEUE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn is_file() -> bool {
    let stderr = io::stderr().as_fd().try_clone_to_owned().map(File::from);
    stderr.and_then(|stderr| stderr.metadata()).is_ok_and(|stderr| stderr.is_file())
}

fn enqueue(line: &[u8]) {
    let mut queue = queue();
    if queue.waiting.len() + line.len() > MAX_WAITING_BYTES {
        queue.unreported_drops += 1;
        DROPPED.fetch_add(1, Ordering::Relaxed);
    } else {
        queue.waiting.extend_from_slice(line);
        QUEUE_CHANGED.notify_all();
    }
}

fn write_queued() {
    loop {
        let waited = QUEUE_CHANGED.wait_while(queue(), |queue| queue.waiting.is_empty());
        let mut taken = waited.unwrap_or_else(PoisonError::into_inner);
        let lines = std::mem::take(&mut taken.waiting);
        let dropped = std::mem::take(&mut taken.unreported_drops);
        taken.is_writing = true;
        drop(taken);

        // One write for each line keeps it whole in a pipe that several processes share.
        lines.split_inclusive(|byte| *byte == b'\n').for_each(write_now);
        if dropped > 0 {
            tracing::warn!(lines = dropped, "log lines were dropped, because standard error was not read");
        }
        queue().is_writing = false;
        QUEUE_CHANGED.notify_all();
    }
}

fn write_now(line: &[u8]) {
    if io::stderr().write_all(line).is_err() {
        DROPPED.fetch_add(1, Ordering::Relaxed);
    }
}
