//! All that was signed in the open batch, and what that forbids.

use std::collections::{BTreeMap, BTreeSet};

use albatross_consensus::check_body;
use albatross_consensus::tendermint::{Lock, Phase, VoteRequest};
use albatross_crypto::Domain;
use albatross_messages::{Refusal, RefusalKind, Sighting};
use albatross_types::{
    Address, Aggregate, Ballot, Canonical, Hash, Height, Params, Proposal, ProposalClaim, Round, Seed, Signature,
    SignedProposal,
};

use crate::record::Record;
use crate::room::{Room, Share};

#[derive(Default)]
pub(crate) struct SignedBatch {
    /// By seed as well as height, since a skip block can lawfully bring a height back.
    micro_headers: BTreeMap<(Address, Height, Seed), (Hash, Signature)>,
    proposals: BTreeMap<Address, SignedProposal>,
    pub votes: BTreeMap<Ballot, BTreeSet<Address>>,
    /// Each validator's furthest step of Tendermint. It signs only further ones.
    reached: BTreeMap<Address, (Round, Phase)>,
    pub lock: Option<Lock>,
    /// The latest round that was opened, and the votes that opened it.
    opened_round: Round,
    pub opening: Vec<Aggregate>,
    /// Every header, proposal and cluster record that was signed, and everything that was sighted.
    known: BTreeSet<(Address, Hash)>,
    /// The sightings that a holder has adopted, with their validators. A halt answers them all.
    adopted: BTreeMap<Hash, Vec<Address>>,
    pub room: Room,
}

impl SignedBatch {
    pub fn apply(&mut self, record: &Record) {
        self.room.count(record);
        match record {
            Record::Finalized(_) => *self = Self::default(),
            Record::Custody(_) => self.adopted.clear(),
            Record::Lease(_) | Record::Elections(_) | Record::Stall(_) => {}
            Record::MicroHeader { validator, height, seed, header_hash, signature } => {
                self.micro_headers.entry((*validator, *height, *seed)).or_insert((*header_hash, *signature));
                self.known.insert((*validator, *header_hash));
            }
            Record::Cluster { validators, id } => {
                self.known.extend(validators.iter().map(|validator| (*validator, *id)))
            }
            Record::Sighted { validators, sighting } => {
                let id = identity(sighting);
                self.known.extend(validators.iter().map(|validator| (*validator, id)));
                self.adopted.entry(id).or_default().extend(validators);
                match &**sighting {
                    Sighting::Cluster(_) => {}
                    Sighting::Header { validator, signed } => {
                        let place = (*validator, signed.header.height, signed.header.seed);
                        self.micro_headers.entry(place).or_insert((signed.header.hash(), signed.signature));
                    }
                    Sighting::Proposal { round, .. } => self.reach(validators, *round, Phase::Propose, &[]),
                    Sighting::Votes(votes) => {
                        votes
                            .ballot
                            .position()
                            .into_iter()
                            .for_each(|(_, round, step)| self.reach(validators, round, step.into(), &[]));
                    }
                }
            }
            Record::Proposal { validator, signed, opening } => {
                self.reach(&[*validator], signed.proposal.round, Phase::Propose, opening);
                self.known.insert((*validator, proposal_identity(signed.proposal.round, &ProposalClaim::of(signed))));
                self.proposals.insert(*validator, (**signed).clone());
            }
            Record::Vote { validators, ballot, lock, opening } => {
                self.votes.entry(*ballot).or_default().extend(validators);
                if let Some((_, round, step)) = ballot.position() {
                    self.reach(validators, round, step.into(), opening);
                }
                if let Some(lock) = lock
                    && self.lock.as_ref().is_none_or(|held| held.polka.round <= lock.polka.round)
                {
                    self.lock = Some((**lock).clone());
                }
            }
        }
    }

    /// The earlier signature if this header has one, and a refusal if another header has.
    pub fn check_micro_header(
        &self,
        validator: Address,
        height: Height,
        seed: Seed,
        hash: Hash,
    ) -> Result<Option<Signature>, Refusal> {
        match self.micro_headers.get(&(validator, height, seed)) {
            Some((signed, signature)) if *signed == hash => Ok(Some(*signature)),
            Some((signed, _)) => Err(RefusalKind::Conflict
                .because(format!("{validator} has signed header {signed} at height {height} on this seed"))),
            None => self.room.check(Share::MicroHeaders).map(|()| None),
        }
    }

    /// The earlier signature if this proposal has one, and a refusal if its round has passed.
    pub fn check_proposal(&self, validator: Address, proposal: &Proposal) -> Result<Option<Signature>, Refusal> {
        let claim = |proposal: &Proposal| (proposal.round, proposal.header.hash(), proposal.valid_round());
        match self.proposals.get(&validator) {
            Some(signed) if claim(&signed.proposal) == claim(proposal) => Ok(Some(signed.signature)),
            _ => self.check_step(validator, proposal.round, Phase::Propose).map(|()| None),
        }
    }

    /// Whether this vote is new, and a refusal if its step has passed.
    pub fn check_vote(&self, validator: Address, ballot: &Ballot) -> Result<bool, Refusal> {
        // A holder may repeat a vote that the others have finished without it.
        let is_adopted = self.adopted.get(&ballot_identity(ballot)).is_some_and(|voters| voters.contains(&validator));
        if is_adopted || self.votes.get(ballot).is_some_and(|voters| voters.contains(&validator)) {
            return Ok(false);
        }
        if let Some((_, round, step)) = ballot.position() {
            self.check_step(validator, round, step.into())?;
        }
        Ok(true)
    }

    /// What the journal keeps of a new vote. No vote is refused for lack of room, or the batch could never end.
    pub fn vote_record(&self, validators: Vec<Address>, vote: VoteRequest) -> Option<Record> {
        let VoteRequest { ballot, mut lock, opening } = vote;
        let Some((_, round, _)) = ballot.position() else {
            let has_room = !self.room.is_full(Share::SkipVotes);
            return has_room.then_some(Record::Vote { validators, ballot, lock, opening });
        };
        if self.room.is_full(Share::Tendermint) {
            lock.take_if(|lock| self.lock.as_ref().is_some_and(|held| held.polka.round >= lock.polka.round));
        }
        Some(Record::Vote { validators, ballot, lock, opening: self.opening_to_keep(round, opening) })
    }

    /// Once Tendermint's share is full, each further round gets one proposal, of the shape of a macro block.
    pub fn check_room_for_proposal(&self, params: &Params, proposal: &Proposal) -> Result<(), Refusal> {
        let Err(refusal) = self.room.check(Share::Tendermint) else { return Ok(()) };
        let is_in_new_round = self.proposals.values().all(|signed| signed.proposal.round < proposal.round);
        let has_macro_shape = check_body(params, &proposal.header, &proposal.body).is_ok();
        if is_in_new_round && has_macro_shape { Ok(()) } else { Err(refusal) }
    }

    /// Once Tendermint's share is full, only the first opening of a later round is kept.
    pub fn opening_to_keep(&self, round: Round, opening: Vec<Aggregate>) -> Vec<Aggregate> {
        let is_spare = self.room.is_full(Share::Tendermint) && round <= self.opened_round;
        if is_spare { Vec::new() } else { opening }
    }

    /// Whether the journal accounts for a validator's signature in `sighting`.
    pub fn explainer(&self, sighting: &Sighting) -> impl Fn(Address) -> bool {
        let voters = if let Sighting::Votes(votes) = sighting { self.votes.get(&votes.ballot) } else { None };
        let id = identity(sighting);
        move |validator| {
            voters.is_some_and(|voters| voters.contains(&validator)) || self.known.contains(&(validator, id))
        }
    }

    /// Those whose signature in `sighting` the journal has only from a report.
    pub fn adopted(&self, sighting: &Sighting) -> &[Address] {
        self.adopted.get(&identity(sighting)).map_or(&[], Vec::as_slice)
    }

    /// Of the validators that are `wanted`.
    pub fn latest_proposal(&self, wanted: impl Fn(&Address) -> bool) -> Option<&SignedProposal> {
        let proposals = self.proposals.iter().filter(|(validator, _)| wanted(validator));
        proposals.map(|(_, signed)| signed).max_by_key(|signed| signed.proposal.round)
    }

    /// The validators that have proposed or voted at the batch's macro height.
    pub fn tendermint_signers(&self) -> impl Iterator<Item = &Address> {
        self.reached.keys()
    }

    fn check_step(&self, validator: Address, round: Round, phase: Phase) -> Result<(), Refusal> {
        match self.reached.get(&validator) {
            Some(reached @ (at_round, at_phase)) if *reached >= (round, phase) => Err(RefusalKind::Conflict.because(format!(
                "{validator} has signed at step {at_phase:?} of round {at_round}, so it cannot sign anything new at step {phase:?} of round {round}"
            ))),
            _ => Ok(()),
        }
    }

    fn reach(&mut self, validators: &[Address], round: Round, phase: Phase, opening: &[Aggregate]) {
        for validator in validators {
            let reached = self.reached.entry(*validator).or_insert((round, phase));
            *reached = (round, phase).max(*reached);
        }
        if round > self.opened_round && !opening.is_empty() {
            self.opened_round = round;
            self.opening = opening.to_vec();
        }
    }
}

/// What was signed, apart from the signature's bytes.
fn identity(sighting: &Sighting) -> Hash {
    match sighting {
        Sighting::Header { signed, .. } => signed.header.hash(),
        Sighting::Proposal { round, claim, .. } => proposal_identity(*round, claim),
        Sighting::Votes(votes) => ballot_identity(&votes.ballot),
        Sighting::Cluster(record) => record.cluster.id(),
    }
}

fn ballot_identity(ballot: &Ballot) -> Hash {
    Hash::untagged(&ballot.encode())
}

fn proposal_identity(round: Round, claim: &ProposalClaim) -> Hash {
    Domain::Proposal.hash(&(round, claim.header_hash, claim.valid_round))
}
