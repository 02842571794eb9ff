//! What the recursive proof costs: `cargo bench -p albatross-zk`. It runs for several minutes.
#![allow(clippy::unwrap_used)]

#[path = "../tests/zk/chain.rs"]
mod chain;

use std::time::{Duration, Instant};

use albatross_zk::{ChainProof, Origin, Prover, Verifier};
use chain::Validators;

const SLOTS: u16 = 512;
const QUORUM: u16 = 342;
const LAST_EPOCH: u64 = 50;
const REPEATS: usize = 5;

fn main() {
    // `cargo test --all-targets` runs this too, but without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    // Only the first epoch has the largest set: what follows shows the length of the chain, not the size of a link.
    let validators = |epoch| Validators::new(epoch, if epoch == 1 { SLOTS } else { 4 }, SLOTS);
    let link = |epoch| validators(epoch).elect(&validators(epoch + 1));
    let origin = validators(1).origin(QUORUM);

    let (mut prover, deriving) = timed(|| Prover::new(origin.clone()));
    println!("derive the parameters: {deriving:.1?}");
    let first = link(1);
    let ((), folding) = timed(|| prover.extend(&first, &mut |_, _| {}).unwrap());
    let (proof, compressing) = timed(|| prover.compress().unwrap());
    prover.verifier().verify(&origin, &proof).unwrap();
    println!(
        "an epoch of {SLOTS} validators: fold {folding:.1?}, compress {compressing:.1?}, in all {:.1?}; peak memory {}",
        folding + compressing,
        peak_memory(),
    );

    let key = prover.verifier().to_bytes();
    println!("verifier key: {} bytes; saved prover: {} bytes", key.len(), prover.save().len());
    for epoch in 2..=LAST_EPOCH {
        prover.extend(&link(epoch), &mut |_, _| {}).unwrap();
        if [2, LAST_EPOCH].contains(&epoch) {
            report_verification(&key, &origin, &prover.compress().unwrap());
        }
    }
}

fn report_verification(key: &[u8], origin: &Origin, proof: &ChainProof) {
    let verifier = Verifier::from_bytes(key).unwrap();
    let loaded = median(|| verifier.verify(origin, proof).unwrap());
    let from_cache = median(|| Verifier::from_bytes(key).unwrap().verify(origin, proof).unwrap());
    let ((), first_run) = timed(|| Verifier::derive().verify(origin, proof).unwrap());
    println!(
        "after {} epochs: {} bytes; verify {loaded:.2?}, with loading the cached key {from_cache:.2?}, \
         with deriving it {first_run:.1?}",
        proof.epoch,
        borsh::object_length(proof).unwrap(),
    );
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

fn median(work: impl Fn()) -> Duration {
    let mut times = [(); REPEATS].map(|()| timed(&work).1);
    times.sort();
    times[REPEATS / 2]
}

/// The high-water mark of resident memory, where Linux tells it.
fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmHWM:")).map_or("unknown", str::trim).to_owned()
}
