//! Who takes part in a ceremony and what for, and the signatures that tie each file to that.

use albatross_crypto::{Domain, SigningKey};
use albatross_types::{Address, Hash, PublicKey, Signature};
use borsh::BorshSerialize;
use serde::{Deserialize, Serialize};

use crate::shape::{Holder, Shape};
use crate::sharing::Sharing;

#[derive(Debug, Clone, BorshSerialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    pub format: u8,
    pub purpose: Purpose,
    /// Each holder's key for this ceremony, in the order of the holders.
    pub keys: Vec<PublicKey>,
}

#[derive(Debug, Clone, BorshSerialize, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Purpose {
    Generate {
        validator: Address,
        shape: Shape,
    },
    /// Gives every holder a new share of the same keys. Those that are `replaced` have no old one, and do not deal.
    Refresh {
        sharing: Box<Sharing>,
        replaced: Vec<Holder>,
    },
}

/// Something that one holder has said in one ceremony.
#[derive(Debug, Clone, BorshSerialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Signed<T> {
    pub format: u8,
    pub content: T,
    pub signature: Signature,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CeremonyError {
    #[error("the plan is not sound: {0}")]
    Plan(&'static str),
    #[error("the {step} of {holder} is not signed by it for this plan; ask it for that file again")]
    NotSigned { holder: Holder, step: &'static str },
    #[error("{holder} cheats, or its machine is faulty: {reason}; start a new ceremony")]
    Cheat { holder: Holder, reason: &'static str },
    #[error(
        "{holder} has confirmed another dealing of {dealer} than the one here, so one of the two cheats; start a new ceremony"
    )]
    Disagreement { holder: Holder, dealer: Holder },
    #[error("this holder's share is not of the sharing that the plan refreshes")]
    WrongShare,
}

impl Plan {
    pub const FORMAT: u8 = 1;

    /// People compare this before anyone deals. It is what keeps a stranger's key out of the ceremony.
    pub fn fingerprint(&self) -> Hash {
        Domain::Ceremony.hash(&("plan", self))
    }

    pub fn shape(&self) -> Shape {
        match &self.purpose {
            Purpose::Generate { shape, .. } => *shape,
            Purpose::Refresh { sharing, .. } => sharing.shape,
        }
    }

    pub fn validator(&self) -> Address {
        match &self.purpose {
            Purpose::Generate { validator, .. } => *validator,
            Purpose::Refresh { sharing, .. } => sharing.address,
        }
    }

    pub fn dealers(&self) -> impl Iterator<Item = Holder> {
        let is_replaced = |holder: &Holder| match &self.purpose {
            Purpose::Generate { .. } => false,
            Purpose::Refresh { replaced, .. } => replaced.contains(holder),
        };
        self.shape().holders().filter(move |holder| !is_replaced(holder))
    }

    pub fn holder_of(&self, key: &PublicKey) -> Option<Holder> {
        self.shape().holders().zip(&self.keys).find(|(_, listed)| *listed == key).map(|(holder, _)| holder)
    }

    /// Everything else here assumes that this has passed.
    pub fn check(&self) -> Result<(), CeremonyError> {
        let shape = self.shape();
        let is_repeated = |(at, key): (usize, &PublicKey)| self.keys[..at].contains(key);
        let flaw = match &self.purpose {
            _ if self.format != Self::FORMAT => "it has a format that this release does not know",
            _ if self.keys.len() != shape.size() || !self.keys.iter().all(PublicKey::is_valid) => "a holder has no key",
            _ if self.keys.iter().enumerate().any(is_repeated) => "two holders have the same key",
            Purpose::Refresh { sharing, .. } if !sharing.is_sound() => "its shares are not shares of its keys",
            Purpose::Refresh { replaced, .. } if !replaced.iter().all(|it| shape.has(*it)) => {
                "it replaces a holder that does not exist"
            }
            _ if self.dealers().count() < shape.threshold() => "fewer holders than the threshold keep their shares",
            _ => return Ok(()),
        };
        Err(CeremonyError::Plan(flaw))
    }

    pub fn sign<T: BorshSerialize>(&self, step: &'static str, content: T, key: &SigningKey) -> Signed<T> {
        Signed { format: Self::FORMAT, signature: key.sign(&self.message(step, &content)), content }
    }

    /// The content, if `holder` has signed it as this step of this ceremony.
    pub fn verify<T: BorshSerialize>(
        &self,
        step: &'static str,
        holder: Holder,
        signed: Signed<T>,
    ) -> Result<T, CeremonyError> {
        let key = self.keys.get(holder.index()).filter(|_| signed.format == Self::FORMAT);
        match key.is_some_and(|key| key.verify(&self.message(step, &signed.content), &signed.signature)) {
            true => Ok(signed.content),
            false => Err(CeremonyError::NotSigned { holder, step }),
        }
    }

    fn message(&self, step: &str, content: &impl BorshSerialize) -> Vec<u8> {
        Domain::Ceremony.message(&(step, self.fingerprint(), content))
    }
}
