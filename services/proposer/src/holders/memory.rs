//! Piecing together what earlier proposers had the holders sign.
//!
//! A finished vote is in the journals of as many holders as must sign. So any such number of holders includes
//! [`overlap`](albatross_threshold::Shape::overlap) of those, of whom one is honest.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use albatross_consensus::tendermint::{Lock, Memory, VoteRequest};
use albatross_messages::{SignRequest, Signed};
use albatross_threshold::wire::HolderLease;
use albatross_types::{Address, Aggregate, Ballot, Height, Step, ValidatorSet};

use super::Holders;
use crate::port::CallError;

/// The duties send one round's votes again, and need no earlier ones.
const REPEATED_VOTES: usize = 2;

impl Holders {
    /// The memory of the batch after `finalized`. It has no proposal, since no holder has a whole signature.
    pub(super) async fn recall(
        self: &Arc<Self>,
        grants: &[HolderLease],
        finalized: Height,
    ) -> Result<Memory, CallError> {
        let grants: Vec<_> = grants.iter().filter(|grant| grant.status.finalized == finalized).collect();
        if grants.iter().all(|grant| grant.votes.is_empty() && grant.lock.is_none()) {
            return Ok(Memory::default());
        }
        let sets = || grants.iter().map(|grant| &grant.validators);
        let validators = sets().find(|set| sets().filter(|other| other == set).count() >= self.shape.overlap());
        let validators = validators.ok_or_else(|| CallError::Failed("the holders are not in one batch yet".into()))?;

        let height = self.spec.params.next_macro(finalized);
        let locks = grants.iter().filter_map(|grant| grant.lock.as_ref());
        let lock = locks.filter(|lock| self.is_proven(validators, height, lock)).max_by_key(|lock| lock.polka.round);
        let is_genuine = |votes: &Aggregate| {
            votes.ballot.height() == height
                && validators.verify(&self.spec.id, &votes.ballot, &votes.certificate, 1).is_ok()
        };
        let openings =
            grants.iter().map(|grant| &grant.opening).filter(|opening| opening.len() <= validators.members().len());
        let opening = openings
            .filter(|opening| opening.iter().all(is_genuine))
            .max_by_key(|opening| opening.iter().map(|votes| votes.ballot.position()).max());

        let mut memory =
            Memory { lock: lock.cloned(), opening: opening.cloned().unwrap_or_default(), ..Memory::default() };
        for (ballot, voters) in self.latest_ballots(&grants) {
            memory.votes.extend(self.repeat(ballot, voters, lock).await);
        }
        Ok(memory)
    }

    fn is_proven(&self, validators: &ValidatorSet, height: Height, lock: &Lock) -> bool {
        let Aggregate { ballot, certificate } = lock.polka.aggregate(&lock.header);
        lock.header.height == height
            && lock.body.hash() == lock.header.body_hash
            && validators.verify(&self.spec.id, &ballot, &certificate, self.spec.params.quorum()).is_ok()
    }

    /// In the order of signing. No faulty holder can add one by itself.
    fn latest_ballots(&self, grants: &[&HolderLease]) -> Vec<(Ballot, Vec<Address>)> {
        let mut counts = BTreeMap::<_, usize>::new();
        for grant in grants {
            let distinct: BTreeMap<_, _> = grant.votes.iter().map(|(ballot, voters)| (ballot, voters)).collect();
            distinct.into_iter().for_each(|vote| *counts.entry(vote).or_default() += 1);
        }
        counts.retain(|_, count| *count >= self.shape.overlap());
        let mut votes: Vec<_> = counts.into_keys().map(|(ballot, voters)| (*ballot, voters.clone())).collect();
        votes.sort_by_key(|(ballot, _)| ballot.position());
        votes.split_off(votes.len().saturating_sub(REPEATED_VOTES))
    }

    /// This also finishes a vote that is half signed, whose step would be lost to any other vote.
    async fn repeat(
        self: &Arc<Self>,
        ballot: Ballot,
        validators: Vec<Address>,
        lock: Option<&Lock>,
    ) -> Option<Aggregate> {
        let is_for = |lock: &&Lock| {
            let (round, value) = (lock.polka.round, Some(lock.header.hash()));
            ballot == Ballot::Tendermint { height: lock.header.height, round, step: Step::Precommit, value }
        };
        let vote = VoteRequest { ballot, lock: lock.filter(is_for).cloned().map(Box::new), opening: Vec::new() };
        let request = SignRequest::Vote { validators, vote };
        let ask = self.ask_for(&request).ok()?;
        // The leases are not renewed meanwhile.
        let patience = Duration::from(self.spec.params.lease_term()) / 2;
        match tokio::time::timeout(patience, self.sign_as_asked(&ask, request)).await {
            Ok(Ok(Signed::Votes(votes))) => Some(votes),
            _ => None,
        }
    }
}
