//! One way in which a validator's three keys are shared, and one holder's part in it.

use albatross_crypto::{Domain, VotingKey};
use albatross_types::{Address, BlsPublicKey, Hash, ProofPublicKey, ProvenKeys, PublicKey};
use borsh::{BorshDeserialize, BorshSerialize};
use group::Group;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::curve::{Bls, Curve, Pallas, Ristretto, decode, decode_scalar, encode, encode_scalar, weight};
use crate::shape::{Holder, Shape};

/// It holds no secret. Its `address` and `keys` are what registers the validator.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sharing {
    pub format: u8,
    pub address: Address,
    pub keys: ProvenKeys,
    pub shape: Shape,
    /// It rises with each refresh. Shares of two generations do not combine.
    pub generation: u32,
    /// In the order of the holders.
    pub shares: Vec<PublicShare>,
}

/// What a holder's answers are checked against.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PublicShare {
    pub signing: PublicKey,
    pub voting: BlsPublicKey,
    pub proof: ProofPublicKey,
}

/// Three scalars, little-endian: a validator's whole keys, or one holder's shares of them.
pub struct Secrets {
    pub signing: Zeroizing<[u8; 32]>,
    pub voting: Zeroizing<[u8; 32]>,
    pub proof: Zeroizing<[u8; 32]>,
}

pub struct ValidatorShare {
    sharing: Sharing,
    id: Hash,
    holder: Holder,
    secrets: Secrets,
    voting: VotingKey,
}

/// Picks one of the three keys by its curve.
pub(crate) trait KeyCurve: Curve {
    fn of(keys: &PublicShare) -> &[u8];
    fn secret_of(secrets: &Secrets) -> &[u8; 32];
}

impl KeyCurve for Ristretto {
    fn of(keys: &PublicShare) -> &[u8] {
        &keys.signing.0
    }

    fn secret_of(secrets: &Secrets) -> &[u8; 32] {
        &secrets.signing
    }
}

impl KeyCurve for Bls {
    fn of(keys: &PublicShare) -> &[u8] {
        &keys.voting.0
    }

    fn secret_of(secrets: &Secrets) -> &[u8; 32] {
        &secrets.voting
    }
}

impl KeyCurve for Pallas {
    fn of(keys: &PublicShare) -> &[u8] {
        &keys.proof.0
    }

    fn secret_of(secrets: &Secrets) -> &[u8; 32] {
        &secrets.proof
    }
}

impl Sharing {
    pub const FORMAT: u8 = 1;

    pub fn id(&self) -> Hash {
        Domain::Sharing.hash(self)
    }

    /// Whether the keys are proven, and the holders' shares are shares of them.
    pub fn is_sound(&self) -> bool {
        self.format == Self::FORMAT
            && self.shares.len() == self.shape.size()
            && self.keys.verify(&self.address).is_some()
            && self.interpolates::<Ristretto>()
            && self.interpolates::<Bls>()
            && self.interpolates::<Pallas>()
    }

    pub(crate) fn key<C: KeyCurve>(&self) -> Option<C> {
        let ProvenKeys { signing_key: signing, voting_key: voting, proof_key: proof, .. } = self.keys;
        decode(C::of(&PublicShare { signing, voting, proof }))
    }

    pub(crate) fn public_share<C: KeyCurve>(&self, holder: Holder) -> Option<C> {
        decode(C::of(self.shares.get(holder.index())?))
    }

    /// The key and all holders but `t − 1` fix one polynomial each, and those agree if each gives the key.
    fn interpolates<C: KeyCurve>(&self) -> bool {
        let fixed = self.shape.threshold().saturating_sub(1);
        self.shape.holders().skip(fixed).all(|last| {
            let group = || self.shape.holders().take(fixed).chain([last]);
            let weighted = |holder| Some(self.public_share::<C>(holder)? * weight::<C::Scalar>(holder, group()));
            group().map(weighted).sum::<Option<C>>().is_some_and(|sum| Some(sum) == self.key())
        })
    }
}

impl PublicShare {
    pub(crate) fn of(signing: &Ristretto, voting: &Bls, proof: &Pallas) -> Option<Self> {
        Some(Self {
            signing: PublicKey(signing.compress().0),
            voting: BlsPublicKey(voting.to_compressed()),
            proof: ProofPublicKey(encode(proof).try_into().ok()?),
        })
    }
}

impl Secrets {
    pub(crate) fn of(
        signing: &<Ristretto as Group>::Scalar,
        voting: &<Bls as Group>::Scalar,
        proof: &<Pallas as Group>::Scalar,
    ) -> Self {
        Self {
            signing: Zeroizing::new(encode_scalar::<Ristretto>(signing)),
            voting: Zeroizing::new(encode_scalar::<Bls>(voting)),
            proof: Zeroizing::new(encode_scalar::<Pallas>(proof)),
        }
    }

    pub(crate) fn scalar<C: KeyCurve>(&self) -> Option<C::Scalar> {
        decode_scalar::<C>(C::secret_of(self))
    }
}

impl ValidatorShare {
    /// `None` unless the sharing is sound and the secrets are that holder's in it.
    pub fn new(sharing: Sharing, holder: Holder, secrets: Secrets) -> Option<Self> {
        fn fits<C: KeyCurve>(sharing: &Sharing, holder: Holder, secrets: &Secrets) -> bool {
            secrets.scalar::<C>().is_some_and(|secret| Some(C::generator() * secret) == sharing.public_share(holder))
        }
        let mut big_endian = secrets.voting.clone();
        big_endian.reverse();
        let voting = VotingKey::from_secret(&big_endian).ok()?;
        let checks = [fits::<Ristretto>, fits::<Bls>, fits::<Pallas>];
        let is_sound = sharing.is_sound() && checks.iter().all(|fits| fits(&sharing, holder, &secrets));
        is_sound.then(|| Self { id: sharing.id(), sharing, holder, secrets, voting })
    }

    pub fn sharing(&self) -> &Sharing {
        &self.sharing
    }

    /// That of its sharing.
    pub fn id(&self) -> Hash {
        self.id
    }

    pub fn holder(&self) -> Holder {
        self.holder
    }

    pub fn expose_secrets(&self) -> &Secrets {
        &self.secrets
    }

    /// A share of a BLS key signs as a key does.
    pub(crate) fn voting(&self) -> &VotingKey {
        &self.voting
    }

    pub(crate) fn scalar<C: KeyCurve>(&self) -> C::Scalar {
        self.secrets.scalar::<C>().expect("checked when the share was made")
    }
}
