//! Schnorr signatures by FROST, in the encodings of the signing key and of the proof key.

use std::collections::BTreeMap;

use albatross_types::{ProofSignature, Signature};
use frost_core::keys::{KeyPackage, PublicKeyPackage, SigningShare, VerifyingShare};
use frost_core::round1::{self, NonceCommitment, SigningCommitments, SigningNonces};
use frost_core::round2::{self, SignatureShare};
use frost_core::{CheaterDetection, SigningPackage, VerifyingKey};
use group::Group;
use rand_core::OsRng;

use crate::curve::{Curve, Pallas, Ristretto, Suite, decode, encode, encode_scalar, identifier};
use crate::job::{Commitment, Commitments, Part, Parts};
use crate::shape::Holder;
use crate::sharing::{KeyCurve, Sharing, ValidatorShare};

/// schnorrkel sets this bit of the last byte, to tell its signatures from Ed25519's.
const SR25519_MARK: u8 = 0x80;

pub(crate) fn commit<C: KeyCurve>(share: &ValidatorShare) -> (SigningNonces<Suite<C>>, Commitment) {
    let (nonces, public) = round1::commit(&SigningShare::<Suite<C>>::new(share.scalar::<C>()), &mut OsRng);
    (nonces, Commitment::of([public.hiding().value(), public.binding().value()]))
}

/// `None` if the commitments are too few or malformed, or lack the one of these nonces.
pub(crate) fn respond<C: KeyCurve>(
    share: &ValidatorShare,
    nonces: &SigningNonces<Suite<C>>,
    message: &[u8],
    commitments: &Commitments,
) -> Option<Part> {
    let sharing = share.sharing();
    let key = KeyPackage::new(
        identifier(share.holder())?,
        SigningShare::new(share.scalar::<C>()),
        VerifyingShare::new(sharing.public_share::<C>(share.holder())?),
        VerifyingKey::new(sharing.key::<C>()?),
        sharing.shape.threshold() as u16,
    );
    let part = round2::sign(&package(message, commitments)?, nonces, &key).ok()?;
    part.serialize().try_into().ok().map(Part)
}

/// Returns the signature's commitment and response.
pub(crate) fn combine<C: KeyCurve>(
    sharing: &Sharing,
    message: &[u8],
    commitments: &Commitments,
    parts: &Parts,
) -> Result<(C, C::Scalar), Vec<Holder>> {
    let mut responses = BTreeMap::new();
    let mut public_shares = BTreeMap::new();
    for (&holder, part) in parts {
        let id = identifier::<C>(holder).ok_or_else(Vec::new)?;
        responses.insert(id, SignatureShare::deserialize(&part.0).map_err(|_| vec![holder])?);
        public_shares.insert(id, VerifyingShare::new(sharing.public_share::<C>(holder).ok_or_else(Vec::new)?));
    }
    let key = VerifyingKey::new(sharing.key::<C>().ok_or_else(Vec::new)?);
    let keys = PublicKeyPackage::new(public_shares, key, Some(sharing.shape.threshold() as u16));
    let package = package(message, commitments).ok_or_else(Vec::new)?;
    match frost_core::aggregate_custom(&package, &responses, &keys, CheaterDetection::AllCheaters) {
        Ok(signature) => Ok((*signature.R(), *signature.z())),
        Err(error) => {
            let is_culprit = |holder: &Holder| identifier(*holder).is_some_and(|id| error.culprits().contains(&id));
            Err(parts.keys().copied().filter(is_culprit).collect())
        }
    }
}

pub(crate) fn sr25519_signature(commitment: &Ristretto, response: &<Ristretto as Group>::Scalar) -> Signature {
    let mut bytes = [0; 64];
    bytes[..32].copy_from_slice(&encode(commitment));
    bytes[32..].copy_from_slice(&encode_scalar::<Ristretto>(response));
    bytes[63] |= SR25519_MARK;
    Signature(bytes)
}

/// It has the challenge, which is short, in place of the commitment.
pub(crate) fn proof_signature(
    commitment: &Pallas,
    key: &Pallas,
    message: &[u8],
    response: &<Pallas as Group>::Scalar,
) -> ProofSignature {
    let mut bytes = [0; 48];
    bytes[..16].copy_from_slice(&encode_scalar::<Pallas>(&Pallas::challenge(commitment, key, message))[..16]);
    bytes[16..].copy_from_slice(&encode_scalar::<Pallas>(response));
    ProofSignature(bytes)
}

fn package<C: Curve>(message: &[u8], commitments: &Commitments) -> Option<SigningPackage<Suite<C>>> {
    let entry = |(holder, commitment): (&Holder, &Commitment)| {
        let [hiding, binding] = commitment.0[..] else { return None };
        let [hiding, binding] = [hiding, binding].map(|point| decode(&point).map(NonceCommitment::new));
        Some((identifier(*holder)?, SigningCommitments::new(hiding?, binding?)))
    };
    Some(SigningPackage::new(commitments.iter().map(entry).collect::<Option<_>>()?, message))
}

impl Commitment {
    /// For the curves whose points are 32 bytes.
    pub(crate) fn of<C: Curve>(points: impl IntoIterator<Item = C>) -> Self {
        Self(points.into_iter().filter_map(|point| encode(&point).try_into().ok()).collect())
    }
}
