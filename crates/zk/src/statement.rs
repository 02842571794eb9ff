//! What the outgoing validators sign about an election block.

use albatross_crypto::{Domain, Hash, ProofKey, ProofPublicKey, ProofSignature};
use halo2curves::ff::PrimeField;
use halo2curves::pasta::{Fp, PallasAffine};

use crate::poseidon::Poseidon;
use crate::roster::{self, Seat};

/// "On this chain, this election block ends this epoch, follows that one and elects these seats."
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Statement {
    digest: Fp,
}

impl Statement {
    /// For the block `election` that ends `epoch`. In epoch 1, `previous` is the chain id. `None` if a key is no point.
    pub fn new(chain_id: Hash, epoch: u64, previous: Hash, election: Hash, elected: &[Seat]) -> Option<Self> {
        let [previous_low, previous_high] = halves(previous);
        let [low, high] = halves(election);
        let set = roster::commitment(elected).ok()?;
        let inputs = [chain_digest(chain_id), Fp::from(epoch), previous_low, previous_high, low, high, set];
        Some(Self { digest: Poseidon::Statement.hash(&inputs) })
    }

    pub fn sign(&self, key: &ProofKey) -> ProofSignature {
        key.sign_with(&self.message(), &|commitment, key| self.challenge(commitment, key))
    }

    /// The circuit accepts every signature that this does.
    pub fn verify(&self, key: &ProofPublicKey, signature: &ProofSignature) -> bool {
        key.verify_with(&self.message(), signature, &|commitment, key| self.challenge(commitment, key))
    }

    /// The statement whose [`Self::message`] this is, if any.
    pub fn from_message(message: &[u8]) -> Option<Self> {
        let digest: [u8; 32] = message.strip_prefix(Domain::Attestation.message(&()).as_slice())?.try_into().ok()?;
        Option::from(Fp::from_repr(digest.into())).map(|digest| Self { digest })
    }

    pub fn message(&self) -> Vec<u8> {
        Domain::Attestation.message(self.digest.to_repr().inner())
    }

    pub fn challenge(&self, commitment: &PallasAffine, key: &PallasAffine) -> u128 {
        let hash = Poseidon::Challenge.hash(&[commitment.x, commitment.y, key.x, key.y, self.digest]).to_repr();
        u128::from_le_bytes(std::array::from_fn(|index| hash[index]))
    }
}

/// A hash is wider than the field.
pub(crate) fn halves(hash: Hash) -> [Fp; 2] {
    [0, 16].map(|start| Fp::from_u128(u128::from_le_bytes(std::array::from_fn(|index| hash.0[start + index]))))
}

pub(crate) fn chain_digest(chain_id: Hash) -> Fp {
    Poseidon::Chain.hash(&halves(chain_id))
}
