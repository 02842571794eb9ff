//! Proof keys: short Schnorr signatures on Pallas, whose arithmetic is native to the recursive proof.
//!
//! A signature is a 128-bit challenge `e` and a scalar `s`. It holds for the key `P` if `R = sG - eP` is not the
//! identity and the challenge for `R` and `P` is `e`. The hash behind the challenge is the caller's choice.

use halo2curves::ff::{FromUniformBytes, PrimeField};
use halo2curves::group::prime::PrimeCurveAffine;
use halo2curves::group::{Curve, Group, GroupEncoding};
use halo2curves::pasta::{Fq, Pallas, PallasAffine};
use zeroize::Zeroizing;

use crate::bytes::hex_bytes;
use crate::{Domain, Hash, stand_in};

hex_bytes!(
    /// A compressed point of Pallas: `x` in little-endian order, with the parity of `y` in the top bit.
    ProofPublicKey,
    32
);
hex_bytes!(
    /// The challenge in 16 bytes and the scalar in 32, both little-endian.
    ProofSignature,
    48
);

/// Hashes the commitment `R`, the key `P` and the signed message, and depends on nothing else.
pub type Challenge<'a> = &'a dyn Fn(&PallasAffine, &PallasAffine) -> u128;

/// The secret half of a proof key, which [`crate::VotingKey::proof_key`] derives.
pub struct ProofKey {
    little_endian: Zeroizing<[u8; 32]>,
    point: PallasAffine,
}

impl ProofKey {
    pub(crate) fn derive(voting_secret: &[u8; 32]) -> Self {
        let secret = secret_scalar(Domain::ProofKey, voting_secret, &[]);
        Self { little_endian: Zeroizing::new(secret.to_repr().into()), point: times_generator(secret) }
    }

    pub fn public(&self) -> ProofPublicKey {
        ProofPublicKey(compress(&self.point))
    }

    /// The scalar, little-endian.
    pub fn expose_secret(&self) -> &[u8; 32] {
        &self.little_endian
    }

    /// Signs with a challenge from BLAKE3.
    pub fn sign(&self, message: &[u8]) -> ProofSignature {
        self.sign_with(message, &blake3_challenge(message))
    }

    /// `message` is all that `challenge` hashes besides its arguments.
    pub fn sign_with(&self, message: &[u8], challenge: Challenge) -> ProofSignature {
        if stand_in::is_active() {
            return stand_in::attestation(&self.public(), message);
        }
        // One nonce under two challenges gives the key away, so the nonce also covers a sample of the function.
        let sample = challenge(&PallasAffine::generator(), &self.point).to_le_bytes();
        let nonce = secret_scalar(Domain::ProofNonce, &self.little_endian, &[&sample, message].concat());
        let e = challenge(&times_generator(nonce), &self.point);
        let secret = scalar(*self.little_endian).expect("it was encoded from a scalar");
        let mut bytes = [0; 48];
        bytes[..16].copy_from_slice(&e.to_le_bytes());
        bytes[16..].copy_from_slice((nonce + Fq::from_u128(e) * secret).to_repr().as_ref());
        ProofSignature(bytes)
    }
}

impl ProofPublicKey {
    /// `None` for the identity, and for anything but the one encoding of a point.
    pub fn point(&self) -> Option<PallasAffine> {
        let point: Option<PallasAffine> = PallasAffine::from_bytes(&self.0.into()).into();
        point.filter(|point| !bool::from(point.is_identity()))
    }

    pub fn verify(&self, message: &[u8], signature: &ProofSignature) -> bool {
        self.verify_with(message, signature, &blake3_challenge(message))
    }

    pub fn verify_with(&self, message: &[u8], signature: &ProofSignature, challenge: Challenge) -> bool {
        if stand_in::is_active() {
            return *signature == stand_in::attestation(self, message);
        }
        let e = u128::from_le_bytes(std::array::from_fn(|index| signature.0[index]));
        let s = scalar(std::array::from_fn(|index| signature.0[16 + index]));
        let (Some(key), Some(s)) = (self.point(), s) else { return false };
        let commitment = Pallas::generator() * s - key * Fq::from_u128(e);
        !bool::from(commitment.is_identity()) && challenge(&commitment.to_affine(), &key) == e
    }
}

/// The [`Challenge`] of [`ProofKey::sign`].
pub fn blake3_challenge(message: &[u8]) -> impl Fn(&PallasAffine, &PallasAffine) -> u128 {
    move |commitment, key| {
        let Hash(hash) = Domain::ProofChallenge.hash(&(compress(commitment), compress(key), message));
        u128::from_le_bytes(std::array::from_fn(|index| hash[index]))
    }
}

/// Reduces 512 bits, which leaves no bias that could be measured.
fn secret_scalar(domain: Domain, secret: &[u8; 32], context: &[u8]) -> Fq {
    let input = Zeroizing::new([&domain.message(&()), &secret[..], context].concat());
    let mut wide = Zeroizing::new([0; 64]);
    blake3::Hasher::new().update(&input).finalize_xof().fill(&mut *wide);
    Fq::from_uniform_bytes(&wide)
}

fn scalar(little_endian: [u8; 32]) -> Option<Fq> {
    Fq::from_repr(little_endian.into()).into()
}

fn times_generator(scalar: Fq) -> PallasAffine {
    (Pallas::generator() * scalar).to_affine()
}

fn compress(point: &PallasAffine) -> [u8; 32] {
    point.to_bytes().into()
}
