//! One proposer at a time, and what each inherits from the ones before it.

use albatross_consensus::tendermint::Memory;
use albatross_messages::RefusalKind::{Fenced, Limit};
use albatross_messages::{Lease, Refusal};
use albatross_types::{Address, Millis, Signature, Timestamp};

use crate::grant::UnsignedVote;
use crate::key::Key;
use crate::permissions::Rights;
use crate::record::Record;
use crate::signer::Signer;

/// A new lease carries the votes of this many of the latest ballots of each kind.
pub(crate) const REMEMBERED_BALLOTS: usize = 32;

impl Signer {
    /// For a client that may ask for everything.
    pub fn acquire_lease(&mut self, now: Timestamp) -> Result<Lease, Refusal> {
        self.acquire_lease_with(&Rights::unlimited(), now)
    }

    pub(crate) fn acquire_lease_with(&mut self, rights: &Rights, now: Timestamp) -> Result<Lease, Refusal> {
        self.any_key().map(Key::whole).transpose()?;
        self.take_lease(now)?;
        Ok(Lease { number: self.lease, status: rights.visible(self.status()), memory: self.memory(rights) })
    }

    pub(crate) fn take_lease(&mut self, now: Timestamp) -> Result<(), Refusal> {
        // Measured both ways, so that a clock that is set back does not keep a dead holder's lease alive.
        let age = self.lease_renewed.map(|renewed| Millis(now.0.abs_diff(renewed.0)));
        if age.is_some_and(|age| age < self.spec.params.lease_term()) {
            return Err(Fenced.because("another proposer holds the signer's lease"));
        }
        // Only a journal that was made by something else can hold the last number.
        let number = self.lease.checked_add(1).ok_or_else(|| {
            Limit.because("the journal holds the last lease number; export it and import it into a new journal")
        })?;
        self.record(Record::Lease(number));
        self.lease_renewed = Some(now);
        Ok(())
    }

    pub fn renew_lease(&mut self, lease: u64, now: Timestamp) -> Result<(), Refusal> {
        if lease != self.lease || self.lease_renewed.is_none() {
            return Err(Fenced.because(format!("lease {lease} is not the current one")));
        }
        self.lease_renewed = Some(now);
        Ok(())
    }

    pub fn release_lease(&mut self, lease: u64) {
        if lease == self.lease {
            self.lease_renewed = None;
        }
    }

    /// Holds no vote or proposal that the client could not have asked for itself.
    pub(crate) fn memory(&self, rights: &Rights) -> Memory {
        let may_vote = |validator: &&Address| rights.allows("vote", validator);
        let latest_votes = |tendermint: bool| {
            let ballots = self.batch.votes.iter().rev();
            ballots
                .filter(move |(ballot, _)| ballot.position().is_some() == tendermint)
                .filter_map(move |(ballot, voters)| self.vote(voters.iter().filter(may_vote), *ballot))
                .take(REMEMBERED_BALLOTS)
        };
        let votes = latest_votes(true).chain(latest_votes(false)).map(UnsignedVote::sign).collect();
        let proposal = self.batch.latest_proposal(|validator| rights.allows("proposal", validator));
        let proposal = proposal.filter(|signed| signed.signature != Signature::ZERO).cloned();

        // The lock and the opening hold the network's votes, which may include those of our other validators.
        // Only a client that has to take up a round gets them.
        if !self.batch.tendermint_signers().any(|validator| may_vote(&validator)) {
            return Memory { votes, proposal, ..Memory::default() };
        }
        Memory { votes, proposal, lock: self.batch.lock.clone(), opening: self.batch.opening.clone() }
    }
}
