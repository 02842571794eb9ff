//! Hashes, sr25519 signatures, the VRF, BLS votes and proof keys.
//!
//! Keys and signatures travel as plain bytes and become curve points only when they are checked, so
//! decoding a block is cheap and a bad point is simply a failed check. Secret keys print nothing
//! and are wiped when dropped.

mod bls;
mod bls_claim;
mod bytes;
mod hash;
mod schnorr;
mod sr25519;
mod stand_in;
mod vrf;

pub use bls::{BlsPoint, BlsPublicKey, BlsSignature, InvalidSecret, VotingKey};
pub use bls_claim::{BlsClaim, BlsSum};
pub use bytes::{HexError, parse_hex};
pub use hash::{Domain, Hash, sha256};
pub use schnorr::{Challenge, ProofKey, ProofPublicKey, ProofSignature, blake3_challenge};
pub use sr25519::{PublicKey, Signature, SignedMessage, SigningContext, SigningKey, verify_batch, verify_mixed_batch};
pub use stand_in::is_active as has_stand_in_signatures;
#[cfg(feature = "stand-in")]
pub use stand_in::with_stand_in_signatures;
pub use vrf::{Seed, VrfProof, vrf_input, vrf_proof_transcript};

/// Bytes from the operating system's random source.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    rand_core::RngCore::fill_bytes(&mut rand_core::OsRng, &mut bytes);
    bytes
}
