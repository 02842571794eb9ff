//! Forgeable stand-ins for signatures, a hundred times cheaper, for the simulator's own threads.
//!
//! They keep what the protocol relies on: a signature fits one key and one message, a seed is unique,
//! and votes add up. Without the `stand-in` feature nothing can switch them on.

use std::cell::Cell;

use crate::{BlsPublicKey, BlsSignature, Hash, ProofPublicKey, ProofSignature, PublicKey};

thread_local!(static ACTIVE: Cell<bool> = const { Cell::new(false) });

/// Runs `work` with stand-ins on this thread alone. Nothing that it signs means anything outside it.
#[cfg(feature = "stand-in")]
pub fn with_stand_in_signatures<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            ACTIVE.set(self.0);
        }
    }
    let _restore = Restore(ACTIVE.replace(true));
    work()
}

/// Whether this thread has stand-ins. One that it starts does not.
pub fn is_active() -> bool {
    cfg!(feature = "stand-in") && ACTIVE.get()
}

/// Serves as a signature, a VRF proof and a seed.
pub(crate) fn tag<const N: usize>(key: &PublicKey, message: &[u8]) -> [u8; N] {
    padded(&Hash::untagged(&[&key.0, message].concat()).0)
}

pub(crate) fn attestation(key: &ProofPublicKey, message: &[u8]) -> ProofSignature {
    ProofSignature(tag(&PublicKey(key.0), message))
}

/// A vote is the product of a number for the key and one for the message, so sums of votes match sums of keys.
pub(crate) fn vote(key: u64, message: &[u8]) -> BlsSignature {
    BlsSignature(padded(&key.wrapping_mul(word(&Hash::untagged(message).0) | 1).to_le_bytes()))
}

pub(crate) fn number_of(key: &BlsPublicKey) -> u64 {
    word(&key.0)
}

pub(crate) fn plus(a: &BlsSignature, b: &BlsSignature) -> BlsSignature {
    BlsSignature(padded(&word(&a.0).wrapping_add(word(&b.0)).to_le_bytes()))
}

fn word(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(padded(bytes))
}

fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0))
}
