//! A validator set as the circuit sees it.

use albatross_crypto::ProofPublicKey;
use halo2curves::ff::Field;
use halo2curves::pasta::{Fp, PallasAffine};

use crate::ProofError;
use crate::poseidon::Poseidon;

/// A validator's proof key and its number of slots.
pub type Seat = (ProofPublicKey, u16);

/// The seats' keys as points.
pub(crate) fn points(seats: &[Seat]) -> Result<Vec<PallasAffine>, ProofError> {
    seats.iter().map(|(key, _)| key.point().ok_or(ProofError::InvalidKey)).collect()
}

/// A hash chain over the seats in their order. The circuit must walk all of it, and so meets each seat once.
pub(crate) fn commitment(seats: &[Seat]) -> Result<Fp, ProofError> {
    let points = points(seats)?.into_iter().zip(seats);
    let absorb = |seen, (key, &(_, slots)): (PallasAffine, &Seat)| {
        Poseidon::Seat.hash(&[seen, key.x, key.y, Fp::from(u64::from(slots))])
    };
    Ok(points.fold(Fp::ZERO, absorb))
}
