//! BLS signatures by threshold, in one round.
//!
//! A holder has the same number for all of its validators. So it signs once with the sum of its shares, as a single
//! signer does with the sum of its keys, and a vote costs no more for a thousand validators than for one.

use std::collections::BTreeMap;

use albatross_crypto::{BlsPoint, VotingKey};
use albatross_types::BlsSignature;
use blstrs::{G2Projective, Scalar};

use crate::curve::{decode, weight};
use crate::shape::Holder;
use crate::sharing::{Sharing, ValidatorShare};

pub fn sign<'a>(shares: impl IntoIterator<Item = &'a ValidatorShare>, message: &[u8]) -> BlsSignature {
    VotingKey::sign_together(shares.into_iter().map(ValidatorShare::voting), message)
}

/// `keys` are the voting keys of `sharings`, which a caller decodes only once. The result is checked under them. If that
/// fails, the error names those whose parts are wrong.
pub fn combine(
    sharings: &[&Sharing],
    keys: impl IntoIterator<Item = BlsPoint>,
    message: &[u8],
    parts: &BTreeMap<Holder, BlsSignature>,
) -> Result<BlsSignature, Vec<Holder>> {
    if let Some(signature) = interpolate(parts).filter(|signature| signature.verify(message, keys)) {
        return Ok(signature);
    }
    let is_right = |holder: Holder, part: &BlsSignature| {
        let shares = sharings.iter().map(|sharing| sharing.shares.get(holder.index())?.voting.point());
        shares.collect::<Option<Vec<_>>>().is_some_and(|shares| part.verify(message, shares))
    };
    Err(parts.iter().filter(|(holder, part)| !is_right(**holder, part)).map(|(holder, _)| *holder).collect())
}

pub(crate) fn interpolate(parts: &BTreeMap<Holder, BlsSignature>) -> Option<BlsSignature> {
    let weighted = |(holder, part): (&Holder, &BlsSignature)| {
        Some(decode::<G2Projective>(&part.0)? * weight::<Scalar>(*holder, parts.keys().copied()))
    };
    parts.iter().map(weighted).sum::<Option<G2Projective>>().map(|sum| BlsSignature(sum.to_compressed()))
}
