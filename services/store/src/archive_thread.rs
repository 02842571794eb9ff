//! The thread that owns the archive, so that its writes stay off the block path.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use albatross_chain::HistoryError;
use albatross_disk::DiskError;
use albatross_runtime::crash;
use albatross_storage::Archive;
use tokio::sync::{Semaphore, oneshot};
use tonic::Status;

use crate::priority::give_way_to_blocks;

/// Batches that may wait to be written. Past this the chain waits, so that a slow disk cannot fill memory.
const QUEUED_BATCHES: usize = 2;
/// Reads that may wait. More are refused.
const QUEUED_READS: usize = 256;

type Work = Box<dyn FnOnce(&mut Archive) + Send>;

enum Job<W = Work> {
    /// It is put off for `delay`, or until there is another job.
    Write {
        work: W,
        delay: Duration,
    },
    Read(W),
}

/// A read sees every batch that was handed over before it. Writes go ahead of the reads that wait, since the chain
/// waits for writes and anyone can ask for reads.
#[derive(Clone)]
pub(crate) struct ArchiveThread {
    jobs: SyncSender<Job>,
    batches: Arc<(Mutex<usize>, Condvar)>,
    reads: Arc<Semaphore>,
}

impl ArchiveThread {
    pub fn start(mut archive: Archive) -> Self {
        // With a place for every batch and read that is allowed, a send never blocks.
        let (jobs, queue) = sync_channel::<Job>(QUEUED_BATCHES + QUEUED_READS);
        std::thread::spawn(move || {
            give_way_to_blocks();
            for work in writes_first(queue) {
                work(&mut archive);
                archive.mend().unwrap_or_else(|error| crash(error));
            }
        });
        Self { jobs, batches: Arc::default(), reads: Arc::new(Semaphore::new(QUEUED_READS)) }
    }

    /// Blocks while too many writes wait. One that fails ends the process.
    pub fn write(&self, write: impl FnOnce(&mut Archive) -> Result<(), DiskError> + Send + 'static) {
        self.write_within(Duration::ZERO, write);
    }

    /// Like [`Self::write`], but it begins only after `delay`, unless a read or another write comes first.
    pub fn write_within(
        &self,
        delay: Duration,
        write: impl FnOnce(&mut Archive) -> Result<(), DiskError> + Send + 'static,
    ) {
        let (count, written) = &*self.batches;
        let count = count.lock().unwrap_or_else(PoisonError::into_inner);
        *written.wait_while(count, |count| *count >= QUEUED_BATCHES).unwrap_or_else(PoisonError::into_inner) += 1;
        let batches = self.batches.clone();
        let work: Work = Box::new(move |archive| {
            write(archive).unwrap_or_else(|error| crash(error));
            *batches.0.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
            batches.1.notify_one();
        });
        let _ = self.jobs.send(Job::Write { work, delay });
    }

    /// Blocks until all writes are done.
    pub fn wait(&self) {
        let (count, written) = &*self.batches;
        drop(written.wait_while(count.lock().unwrap_or_else(PoisonError::into_inner), |count| *count > 0));
    }

    pub async fn read<R: Send + 'static>(
        &self,
        read: impl FnOnce(&Archive) -> R + Send + 'static,
    ) -> Result<R, Status> {
        let busy = |_| Status::resource_exhausted("too many reads of the history are waiting; try again");
        let place = self.reads.clone().try_acquire_owned().map_err(busy)?;
        let (reply, answer) = oneshot::channel();
        let _ = self.jobs.send(Job::Read(Box::new(move |archive| {
            if !reply.is_closed() {
                let _ = reply.send(read(archive));
            }
            drop(place);
        })));
        answer.await.map_err(|_| Status::unavailable("the store is stopping"))
    }
}

/// What a caller is told of a read that failed.
pub(crate) fn unreadable(error: HistoryError) -> Status {
    if let HistoryError::Pruned { .. } = error {
        return Status::out_of_range(error.to_string());
    }
    // The details name files, so they go to the log and not to the caller.
    tracing::error!(error = error.to_string(), "a read failed");
    Status::data_loss("the store cannot read its history; see its log")
}

/// Each kind of job keeps its own order.
fn writes_first<W>(queue: Receiver<Job<W>>) -> impl Iterator<Item = W> {
    let mut reads = VecDeque::new();
    let mut next_job = None;
    std::iter::from_fn(move || {
        loop {
            let receive = || if reads.is_empty() { queue.recv().ok() } else { queue.try_recv().ok() };
            match next_job.take().or_else(receive) {
                Some(Job::Write { work, delay }) => {
                    if reads.is_empty() {
                        next_job = queue.recv_timeout(delay).ok();
                    }
                    return Some(work);
                }
                Some(Job::Read(read)) => reads.push_back(read),
                None => return reads.pop_front(),
            }
        }
    })
}

#[test]
fn a_write_waits_for_no_read_that_has_not_begun() {
    let (jobs, queue) = sync_channel(4);
    let write = |work| Job::Write { work, delay: Duration::ZERO };
    for job in [Job::Read('a'), write('B'), Job::Read('c'), write('D')] {
        jobs.send(job).expect("there is room");
    }
    drop(jobs);
    assert_eq!(writes_first(queue).collect::<String>(), "BDac");
}

#[test]
fn any_other_job_ends_the_delay_of_a_write_and_a_read_still_sees_that_write() {
    let (jobs, queue) = sync_channel(4);
    let write = |work| Job::Write { work, delay: Duration::from_secs(365 * 24 * 3_600) };
    for job in [write('A'), write('B'), Job::Read('c'), write('D')] {
        jobs.send(job).expect("there is room");
    }
    assert_eq!(writes_first(queue).take(4).collect::<String>(), "ABDc");
}
