//! The signer as one holder of shares. It judges and journals by the same rules, and answers with parts.

use std::collections::BTreeSet;
use std::sync::Arc;

use albatross_messages::RefusalKind::{Early, Invalid, UnknownValidator};
use albatross_messages::{AttestRequest, Refusal, Sighting, SignRequest};
use albatross_threshold::wire::{Contribution, HolderLease, HolderStatus, Reported, ShareAnswer, ShareRound};
use albatross_threshold::{Commitments, Job, Nonces, RoundError, Sharing, ValidatorShare, votes};
use albatross_types::{Address, Aggregate, Ballot, BitSet, Certificate, Format, Hash, Height, Signature, Timestamp};

use crate::attestation::UnsignedAttestation;
use crate::key::Key;
use crate::lease::REMEMBERED_BALLOTS;
use crate::permissions::Rights;
use crate::signer::Signer;

/// A round that has been checked and recorded. Its answer must not be released before the record is durable.
pub struct Approval {
    shares: Vec<Arc<ValidatorShare>>,
    work: Work,
    commitments: Option<Vec<Commitments>>,
}

enum Work {
    Vote { ballot: Ballot, signers: BitSet, message: Vec<u8> },
    Job(Job),
    Attestation(Box<UnsignedAttestation>),
}

impl Signer {
    /// All must be of one holder.
    pub fn set_shares(&mut self, shares: impl IntoIterator<Item = Arc<ValidatorShare>>) {
        self.load(shares.into_iter().map(Key::Share));
    }

    /// For a client that may ask for everything.
    pub fn join_lease(&mut self, now: Timestamp) -> Result<HolderLease, Refusal> {
        self.join_lease_with(&Rights::unlimited(), now)
    }

    pub(crate) fn join_lease_with(&mut self, rights: &Rights, now: Timestamp) -> Result<HolderLease, Refusal> {
        self.any_key().map(Key::share).transpose()?;
        self.take_lease(now)?;
        let memory = self.memory(rights);
        let tendermint = self.batch.votes.iter().rev().filter(|(ballot, _)| ballot.position().is_some());
        let votes = tendermint.take(REMEMBERED_BALLOTS).map(|(ballot, voters)| {
            (*ballot, voters.iter().filter(|voter| rights.allows("vote", voter)).copied().collect())
        });
        Ok(HolderLease {
            status: self.holder_status(rights),
            number: self.lease,
            votes: votes.collect(),
            lock: memory.lock,
            opening: memory.opening,
            validators: self.finality.validators.clone(),
        })
    }

    pub(crate) fn holder_status(&self, rights: &Rights) -> HolderStatus {
        HolderStatus {
            format: Format,
            chain_id: self.spec.id,
            finalized: self.finalized(),
            holder: self.holder(),
            sharings: self.shares(rights).map(|share| share.id()).collect(),
            paused: rights.visible(self.status()).paused,
        }
    }

    pub(crate) fn sharings(&self, rights: &Rights, ids: &BTreeSet<Hash>) -> Vec<Sharing> {
        self.shares(rights).filter(|share| ids.contains(&share.id())).map(|share| share.sharing().clone()).collect()
    }

    /// The others may have signed without this holder, so a signature that it lacks halts nothing by itself. It forbids
    /// what it would if it had been made here. The proposer counts who lacks it, and sets `halt` if too many do.
    pub(crate) fn report(
        &mut self,
        rights: &Rights,
        lease: u64,
        sightings: &[Sighting],
        halt: bool,
        now: Timestamp,
    ) -> Result<Reported, Refusal> {
        self.any_key().map(Key::share).transpose()?;
        self.renew_lease(lease, now)?;
        let mut lacking = Vec::new();
        for sighting in sightings {
            let unexplained = self.unexplained_signers(sighting);
            lacking.push([&unexplained, self.batch.adopted(sighting)].concat());
            self.keep_sighting(unexplained, sighting);
        }
        if halt {
            sightings.iter().zip(&lacking).for_each(|(sighting, validators)| self.halt(validators, sighting));
        }
        self.count_listening(|validator| rights.covers(validator), now);
        let lacking = lacking.iter().map(|validators| !validators.is_empty()).collect();
        Ok(Reported { status: self.holder_status(rights), lacking })
    }

    /// A first round releases nothing that signs, so only a vote or a second round is recorded.
    pub fn approve(
        &mut self,
        lease: u64,
        request: SignRequest,
        round: ShareRound,
        now: Timestamp,
    ) -> Result<Approval, Refusal> {
        self.admit(lease, &request, now)?;
        let shares = self.pick_shares(&self.keys_for(&request)?, &round).collect::<Result<_, _>>()?;
        let work = match (Job::of(&self.spec.id, &request), &request) {
            (Some(job), _) => Work::Job(job),
            (None, SignRequest::Vote { validators, vote }) => self.vote_work(validators, vote.ballot),
            (None, _) => return Err(Invalid.because("no holder signs that")),
        };
        let unsigned = |_: &Key, _: &[u8]| Ok(Signature::ZERO);
        match request {
            SignRequest::Vote { validators, vote } => self.grant_vote(&validators, vote)?,
            _ if round.commitments.is_none() => {}
            SignRequest::MicroHeader { validator, header, parent_seed } => {
                self.grant_micro_header(validator, &header, &parent_seed, unsigned)?;
            }
            SignRequest::Proposal { validator, proposal, parent_seed, opening } => {
                self.grant_proposal(validator, proposal, &parent_seed, opening, unsigned)?;
            }
            SignRequest::Cluster(cluster) => _ = self.grant_cluster(&cluster)?,
            SignRequest::Seed { .. } | SignRequest::Signal { .. } => {}
        }
        Ok(Approval { shares, work, commitments: round.commitments })
    }

    /// Leaves out each validator that it cannot attest for.
    pub(crate) fn approve_attestation(&self, request: AttestRequest, round: ShareRound) -> Result<Approval, Refusal> {
        if request.block.header.height > self.finalized() {
            return Err(Early.because("this holder has not been shown that block yet"));
        }
        let unsigned = self.grant_attestation(request)?;
        let shares: Vec<_> = self.pick_shares(&unsigned.keys, &round).flatten().collect();
        if shares.is_empty() {
            return Err(UnknownValidator.because("it has no share in those sharings"));
        }
        Ok(Approval { shares, work: Work::Attestation(Box::new(unsigned)), commitments: round.commitments })
    }

    fn shares(&self, rights: &Rights) -> impl Iterator<Item = &Arc<ValidatorShare>> {
        let visible = self.keys.iter().filter(|(validator, _)| rights.covers(validator));
        visible.flat_map(|(_, keys)| keys).filter_map(|key| key.share().ok())
    }

    /// For each validator of the request, something that has the keys which it needs.
    fn keys_for(&self, request: &SignRequest) -> Result<Vec<Key>, Refusal> {
        let height: Height = match request {
            SignRequest::Signal { validator, signing_key, .. } => {
                return Ok(vec![self.signalling(*validator, *signing_key)?.clone()]);
            }
            SignRequest::Seed { height, .. } => *height,
            SignRequest::MicroHeader { header, .. } => header.height,
            SignRequest::Proposal { proposal, .. } => proposal.header.height,
            SignRequest::Vote { vote, .. } => vote.ballot.height(),
            SignRequest::Cluster(cluster) => cluster.finalized.next(),
        };
        request.validators().iter().map(|validator| Ok(self.elected(*validator, height)?.1)).collect()
    }

    /// After a refresh it has two shares of the same keys, and the round says which one the others use.
    fn pick_shares(
        &self,
        keys: &[Key],
        round: &ShareRound,
    ) -> impl Iterator<Item = Result<Arc<ValidatorShare>, Refusal>> {
        let wanted: BTreeSet<Hash> = round.sharings.iter().copied().collect();
        keys.iter().map(move |key| {
            let Sharing { address, keys, .. } = key.share()?.sharing();
            let mut shares = self.keys.get(address).into_iter().flatten().filter_map(|key| key.share().ok());
            let found = shares.find(|share| share.sharing().keys == *keys && wanted.contains(&share.id()));
            found
                .cloned()
                .ok_or_else(|| UnknownValidator.because(format!("its share of {address} is of another sharing")))
        })
    }

    fn vote_work(&self, validators: &[Address], ballot: Ballot) -> Work {
        let set = &self.finality.validators;
        let positions = validators.iter().filter_map(|validator| set.find(validator)).map(|(position, _)| position);
        Work::Vote {
            ballot,
            signers: BitSet::of(set.width(), positions),
            message: ballot.signed_message(&self.spec.id),
        }
    }
}

impl Approval {
    /// Whether the answer is a part of a signature, and not just a commitment.
    pub(crate) fn signs(&self) -> bool {
        self.commitments.is_some() || matches!(self.work, Work::Vote { .. })
    }

    pub fn answer(self, nonces: &Nonces) -> Result<ShareAnswer, Refusal> {
        let contribution = match &self.work {
            Work::Vote { ballot, signers, message } => {
                let signature = votes::sign(self.shares.iter().map(Arc::as_ref), message);
                let certificate = Certificate { signers: signers.clone(), signature };
                Contribution::Votes(Aggregate { ballot: *ballot, certificate })
            }
            Work::Job(job) => self.take_part(job, nonces)?,
            Work::Attestation(unsigned) => {
                self.take_part(&Job::Attestation(unsigned.statement()?.message()), nonces)?
            }
        };
        Ok(ShareAnswer { format: Format, sharings: self.shares.iter().map(|share| share.id()).collect(), contribution })
    }

    fn take_part(&self, job: &Job, nonces: &Nonces) -> Result<Contribution, Refusal> {
        let Some(commitments) = &self.commitments else {
            return Ok(Contribution::Commitments(self.shares.iter().map(|share| nonces.commit(share, job)).collect()));
        };
        if commitments.len() != self.shares.len() {
            return Err(Invalid.because("there must be commitments for each validator"));
        }
        let parts = self.shares.iter().zip(commitments).map(|(share, group)| nonces.respond(share, job, group));
        let parts = parts.collect::<Result<_, _>>().map_err(|error| match error {
            // The same request succeeds from its first round.
            RoundError::UnknownNonce => Early.because(error),
            RoundError::Commitments => Invalid.because(error),
        })?;
        let signer = self.shares.first().filter(|_| matches!(job, Job::Seed(_)));
        Ok(Contribution::Parts { parts, spare: signer.map(|share| nonces.commit(share, &Job::Signature(Vec::new()))) })
    }
}
