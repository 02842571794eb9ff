//! The thread that owns the archive, so that its writes stay off the block path.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use albatross_disk::DiskError;
use albatross_runtime::crash;
use tokio::sync::{Semaphore, oneshot};
use tonic::Status;

use super::Archive;
use crate::priority::give_way_to_blocks;

/// Batches that may wait to be written. Past this the chain waits, so that a slow disk cannot fill memory.
const QUEUED_BATCHES: usize = 2;
/// Reads that may wait. More are refused.
const QUEUED_READS: usize = 256;

type Job = Box<dyn FnOnce(&mut Archive) + Send>;

/// Jobs run in order, so a read sees every batch that was handed over before it.
#[derive(Clone)]
pub(crate) struct Archivist {
    jobs: SyncSender<Job>,
    batches: Arc<(Mutex<usize>, Condvar)>,
    reads: Arc<Semaphore>,
}

impl Archivist {
    pub fn start(mut archive: Archive) -> Self {
        // With a place for every batch and read that is allowed, a send never blocks.
        let (jobs, queue) = sync_channel::<Job>(QUEUED_BATCHES + QUEUED_READS);
        std::thread::spawn(move || {
            give_way_to_blocks();
            queue.into_iter().for_each(|job| job(&mut archive));
        });
        Self { jobs, batches: Arc::default(), reads: Arc::new(Semaphore::new(QUEUED_READS)) }
    }

    /// Blocks while too many writes wait. One that fails ends the process.
    pub fn write(&self, write: impl FnOnce(&mut Archive) -> Result<(), DiskError> + Send + 'static) {
        let (count, written) = &*self.batches;
        let count = count.lock().unwrap_or_else(PoisonError::into_inner);
        *written.wait_while(count, |count| *count >= QUEUED_BATCHES).unwrap_or_else(PoisonError::into_inner) += 1;
        let batches = self.batches.clone();
        let _ = self.jobs.send(Box::new(move |archive| {
            write(archive).unwrap_or_else(|error| crash(error));
            *batches.0.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
            batches.1.notify_one();
        }));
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
        let _ = self.jobs.send(Box::new(move |archive| {
            if !reply.is_closed() {
                let _ = reply.send(read(archive));
            }
            drop(place);
        }));
        answer.await.map_err(|_| Status::unavailable("the store is stopping"))
    }
}
