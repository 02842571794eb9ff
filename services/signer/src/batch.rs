//! All that was signed in the open batch, and what that forbids.

use std::collections::{BTreeMap, BTreeSet};

use albatross_consensus::tendermint::{Lock, Phase};
use albatross_messages::{Refusal, RefusalKind};
use albatross_types::{
    Address, Aggregate, Ballot, Canonical, Hash, Height, Proposal, Round, Seed, Signature, SignedProposal,
};

use crate::Record;

/// A batch's share of the journal. With the default timeouts, an honest batch would stay undecided for
/// years before it had used this much.
const MAX_BYTES: usize = 256 << 20;
/// Small records count as this much, which bounds the memory that they take.
const LEAST_RECORD_BYTES: usize = 4 << 10;

#[derive(Default)]
pub(crate) struct SignedBatch {
    /// By seed as well as height, since a skip block can lawfully bring a height back.
    micro_headers: BTreeMap<(Address, Height, Seed), (Hash, Signature)>,
    proposals: BTreeMap<Address, SignedProposal>,
    pub votes: BTreeMap<Ballot, BTreeSet<Address>>,
    /// Each validator's furthest step of Tendermint. It signs only further ones.
    reached: BTreeMap<Address, (Round, Phase)>,
    pub lock: Option<Lock>,
    pub opening: (Round, Vec<Aggregate>),
    bytes: usize,
}

impl SignedBatch {
    pub fn apply(&mut self, record: &Record) {
        self.bytes += record.encoded_len().max(LEAST_RECORD_BYTES);
        match record {
            Record::Finalized(_) => *self = Self::default(),
            Record::Lease(_) => {}
            Record::MicroHeader { validator, height, seed, header_hash, signature } => {
                self.micro_headers.insert((*validator, *height, *seed), (*header_hash, *signature));
            }
            Record::Proposal { validator, signed, opening } => {
                self.reach(&[*validator], signed.proposal.round, Phase::Propose, opening);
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
        (height, seed): (Height, Seed),
        hash: Hash,
    ) -> Result<Option<Signature>, Refusal> {
        match self.micro_headers.get(&(validator, height, seed)) {
            Some((signed, signature)) if *signed == hash => Ok(Some(*signature)),
            Some((signed, _)) => Err(RefusalKind::Conflict
                .because(format!("{validator} has signed header {signed} at height {height} on this seed"))),
            None => self.check_room().map(|()| None),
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
        if self.votes.get(ballot).is_some_and(|voters| voters.contains(&validator)) {
            return Ok(false);
        }
        match ballot.position() {
            Some((_, round, step)) => self.check_step(validator, round, step.into())?,
            None => self.check_room()?,
        }
        Ok(true)
    }

    pub fn latest_proposal(&self) -> Option<&SignedProposal> {
        self.proposals.values().max_by_key(|signed| signed.proposal.round)
    }

    fn check_step(&self, validator: Address, round: Round, phase: Phase) -> Result<(), Refusal> {
        match self.reached.get(&validator) {
            Some(reached @ (at_round, at_phase)) if *reached >= (round, phase) => Err(RefusalKind::Conflict.because(format!(
                "{validator} has signed at step {at_phase:?} of round {at_round}, so it cannot sign anything new at step {phase:?} of round {round}"
            ))),
            _ => self.check_room(),
        }
    }

    fn check_room(&self) -> Result<(), Refusal> {
        match self.bytes < MAX_BYTES {
            true => Ok(()),
            false => Err(RefusalKind::Limit
                .because("this batch has filled its share of the journal; signing resumes with the next")),
        }
    }

    fn reach(&mut self, validators: &[Address], round: Round, phase: Phase, opening: &[Aggregate]) {
        self.reached.extend(validators.iter().map(|validator| (*validator, (round, phase))));
        if round > self.opening.0 {
            self.opening = (round, opening.to_vec());
        }
    }
}
