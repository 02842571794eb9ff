//! Checking a proof, and the key that this takes.

use albatross_crypto::Hash;

use crate::system::{self, Compressed, VerifierKey};
use crate::{ChainProof, Origin, ProofError, outline};

/// BLAKE3 of the encoded key. With it a key can come from a cache or from a stranger, and it serves as the version.
const KEY_HASH: &str = "96f5ab97fb764f8c55065bed95889b3c8978bc857b9f08f8f582aac84e2801c6";

/// Holds the verifier key, which is the same for every chain.
pub struct Verifier {
    pub(crate) key: VerifierKey,
}

impl Verifier {
    /// Of the encoded key.
    pub const MAX_BYTES: usize = system::MAX_ENCODED_BYTES;

    /// Computes the key from the circuit, which takes several times as long as [`Self::from_bytes`].
    pub fn derive() -> Self {
        let (_, _, key) = system::derive();
        Self { key }
    }

    /// Refuses all bytes but those of the key that [`Self::derive`] gives.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ProofError> {
        if Hash::untagged(bytes).to_string() != KEY_HASH {
            return Err(ProofError::OtherKey);
        }
        Ok(Self { key: system::decode("verifier key", bytes)? })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        system::encode(&self.key)
    }

    /// Loads the cached key. If that is absent or wrong, derives it and also returns the bytes to save.
    pub fn restore(cached: Option<&[u8]>) -> (Self, Option<Vec<u8>>) {
        if let Some(verifier) = cached.and_then(|bytes| Self::from_bytes(bytes).ok()) {
            return (verifier, None);
        }
        let verifier = Self::derive();
        let bytes = verifier.to_bytes();
        (verifier, Some(bytes))
    }

    /// Checks that a chain of attested elections leads from `origin` to the proof's epoch and election block.
    pub fn verify(&self, origin: &Origin, proof: &ChainProof) -> Result<(), ProofError> {
        if !outline::fits(&proof.snark) {
            return Err(ProofError::malformed("proof", "its parts do not have the lengths that the circuit gives"));
        }
        let snark: Compressed = system::decode("proof", &proof.snark)?;
        let steps = usize::try_from(proof.steps).map_err(|_| ProofError::malformed("proof", "too many steps"))?;
        let outputs = snark.verify(&self.key, steps, &origin.start()?.into_vec()).map_err(system::invalid)?;
        origin.check_end(&outputs, proof.epoch, proof.election).map(drop)
    }
}
