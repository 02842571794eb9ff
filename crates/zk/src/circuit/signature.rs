//! The check of an attestation, as constraints. [`crate::Statement::verify`] is its native twin.

use albatross_crypto::ProofSignature;
use halo2curves::ff::PrimeField;
use halo2curves::pasta::{Fp, Fq, PallasAffine};
use nova_snark::frontend::{AllocatedBit, Boolean, ConstraintSystem, SynthesisError};

use super::{Num, Point, bits, enforce_zero_if, pack};
use crate::poseidon::Poseidon;

const CHALLENGE_BITS: usize = 128;

/// If `signed`, then `R = sG - eP` is not the identity, and `e` is the low half of the hash of `R`, `P` and `message`.
pub(super) fn enforce_if<CS: ConstraintSystem<Fp>>(
    cs: &mut CS,
    signed: &AllocatedBit,
    signature: &ProofSignature,
    key: &Point,
    message: &Num,
    zero: &Num,
) -> Result<(), SynthesisError> {
    let (e, s) = signature.0.split_at(CHALLENGE_BITS / 8);
    // An `s` that is not reduced gives the same point, so it proves as much as the reduced one.
    let e = bits(cs, "e", e, CHALLENGE_BITS)?;
    let s = bits(cs, "s", s, Fq::NUM_BITS as usize)?;

    let generator = PallasAffine::generator();
    let generator = Point::alloc_constant(cs.namespace(|| "G"), (generator.x, generator.y), zero.clone())?;
    let left = generator.scalar_mul(cs.namespace(|| "sG"), &s)?;
    let right = key.scalar_mul(cs.namespace(|| "eP"), &e)?.negate(cs.namespace(|| "-eP"))?;
    let commitment = left.add(cs.namespace(|| "R"), &right)?;
    enforce_zero_if(cs, "the commitment is not the identity", signed, |lc| lc + commitment.is_infinity.get_variable());

    let inputs = [&commitment.x, &commitment.y, &key.x, &key.y, message];
    let hash = Poseidon::Challenge.constrain(cs.namespace(|| "challenge"), &inputs)?;
    let hash = hash.to_bits_le_strict(cs.namespace(|| "challenge bits"))?;
    enforce_zero_if(cs, "the signature holds", signed, |_| {
        pack::<CS>(hash.into_iter().take(CHALLENGE_BITS)) - &pack::<CS>(e.into_iter().map(Boolean::from))
    });
    Ok(())
}
