//! Where reads of the chain are done whose cost grows with the size of a block or of the registry.
//!
//! The thread that serves gRPC also carries the proposer's calls, and must not wait for a stranger's reads.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tonic::Status;

use crate::priority::give_way_to_blocks;

/// Who a read is for. Each has places of its own, so that none waits behind another.
#[derive(Clone, Copy)]
pub(crate) enum Reader {
    /// A client of the HTTP API.
    User,
    Peer,
    /// This node's proposer, on behalf of its signer.
    Validator,
}

pub(crate) struct Readers {
    users: Arc<Semaphore>,
    peers: Arc<Semaphore>,
}

impl Default for Readers {
    /// Users together get one core at most, and so do peers.
    fn default() -> Self {
        Self { users: Arc::new(Semaphore::new(1)), peers: Arc::new(Semaphore::new(1)) }
    }
}

impl Readers {
    /// Waits for a place for as long as the call lasts.
    pub async fn run<R: Send + 'static>(
        &self,
        reader: Reader,
        read: impl FnOnce() -> R + Send + 'static,
    ) -> Result<R, Status> {
        let places = match reader {
            Reader::User => &self.users,
            Reader::Peer => &self.peers,
            Reader::Validator => return Ok(read()),
        };
        let place = places.clone().acquire_owned().await;
        let reading = tokio::task::spawn_blocking(move || {
            let _place = place;
            give_way_to_blocks();
            read()
        });
        reading.await.map_err(|_| Status::unavailable("the store is stopping"))
    }
}

#[tokio::test]
async fn a_users_slow_read_holds_up_neither_a_peer_nor_the_validator() {
    let readers = Readers::default();
    let (finish, finished) = std::sync::mpsc::channel();
    let slow = readers.run(Reader::User, move || finished.recv().is_ok());
    let others = async {
        let done = readers.run(Reader::Peer, || ()).await.and(readers.run(Reader::Validator, || ()).await);
        done.is_ok() && finish.send(()).is_ok()
    };
    let (slow, others) = tokio::join!(slow, others);
    assert_eq!((slow.ok(), others), (Some(true), true));
}
