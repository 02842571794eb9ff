//! One dealer's verifiable sharing of one secret, with each holder's part encrypted to that holder.

use albatross_crypto::{Domain, parse_hex};
use albatross_types::Hash;
use borsh::BorshSerialize;
use frost_core::keys::{
    CoefficientCommitment, IdentifierList, SigningShare, VerifiableSecretSharingCommitment, VerifyingShare,
};
use frost_core::{Signature, SigningKey, VerifyingKey};
use rand_core::OsRng;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use zeroize::Zeroizing;

use crate::curve::{Curve, Ristretto, Suite, decode, decode_scalar, encode, encode_scalar, hash_to_scalar, identifier};
use crate::shape::{Holder, Shape};

#[derive(Debug, Clone, BorshSerialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Deal {
    /// The polynomial's coefficients as points, the secret's first.
    pub coefficients: Vec<Hex>,
    /// Each holder's part plus a pad that only it and the dealer can compute.
    pub sealed_parts: Vec<Hex>,
    /// Without it, the last dealer could choose its points so as to cancel the others'.
    pub proof_of_knowledge: Hex,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize)]
pub struct Hex(pub Vec<u8>);

/// Names one deal of one ceremony, so that neither its pads nor its proof serve another.
#[derive(Clone, Copy, BorshSerialize)]
pub(crate) struct Place {
    pub plan: Hash,
    pub dealer: Holder,
    pub secret: &'static str,
}

/// A polynomial in public: it gives the point of the secret and of each holder's part.
pub(crate) struct Polynomial<C: Curve>(VerifiableSecretSharingCommitment<Suite<C>>);

/// Shares `secret`. Returns the parts in the order of the holders.
pub(crate) fn share_out<C: Curve>(secret: C::Scalar, shape: Shape) -> Option<(Polynomial<C>, Vec<C::Scalar>)> {
    let key = SigningKey::<Suite<C>>::from_scalar(secret).ok()?;
    let [holders, threshold] = [shape.size(), shape.threshold()].map(|count| count as u16);
    let (shares, _) = frost_core::keys::split(&key, holders, threshold, IdentifierList::Default, &mut OsRng).ok()?;
    let parts = shape.holders().map(|holder| Some(shares.get(&identifier(holder)?)?.signing_share().to_scalar()));
    Some((Polynomial(shares.values().next()?.commitment().clone()), parts.collect::<Option<_>>()?))
}

impl Deal {
    /// `shared_points` are the dealer's Diffie-Hellman points with each holder.
    pub(crate) fn new<C: Curve>(
        place: Place,
        secret: C::Scalar,
        shape: Shape,
        shared_points: &[Ristretto],
    ) -> Option<Self> {
        let (polynomial, parts) = share_out::<C>(secret, shape)?;
        let seal = |(holder, (part, shared)): (Holder, (C::Scalar, &Ristretto))| {
            Hex(encode_scalar::<C>(&(part + pad::<C>(place, holder, shared))).to_vec())
        };
        let proof = SigningKey::<Suite<C>>::from_scalar(secret).ok()?.sign(OsRng, &knowledge_message(place));
        Some(Self {
            coefficients: polynomial.0.coefficients().iter().map(|point| Hex(encode(&point.value()))).collect(),
            sealed_parts: shape.holders().zip(parts.into_iter().zip(shared_points)).map(seal).collect(),
            proof_of_knowledge: Hex(proof.serialize().ok()?),
        })
    }

    /// `None` unless it has the degree that the shape asks for, and its dealer knows its secret.
    pub(crate) fn polynomial<C: Curve>(&self, place: Place, shape: Shape) -> Option<Polynomial<C>> {
        if self.coefficients.len() != shape.threshold() || self.sealed_parts.len() != shape.size() {
            return None;
        }
        let points = self.coefficients.iter().map(|point| decode(&point.0).map(CoefficientCommitment::new));
        let polynomial = Polynomial(VerifiableSecretSharingCommitment::new(points.collect::<Option<_>>()?));
        let proof = Signature::<Suite<C>>::deserialize(&self.proof_of_knowledge.0).ok()?;
        VerifyingKey::new(polynomial.secret()).verify(&knowledge_message(place), &proof).ok()?;
        Some(polynomial)
    }

    /// `None` unless the part lies on `polynomial`.
    pub(crate) fn open<C: Curve>(
        &self,
        place: Place,
        polynomial: &Polynomial<C>,
        holder: Holder,
        shared_point: &Ristretto,
    ) -> Option<C::Scalar> {
        let sealed = decode_scalar::<C>(self.sealed_parts.get(holder.index())?.0.as_slice().try_into().ok()?)?;
        let part = sealed - pad::<C>(place, holder, shared_point);
        (VerifyingShare::from(SigningShare::<Suite<C>>::new(part)).to_element() == polynomial.at(holder)?)
            .then_some(part)
    }
}

impl<C: Curve> Polynomial<C> {
    pub fn secret(&self) -> C {
        self.0.coefficients().first().map_or(C::identity(), CoefficientCommitment::value)
    }

    pub fn at(&self, holder: Holder) -> Option<C> {
        Some(VerifyingShare::from_commitment(identifier(holder)?, &self.0).to_element())
    }
}

fn pad<C: Curve>(place: Place, holder: Holder, shared_point: &Ristretto) -> C::Scalar {
    let input = Zeroizing::new(Domain::Ceremony.message(&("pad", place, holder, shared_point.compress().0)));
    hash_to_scalar::<C>("pad", &input)
}

fn knowledge_message(place: Place) -> Vec<u8> {
    Domain::Ceremony.message(&("knowledge", place))
}

impl Serialize for Hex {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&hex::encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Hex {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse_hex(&String::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}
