//! What the signature of a transfer costs, whatever else is done.

use std::time::Instant;

use albatross_crypto::verify_batch;
use albatross_testkit::Network;

const BATCH: usize = 256;
const REPEATS: usize = 101;

/// The median for one signature in a batch. Each has a key of its own.
pub fn micros() -> f64 {
    let network = Network::default();
    let batch: Vec<_> =
        (0..BATCH).map(|from| network.transfer(from, 0, 1, 0, 1).signed_message(&network.spec.id)).collect();
    let mut times = [(); REPEATS].map(|()| {
        let started = Instant::now();
        assert!(verify_batch(&batch).iter().all(|holds| *holds));
        1e6 * started.elapsed().as_secs_f64() / BATCH as f64
    });
    *times.select_nth_unstable_by(REPEATS / 2, f64::total_cmp).1
}
