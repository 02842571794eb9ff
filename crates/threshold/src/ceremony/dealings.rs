//! Dealing, confirming and adding up.

use std::collections::BTreeMap;

use albatross_crypto::{Domain, SigningKey, VotingKey};
use albatross_types::{BlsPublicKey, BlsSignature, Hash, ProvenKeys, PublicKey, possession_message};
use borsh::BorshSerialize;
use group::Group;
use group::ff::Field;
use rand_core::OsRng;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::deal::{Deal, Hex, Place, Polynomial};
use super::plan::{CeremonyError, Plan, Purpose, Signed};
use crate::curve::{Bls, Curve, Pallas, Ristretto, decode, decode_scalar, encode_scalar, weight};
use crate::shape::Holder;
use crate::sharing::{KeyCurve, PublicShare, Secrets, Sharing, ValidatorShare};
use crate::{schnorr, votes};

const SIGNING: &str = "signing key";
const VOTING: &str = "voting key";
const PROOF: &str = "proof key";
const NONCE: &str = "nonce";

#[derive(Debug, Clone, BorshSerialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Dealing {
    /// A Diffie-Hellman key for this dealing alone.
    pub sealing_key: PublicKey,
    pub signing: Deal,
    pub voting: Deal,
    pub proof: Deal,
    /// For new keys: the nonce of the proof key's proof of possession, which so takes no rounds of its own.
    pub nonce: Option<Deal>,
}

/// A holder must never sign two of these in one ceremony: its part of a proof would then give its share away.
#[derive(Debug, Clone, BorshSerialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Confirmation {
    /// The hash of each dealing, in the order of the dealers.
    pub dealings: Vec<Hash>,
    /// For new keys: its parts of the two proofs of possession.
    pub possession: Option<(BlsSignature, Hex)>,
}

/// All dealings of a ceremony, checked as far as one holder can.
pub struct Dealings<'a> {
    plan: &'a Plan,
    holder: Holder,
    hashes: Vec<Hash>,
    signing: Sum<Ristretto>,
    voting: Sum<Bls>,
    proof: Sum<Pallas>,
    nonce: Option<Sum<Pallas>>,
}

/// The dealers' deals of one secret, added up.
struct Sum<C: Curve> {
    key: C,
    /// In the order of the holders.
    public_shares: Vec<C>,
    own_share: C::Scalar,
}

/// A dealing whose signature holds, as one holder sees it.
struct Received {
    dealer: Holder,
    dealing: Dealing,
    shared_point: Ristretto,
}

impl Dealing {
    pub const STEP: &str = "dealing";

    /// `old_share` is needed for a refresh.
    pub fn new(plan: &Plan, dealer: Holder, old_share: Option<&ValidatorShare>) -> Result<Self, CeremonyError> {
        let old_share = match &plan.purpose {
            Purpose::Generate { .. } => None,
            Purpose::Refresh { sharing, .. } => {
                let fits = |share: &&ValidatorShare| *share.sharing() == **sharing && share.holder() == dealer;
                Some(old_share.filter(fits).ok_or(CeremonyError::WrongShare)?)
            }
        };
        Self::deal(plan, dealer, old_share).ok_or(CeremonyError::Plan("a holder has no key"))
    }

    fn deal(plan: &Plan, dealer: Holder, old_share: Option<&ValidatorShare>) -> Option<Self> {
        fn secret<C: KeyCurve>(old_share: Option<&ValidatorShare>) -> C::Scalar {
            old_share.map_or_else(|| C::Scalar::random(OsRng), ValidatorShare::scalar::<C>)
        }
        let sealing_key = SigningKey::generate();
        let shared = plan.keys.iter().map(|key| shared_point(&sealing_key, key)).collect::<Option<Vec<_>>>()?;
        let place = |secret| Place { plan: plan.fingerprint(), dealer, secret };
        let shape = plan.shape();
        Some(Self {
            sealing_key: sealing_key.public(),
            signing: Deal::new::<Ristretto>(place(SIGNING), secret::<Ristretto>(old_share), shape, &shared)?,
            voting: Deal::new::<Bls>(place(VOTING), secret::<Bls>(old_share), shape, &shared)?,
            proof: Deal::new::<Pallas>(place(PROOF), secret::<Pallas>(old_share), shape, &shared)?,
            nonce: match old_share {
                None => Some(Deal::new::<Pallas>(place(NONCE), secret::<Pallas>(None), shape, &shared)?),
                Some(_) => None,
            },
        })
    }
}

impl Confirmation {
    pub const STEP: &str = "confirmation";
}

impl<'a> Dealings<'a> {
    /// `dealings` are in the order of the plan's dealers, and `key` is one holder's key for this ceremony.
    pub fn check(plan: &'a Plan, key: &SigningKey, dealings: Vec<Signed<Dealing>>) -> Result<Self, CeremonyError> {
        let holder = plan.holder_of(&key.public()).ok_or(CeremonyError::Plan("it does not have this holder's key"))?;
        let mut dealings = dealings.into_iter();
        let mut received = Vec::new();
        for dealer in plan.dealers() {
            let signed = dealings.next().ok_or(CeremonyError::NotSigned { holder: dealer, step: Dealing::STEP })?;
            let dealing = plan.verify(Dealing::STEP, dealer, signed)?;
            let shared_point =
                shared_point(key, &dealing.sealing_key).ok_or(cheat(dealer, "its dealing is malformed"))?;
            received.push(Received { dealer, dealing, shared_point });
        }
        let is_new = matches!(plan.purpose, Purpose::Generate { .. });
        Ok(Self {
            plan,
            holder,
            hashes: received.iter().map(|it| Domain::Ceremony.hash(&(Dealing::STEP, &it.dealing))).collect(),
            signing: Sum::of(plan, holder, &received, SIGNING, |dealing| Some(&dealing.signing))?,
            voting: Sum::of(plan, holder, &received, VOTING, |dealing| Some(&dealing.voting))?,
            proof: Sum::of(plan, holder, &received, PROOF, |dealing| Some(&dealing.proof))?,
            nonce: is_new.then(|| Sum::of(plan, holder, &received, NONCE, |it| it.nonce.as_ref())).transpose()?,
        })
    }

    /// It names exactly these dealings.
    pub fn id(&self) -> Hash {
        Domain::Ceremony.hash(&("dealings", &self.hashes))
    }

    pub fn confirmation(&self) -> Confirmation {
        let possession = self.nonce.as_ref().and_then(|nonce| {
            let mut big_endian = Zeroizing::new(encode_scalar::<Bls>(&self.voting.own_share));
            big_endian.reverse();
            let voting = VotingKey::from_secret(&big_endian).ok()?.sign(&self.voting_message()?);
            let response = nonce.own_share + self.proof_challenge(nonce)? * self.proof.own_share;
            Some((voting, Hex(encode_scalar::<Pallas>(&response).to_vec())))
        });
        Confirmation { dealings: self.hashes.clone(), possession }
    }

    /// `confirmations` are those of all holders, in their order.
    pub fn finish(&self, confirmations: Vec<Signed<Confirmation>>) -> Result<ValidatorShare, CeremonyError> {
        let plan = self.plan;
        let mut confirmations = confirmations.into_iter();
        let mut confirmed = BTreeMap::new();
        for holder in plan.shape().holders() {
            let signed = confirmations.next().ok_or(CeremonyError::NotSigned { holder, step: Confirmation::STEP })?;
            let confirmation = plan.verify(Confirmation::STEP, holder, signed)?;
            let differs = |(at, _): &(usize, Holder)| confirmation.dealings.get(*at) != self.hashes.get(*at);
            if let Some((_, dealer)) = plan.dealers().enumerate().find(differs) {
                return Err(CeremonyError::Disagreement { holder, dealer });
            }
            confirmed.insert(holder, confirmation);
        }
        let (keys, generation) = match (&plan.purpose, &self.nonce) {
            (Purpose::Refresh { sharing, .. }, _) => (Some(sharing.keys), sharing.generation.saturating_add(1)),
            (_, Some(nonce)) => (self.prove_keys(nonce, &confirmed)?, 0),
            (_, None) => (None, 0),
        };
        keys.and_then(|keys| self.share(keys, generation)).ok_or(CeremonyError::Plan("its dealings add up to no key"))
    }

    fn share(&self, keys: ProvenKeys, generation: u32) -> Option<ValidatorShare> {
        let shape = self.plan.shape();
        let public_share = |at: usize| {
            PublicShare::of(
                &self.signing.public_shares[at],
                &self.voting.public_shares[at],
                &self.proof.public_shares[at],
            )
        };
        let shares = (0..shape.size()).map(public_share).collect::<Option<_>>()?;
        let sharing =
            Sharing { format: Sharing::FORMAT, address: self.plan.validator(), keys, shape, generation, shares };
        ValidatorShare::new(
            sharing,
            self.holder,
            Secrets::of(&self.signing.own_share, &self.voting.own_share, &self.proof.own_share),
        )
    }

    fn prove_keys(
        &self,
        nonce: &Sum<Pallas>,
        confirmed: &BTreeMap<Holder, Confirmation>,
    ) -> Result<Option<ProvenKeys>, CeremonyError> {
        let mut voting_parts = BTreeMap::new();
        let mut response = <Pallas as Group>::Scalar::ZERO;
        for (&holder, confirmation) in confirmed {
            let parts = self.check_possession(nonce, holder, confirmation);
            let (voting, proof) = parts.ok_or(cheat(holder, "its part of a proof of possession is wrong"))?;
            voting_parts.insert(holder, voting);
            response += proof * weight::<<Pallas as Group>::Scalar>(holder, confirmed.keys().copied());
        }
        Ok(self.keys().zip(votes::interpolate(&voting_parts)).map(|(keys, proof_of_possession)| {
            let message = possession_message(&self.plan.validator(), &keys.proof);
            ProvenKeys {
                signing_key: keys.signing,
                voting_key: keys.voting,
                proof_of_possession,
                proof_key: keys.proof,
                proof_key_possession: schnorr::proof_signature(&nonce.key, &self.proof.key, &message, &response),
            }
        }))
    }

    fn check_possession(
        &self,
        nonce: &Sum<Pallas>,
        holder: Holder,
        confirmation: &Confirmation,
    ) -> Option<(BlsSignature, <Pallas as Group>::Scalar)> {
        let (voting, response) = confirmation.possession.as_ref()?;
        let response = decode_scalar::<Pallas>(response.0.as_slice().try_into().ok()?)?;
        let at = holder.index();
        let expected = nonce.public_shares[at] + self.proof.public_shares[at] * self.proof_challenge(nonce)?;
        let voting_share = BlsPublicKey(self.voting.public_shares[at].to_compressed());
        let is_right =
            Pallas::generator() * response == expected && voting_share.verify(&self.voting_message()?, voting);
        is_right.then_some((*voting, response))
    }

    fn keys(&self) -> Option<PublicShare> {
        PublicShare::of(&self.signing.key, &self.voting.key, &self.proof.key)
    }

    fn voting_message(&self) -> Option<Vec<u8>> {
        Some(possession_message(&self.plan.validator(), &self.keys()?.voting))
    }

    fn proof_challenge(&self, nonce: &Sum<Pallas>) -> Option<<Pallas as Group>::Scalar> {
        let message = possession_message(&self.plan.validator(), &self.keys()?.proof);
        Some(Pallas::challenge(&nonce.key, &self.proof.key, &message))
    }
}

impl<C: KeyCurve> Sum<C> {
    /// New secrets are added as they are. Old shares are added by their weights, which gives the old key again.
    fn of(
        plan: &Plan,
        holder: Holder,
        received: &[Received],
        secret: &'static str,
        deal_in: fn(&Dealing) -> Option<&Deal>,
    ) -> Result<Self, CeremonyError> {
        let shape = plan.shape();
        let mut sum =
            Self { key: C::identity(), public_shares: vec![C::identity(); shape.size()], own_share: C::Scalar::ZERO };
        for &Received { dealer, ref dealing, ref shared_point } in received {
            let place = Place { plan: plan.fingerprint(), dealer, secret };
            let malformed = || cheat(dealer, "its dealing is malformed, or does not prove that it knows its secret");
            let deal = deal_in(dealing).ok_or_else(malformed)?;
            let polynomial: Polynomial<C> = deal.polynomial(place, shape).ok_or_else(malformed)?;
            let factor = match &plan.purpose {
                Purpose::Generate { .. } => C::Scalar::ONE,
                Purpose::Refresh { sharing, .. } if sharing.public_share(dealer) == Some(polynomial.secret()) => {
                    weight(dealer, plan.dealers())
                }
                Purpose::Refresh { .. } => return Err(cheat(dealer, "it has dealt something else than its share")),
            };
            let part = deal.open(place, &polynomial, holder, shared_point);
            sum.own_share += part.ok_or(cheat(dealer, "the part that it dealt to this holder is wrong"))? * factor;
            sum.key += polynomial.secret() * factor;
            for (other, public_share) in shape.holders().zip(&mut sum.public_shares) {
                *public_share += polynomial.at(other).ok_or_else(malformed)? * factor;
            }
        }
        Ok(sum)
    }
}

fn shared_point(own: &SigningKey, other: &PublicKey) -> Option<Ristretto> {
    Some(decode::<Ristretto>(&other.0)? * decode_scalar::<Ristretto>(&own.expose_scalar())?)
}

fn cheat(holder: Holder, reason: &'static str) -> CeremonyError {
    CeremonyError::Cheat { holder, reason }
}
