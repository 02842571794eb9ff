//! BLS12-381 votes: 48-byte keys, 96-byte signatures, the basic (`NUL`) ciphersuite.
//!
//! Signatures on one message are checked against the sum of their keys. That is sound only for keys
//! whose proof of possession was checked first, which genesis and the registry both do.

use std::sync::OnceLock;

use bls_signatures::{PrivateKey, Serialize};
use blstrs::{G1Projective, G2Projective, Scalar};
use zeroize::Zeroizing;

use crate::bytes::hex_bytes;
use crate::{ProofKey, stand_in};

/// In the first byte of a compressed point.
const INFINITY_FLAG: u8 = 0x40;

hex_bytes!(
    /// A compressed BLS public key.
    BlsPublicKey,
    48
);
hex_bytes!(
    /// A compressed BLS signature, or a sum of them.
    BlsSignature,
    96
);

#[derive(Debug, thiserror::Error)]
#[error("the voting key is zero or not under the order of the curve")]
pub struct InvalidSecret;

/// A BLS secret key. The library's own type is `Copy` and printable, so it exists only while signing.
pub struct VotingKey {
    big_endian: Zeroizing<[u8; 32]>,
    public: BlsPublicKey,
    proof_key: OnceLock<ProofKey>,
}

impl VotingKey {
    pub fn generate() -> Self {
        Self::derive(&Zeroizing::new(crate::random_bytes()))
    }

    /// Derives a key from 32 secret bytes of any value.
    pub fn derive(material: &[u8; 32]) -> Self {
        let little_endian = Zeroizing::new(PrivateKey::new(material).as_bytes());
        let mut secret = Zeroizing::new([0; 32]);
        secret.copy_from_slice(&little_endian);
        secret.reverse();
        Self::from_secret(&secret).expect("key derivation gives a non-zero scalar")
    }

    /// Takes the scalar in big-endian order, as EIP-2335 keystores hold it.
    pub fn from_secret(secret: &[u8; 32]) -> Result<Self, InvalidSecret> {
        let key = scalar(secret).filter(|_| *secret != [0; 32]).ok_or(InvalidSecret)?;
        let public = BlsPublicKey(key.public_key().as_affine().to_compressed());
        Ok(Self { big_endian: Zeroizing::new(*secret), public, proof_key: OnceLock::new() })
    }

    pub fn expose_secret(&self) -> &[u8; 32] {
        &self.big_endian
    }

    pub fn public(&self) -> BlsPublicKey {
        self.public
    }

    /// Derived by a hash, so that it needs no file or backup of its own and changes with this key.
    pub fn proof_key(&self) -> &ProofKey {
        self.proof_key.get_or_init(|| ProofKey::derive(&self.big_endian))
    }

    pub fn sign(&self, message: &[u8]) -> BlsSignature {
        Self::sign_together([self], message)
    }

    /// The sum of the keys' signatures, for the cost of one: it is the signature of the sum of the keys.
    pub fn sign_together<'a>(keys: impl IntoIterator<Item = &'a Self>, message: &[u8]) -> BlsSignature {
        if stand_in::is_active() {
            let numbers = keys.into_iter().map(|key| stand_in::number_of(&key.public));
            return stand_in::vote(numbers.fold(0, u64::wrapping_add), message);
        }
        let scalars = keys.into_iter().map(|key| scalar(&key.big_endian).expect("checked when the key was made"));
        let sum = PrivateKey::from(scalars.map(Scalar::from).sum::<Scalar>());
        BlsSignature(G2Projective::from(sum.sign(message)).to_compressed())
    }
}

/// The library refuses a key that is the identity, but a *sum* of keys may be: one party can register a key
/// and its negative. An honest node that adds their votes must not be holding a forgery.
pub(crate) fn pairs(message: &[u8], signature: G2Projective, key: G1Projective) -> bool {
    match key.to_compressed()[0] & INFINITY_FLAG != 0 {
        true => signature.to_compressed()[0] & INFINITY_FLAG != 0,
        false => bls_signatures::verify(&signature.into(), &[bls_signatures::hash(message)], &[key.into()]),
    }
}

fn scalar(big_endian: &[u8; 32]) -> Option<PrivateKey> {
    let mut little_endian = Zeroizing::new(*big_endian);
    little_endian.reverse();
    PrivateKey::from_bytes(&*little_endian).ok()
}

/// A public key that is known to be in the group and not the identity.
#[derive(Debug, Clone, Copy)]
pub struct BlsPoint {
    pub(crate) point: G1Projective,
    pub(crate) stand_in: u64,
}

impl BlsPublicKey {
    pub fn point(&self) -> Option<BlsPoint> {
        let key = bls_signatures::PublicKey::from_bytes(&self.0).ok()?;
        (self.0[0] & INFINITY_FLAG == 0).then(|| BlsPoint { point: key.into(), stand_in: stand_in::number_of(self) })
    }

    pub fn verify(&self, message: &[u8], signature: &BlsSignature) -> bool {
        self.point().is_some_and(|point| signature.verify(message, [point]))
    }
}

impl BlsSignature {
    /// Whether this is the sum of signatures on `message` by exactly `keys`, of which there is at least one.
    pub fn verify(&self, message: &[u8], keys: impl IntoIterator<Item = BlsPoint>) -> bool {
        if stand_in::is_active() {
            let sum = keys.into_iter().map(|key| key.stand_in).reduce(u64::wrapping_add);
            return sum.is_some_and(|sum| *self == stand_in::vote(sum, message));
        }
        let sum = keys.into_iter().map(|key| key.point).reduce(|sum, key| sum + key);
        let (Some(sum), Some(signature)) = (sum, self.point()) else { return false };
        pairs(message, signature, sum)
    }

    /// The sum of two signatures, if both are points of the group.
    pub fn plus(&self, other: &Self) -> Option<Self> {
        if stand_in::is_active() {
            return Some(stand_in::plus(self, other));
        }
        Some(Self((self.point()? + other.point()?).to_compressed()))
    }

    pub fn is_point(&self) -> bool {
        self.point().is_some()
    }

    pub(crate) fn point(&self) -> Option<G2Projective> {
        bls_signatures::Signature::from_bytes(&self.0).ok().map(Into::into)
    }
}
