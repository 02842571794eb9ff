//! Splitting keys that exist already.

use albatross_crypto::{SigningKey, VotingKey};
use albatross_types::{Address, ProvenKeys};
use zeroize::Zeroizing;

use super::deal::share_out;
use crate::curve::{Bls, Pallas, Ristretto, decode_scalar};
use crate::shape::Shape;
use crate::sharing::{PublicShare, Secrets, Sharing, ValidatorShare};

/// Every holder's share, in their order.
pub fn split(address: Address, signing: &SigningKey, voting: &VotingKey, shape: Shape) -> Vec<ValidatorShare> {
    try_split(address, signing, voting, shape).expect("a key is a scalar other than zero")
}

fn try_split(address: Address, signing: &SigningKey, voting: &VotingKey, shape: Shape) -> Option<Vec<ValidatorShare>> {
    let keys = ProvenKeys::new(&address, signing.public(), voting);
    let mut little_endian = Zeroizing::new(*voting.expose_secret());
    little_endian.reverse();
    let (signing_points, signing) =
        share_out::<Ristretto>(decode_scalar::<Ristretto>(&signing.expose_scalar())?, shape)?;
    let (proof_points, proof) =
        share_out::<Pallas>(decode_scalar::<Pallas>(voting.proof_key().expose_secret())?, shape)?;
    let (voting_points, voting) = share_out::<Bls>(decode_scalar::<Bls>(&little_endian)?, shape)?;

    let public_share = |it| PublicShare::of(&signing_points.at(it)?, &voting_points.at(it)?, &proof_points.at(it)?);
    let shares = shape.holders().map(public_share).collect::<Option<_>>()?;
    let sharing = Sharing { format: Sharing::FORMAT, address, keys, shape, generation: 0, shares };
    let shares = shape.holders().map(|holder| {
        let at = holder.index();
        ValidatorShare::new(sharing.clone(), holder, Secrets::of(&signing[at], &voting[at], &proof[at]))
    });
    shares.collect()
}
