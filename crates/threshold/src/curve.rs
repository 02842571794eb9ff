//! The three curves of a validator's keys, as ciphersuites of `frost-core`.

use std::marker::PhantomData;

use albatross_crypto::{SigningContext, blake3_challenge};
use albatross_zk::Statement;
pub(crate) use blstrs::G1Projective as Bls;
pub(crate) use curve25519_dalek::RistrettoPoint as Ristretto;
use frost_core::{Challenge, Ciphersuite, FieldError, GroupError, Identifier, VerifyingKey};
use group::ff::{Field, PrimeField};
use group::{Curve as _, Group, GroupEncoding};
pub(crate) use halo2curves::pasta::Pallas;
use rand_core::{CryptoRng, RngCore};
use schnorrkel::context::SigningTranscript;
use zeroize::Zeroizing;

use crate::shape::Holder;

pub(crate) trait Curve: Group + GroupEncoding {
    const NAME: &'static str;

    /// That of an ordinary Schnorr signature under this curve's kind of key.
    fn challenge(commitment: &Self, key: &Self, message: &[u8]) -> Self::Scalar;
}

impl Curve for Ristretto {
    const NAME: &'static str = "albatross/v1/frost/ristretto";

    fn challenge(commitment: &Self, key: &Self, message: &[u8]) -> Self::Scalar {
        let mut transcript = schnorrkel::signing_context(SigningContext::Albatross.name()).bytes(message);
        transcript.proto_name(b"Schnorr-sig");
        transcript.commit_point(b"sign:pk", &key.compress());
        transcript.commit_point(b"sign:R", &commitment.compress());
        transcript.challenge_scalar(b"sign:c")
    }
}

impl Curve for Pallas {
    const NAME: &'static str = "albatross/v1/frost/pallas";

    /// An attestation takes it from Poseidon, and any other message from BLAKE3.
    fn challenge(commitment: &Self, key: &Self, message: &[u8]) -> Self::Scalar {
        let commitment = commitment.to_affine();
        let key = key.to_affine();
        Self::Scalar::from_u128(match Statement::from_message(message) {
            Some(statement) => statement.challenge(&commitment, &key),
            None => blake3_challenge(message)(&commitment, &key),
        })
    }
}

impl Curve for Bls {
    const NAME: &'static str = "albatross/v1/frost/bls12-381-g1";

    /// Only a dealer's proof of knowledge uses it, since votes are no Schnorr signatures.
    fn challenge(commitment: &Self, key: &Self, message: &[u8]) -> Self::Scalar {
        hash_to_scalar::<Self>("challenge", &[&encode(commitment), &encode(key), message].concat())
    }
}

/// It reduces 512 bits, which leaves no bias that could be measured.
pub(crate) fn hash_to_scalar<C: Curve>(purpose: &str, input: &[u8]) -> C::Scalar {
    let wide = Zeroizing::new(wide_hash::<C>(purpose, input));
    let shift = C::Scalar::from_u128(u128::MAX) + C::Scalar::ONE;
    let (words, _) = wide.as_chunks();
    words.iter().fold(C::Scalar::ZERO, |sum, word| sum * shift + C::Scalar::from_u128(u128::from_le_bytes(*word)))
}

fn wide_hash<C: Curve>(purpose: &str, input: &[u8]) -> [u8; 64] {
    let mut wide = [0; 64];
    let mut hasher = blake3::Hasher::new();
    hasher.update(C::NAME.as_bytes()).update(b"/").update(purpose.as_bytes()).update(b"\0").update(input);
    hasher.finalize_xof().fill(&mut wide);
    wide
}

pub(crate) fn encode<C: GroupEncoding>(point: &C) -> Vec<u8> {
    point.to_bytes().as_ref().to_vec()
}

/// `None` for the identity, and for anything but the one encoding of a point of the group.
pub(crate) fn decode<C: Group + GroupEncoding>(bytes: &[u8]) -> Option<C> {
    let mut encoding = C::Repr::default();
    (encoding.as_ref().len() == bytes.len()).then(|| encoding.as_mut().copy_from_slice(bytes))?;
    Option::from(C::from_bytes(&encoding)).filter(|point: &C| !bool::from(point.is_identity()))
}

/// The scalars of all three curves are 32 bytes, little-endian.
pub(crate) fn encode_scalar<C: Curve>(scalar: &C::Scalar) -> [u8; 32] {
    let encoding = scalar.to_repr();
    std::array::from_fn(|index| encoding.as_ref()[index])
}

pub(crate) fn decode_scalar<C: Curve>(bytes: &[u8; 32]) -> Option<C::Scalar> {
    let mut encoding = <C::Scalar as PrimeField>::Repr::default();
    encoding.as_mut().copy_from_slice(bytes);
    C::Scalar::from_repr(encoding).into()
}

/// The Lagrange weight of `holder` among `all`, with which their shares add up to the secret.
pub(crate) fn weight<F: PrimeField>(holder: Holder, all: impl IntoIterator<Item = Holder>) -> F {
    let place = |holder: Holder| F::from(holder.0.into());
    let mut numerator = F::ONE;
    let mut denominator = F::ONE;
    for other in all.into_iter().filter(|other| *other != holder) {
        numerator *= place(other);
        denominator *= place(other) - place(holder);
    }
    numerator * denominator.invert().expect("holders that differ have places that differ")
}

pub(crate) fn identifier<C: Curve>(holder: Holder) -> Option<Identifier<Suite<C>>> {
    u16::from(holder.0).try_into().ok()
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Suite<C>(PhantomData<C>);

impl<C: Curve> frost_core::Field for Suite<C> {
    type Scalar = C::Scalar;
    type Serialization = [u8; 32];

    fn zero() -> C::Scalar {
        C::Scalar::ZERO
    }

    fn one() -> C::Scalar {
        C::Scalar::ONE
    }

    fn invert(scalar: &C::Scalar) -> Result<C::Scalar, FieldError> {
        Option::from(scalar.invert()).ok_or(FieldError::InvalidZeroScalar)
    }

    fn random<R: RngCore + CryptoRng>(rng: &mut R) -> C::Scalar {
        C::Scalar::random(rng)
    }

    fn serialize(scalar: &C::Scalar) -> [u8; 32] {
        encode_scalar::<C>(scalar)
    }

    fn little_endian_serialize(scalar: &C::Scalar) -> [u8; 32] {
        encode_scalar::<C>(scalar)
    }

    fn deserialize(bytes: &[u8; 32]) -> Result<C::Scalar, FieldError> {
        decode_scalar::<C>(bytes).ok_or(FieldError::MalformedScalar)
    }
}

impl<C: Curve> frost_core::Group for Suite<C> {
    type Field = Self;
    type Element = C;
    type Serialization = Vec<u8>;

    /// Decoding admits only the group of prime order.
    fn cofactor() -> C::Scalar {
        C::Scalar::ONE
    }

    fn identity() -> C {
        C::identity()
    }

    fn generator() -> C {
        C::generator()
    }

    fn serialize(point: &C) -> Result<Vec<u8>, GroupError> {
        if point.is_identity().into() { Err(GroupError::InvalidIdentityElement) } else { Ok(encode(point)) }
    }

    fn deserialize(bytes: &Vec<u8>) -> Result<C, GroupError> {
        decode(bytes).ok_or(GroupError::MalformedElement)
    }
}

impl<C: Curve> Ciphersuite for Suite<C> {
    const ID: &'static str = C::NAME;
    type Group = Self;
    type HashOutput = [u8; 64];
    type SignatureSerialization = Vec<u8>;

    fn H1(input: &[u8]) -> C::Scalar {
        hash_to_scalar::<C>("binding", input)
    }

    fn H2(input: &[u8]) -> C::Scalar {
        hash_to_scalar::<C>("challenge", input)
    }

    fn H3(input: &[u8]) -> C::Scalar {
        hash_to_scalar::<C>("nonce", input)
    }

    fn H4(input: &[u8]) -> [u8; 64] {
        wide_hash::<C>("message", input)
    }

    fn H5(input: &[u8]) -> [u8; 64] {
        wide_hash::<C>("commitments", input)
    }

    fn challenge(
        commitment: &C,
        key: &VerifyingKey<Self>,
        message: &[u8],
    ) -> Result<Challenge<Self>, frost_core::Error<Self>> {
        Ok(Challenge::from_scalar(C::challenge(commitment, &key.to_element(), message)))
    }
}
