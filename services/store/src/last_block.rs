//! Stopping without losing a block.
//!
//! The signer signs one header for each turn, and only this store has the body of a header that it has built. So a store
//! that stops builds no new block, and stays for as long as the last one may still be signed, committed and announced.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;
use tonic::Status;

/// Signing takes a few round trips, and a turn that is taken up by a standby after this long is still in time.
const TIME_TO_SIGN: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct LastBlock(Mutex<State>);

#[derive(Default)]
struct State {
    built: Option<Instant>,
    is_stopping: bool,
}

impl LastBlock {
    /// Call it just before a header is handed out, and hand out none if it fails.
    pub fn note_built(&self) -> Result<(), Status> {
        let mut state = self.state();
        if state.is_stopping {
            return Err(Status::unavailable("it is stopping"));
        }
        state.built = Some(Instant::now());
        Ok(())
    }

    pub async fn finish(&self) {
        if let Some(deadline) = self.stop() {
            tokio::time::sleep_until(deadline).await;
        }
    }

    fn stop(&self) -> Option<Instant> {
        let mut state = self.state();
        state.is_stopping = true;
        Some(state.built? + TIME_TO_SIGN)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
