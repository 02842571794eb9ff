//! A write on a thread of its own, which leaves most of the cores and of the disk to blocks until someone waits for it.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use albatross_disk::DiskError;

/// The blocks that have just shared the machine with a batch's indexing get this long to catch up.
const FIRST_REST: Duration = Duration::from_secs(3);
/// The rest after each part, in multiples of the time that the part took. A busy machine so gets longer rests.
const REST_FACTOR: u32 = 4;
const LONGEST_REST: Duration = Duration::from_secs(1);

/// Dropping it waits for the write, so that no thread writes to a folder that has been let go.
pub(super) struct SlowWrite {
    /// Nothing is ever sent. Its end is what cuts the rests short.
    patience: Option<Sender<()>>,
    thread: Option<JoinHandle<Result<(), DiskError>>>,
}

pub(super) struct Pacer {
    patience: Receiver<()>,
    part_began: Instant,
}

impl SlowWrite {
    /// On Linux the thread has the priority of the calling one.
    pub fn start(write: impl FnOnce(&mut Pacer) -> Result<(), DiskError> + Send + 'static) -> io::Result<Self> {
        let (sender, receiver) = channel();
        let thread = std::thread::Builder::new().spawn(move || {
            let mut pacer = Pacer { patience: receiver, part_began: Instant::now() };
            pacer.rest_for(FIRST_REST);
            write(&mut pacer)
        })?;
        Ok(Self { patience: Some(sender), thread: Some(thread) })
    }

    pub fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Waits while the write goes on without rests.
    pub fn finish(mut self) -> Result<(), DiskError> {
        self.hurry()
    }

    fn hurry(&mut self) -> Result<(), DiskError> {
        self.patience = None;
        let Some(thread) = self.thread.take() else { return Ok(()) };
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for SlowWrite {
    fn drop(&mut self) {
        if let Err(error) = self.hurry() {
            tracing::warn!(%error, "a state was not stored, so the next start replays more blocks");
        }
    }
}

impl Pacer {
    /// To be called after each part of the write.
    pub fn rest(&mut self) {
        self.rest_for((REST_FACTOR * self.part_began.elapsed()).min(LONGEST_REST));
    }

    fn rest_for(&mut self, time: Duration) {
        let _ = self.patience.recv_timeout(time);
        self.part_began = Instant::now();
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    /// No test outlasts this, so a write that rests for so long ends only if it is hurried.
    const A_YEAR: Duration = Duration::from_secs(365 * 24 * 3_600);

    #[test]
    fn finishing_cuts_every_rest_short_and_returns_the_error() {
        let write = SlowWrite::start(|pacer| {
            pacer.rest_for(A_YEAR);
            pacer.rest_for(A_YEAR);
            Err(DiskError::content(Path::new("state"), "the disk is full"))
        });
        let write = write.unwrap();
        assert!(!write.has_ended());
        assert!(write.finish().unwrap_err().to_string().contains("the disk is full"));
    }

    #[test]
    fn dropping_waits_for_the_write() {
        let (sender, written) = channel();
        let write = SlowWrite::start(move |pacer| {
            pacer.rest_for(A_YEAR);
            sender.send(()).unwrap();
            Ok(())
        });
        drop(write.unwrap());
        assert_eq!(written.try_recv(), Ok(()));
    }
}
