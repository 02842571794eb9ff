//! A holder's nonces, between the two rounds.
//!
//! Three answers with one pair give the share away. So they are random, live only in this process's memory, and are
//! removed before they are used. No kill and no restored disk can bring one back.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use frost_core::round1::SigningNonces;

use crate::curve::{Pallas, Ristretto, Suite};
use crate::job::{Commitment, Commitments, Job, Part};
use crate::schnorr;
use crate::sharing::ValidatorShare;
use crate::vrf::SeedNonces;

/// Of each kind. It is twice what one request for the largest cluster takes. Past it the oldest are dropped.
const MAX_UNUSED: usize = 8_192;

#[derive(Default)]
pub struct Nonces {
    signatures: Unused<SigningNonces<Suite<Ristretto>>>,
    attestations: Unused<SigningNonces<Suite<Pallas>>>,
    seeds: Unused<SeedNonces>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum RoundError {
    #[error("this holder has no unused nonce for that commitment; it may have restarted")]
    UnknownNonce,
    #[error("the commitments are malformed, or are not those of as many holders as the threshold")]
    Commitments,
}

struct Unused<N>(Mutex<Pool<N>>);

struct Pool<N> {
    /// Boxed, so that the map moves no secret about and each is wiped where it lay.
    nonces: BTreeMap<Commitment, (u64, Box<N>)>,
    by_age: BTreeMap<u64, Commitment>,
    made: u64,
}

impl Nonces {
    /// The first round.
    pub fn commit(&self, share: &ValidatorShare, job: &Job) -> Commitment {
        match job {
            Job::Signature(_) => self.signatures.add(schnorr::commit(share)),
            Job::Attestation(_) => self.attestations.add(schnorr::commit(share)),
            Job::Seed(input) => {
                let nonces = SeedNonces::generate(share);
                let commitment = nonces.commitment(share, input).expect("a share's key is a point");
                self.seeds.add((nonces, commitment))
            }
        }
    }

    /// The second round. The nonces are gone afterwards, whether or not it succeeds.
    pub fn respond(&self, share: &ValidatorShare, job: &Job, commitments: &Commitments) -> Result<Part, RoundError> {
        let shape = share.sharing().shape;
        let is_a_group = commitments.len() == shape.threshold() && commitments.keys().all(|holder| shape.has(*holder));
        let own = commitments.get(&share.holder()).filter(|_| is_a_group).ok_or(RoundError::Commitments)?;
        let part = match job {
            Job::Signature(message) => schnorr::respond(share, &*self.signatures.take(own)?, message, commitments),
            Job::Attestation(message) => schnorr::respond(share, &*self.attestations.take(own)?, message, commitments),
            Job::Seed(input) => self.seeds.take(own)?.respond(share, input, commitments),
        };
        part.ok_or(RoundError::Commitments)
    }
}

impl<N> Unused<N> {
    fn add(&self, (nonces, commitment): (N, Commitment)) -> Commitment {
        let pool = &mut *self.pool();
        pool.made += 1;
        pool.nonces.insert(commitment.clone(), (pool.made, Box::new(nonces)));
        pool.by_age.insert(pool.made, commitment.clone());
        if pool.by_age.len() > MAX_UNUSED
            && let Some((_, oldest)) = pool.by_age.pop_first()
        {
            pool.nonces.remove(&oldest);
        }
        commitment
    }

    fn take(&self, commitment: &Commitment) -> Result<Box<N>, RoundError> {
        let mut pool = self.pool();
        let (age, nonces) = pool.nonces.remove(commitment).ok_or(RoundError::UnknownNonce)?;
        pool.by_age.remove(&age);
        Ok(nonces)
    }

    fn pool(&self) -> MutexGuard<'_, Pool<N>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<N> Default for Unused<N> {
    fn default() -> Self {
        Self(Mutex::new(Pool { nonces: BTreeMap::new(), by_age: BTreeMap::new(), made: 0 }))
    }
}

#[test]
fn the_oldest_nonce_makes_way() {
    let unused = Unused::default();
    let commitment = |number: usize| Commitment(vec![albatross_types::Hash::untagged(&number.to_le_bytes()).0]);
    (0..=MAX_UNUSED).for_each(|number| drop(unused.add((number, commitment(number)))));
    assert_eq!([0, 1].map(|number| unused.take(&commitment(number))), [Err(RoundError::UnknownNonce), Ok(Box::new(1))]);
}
