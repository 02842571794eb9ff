//! Feeds the round machine from checked proposals, checked votes and the time.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use albatross_types::{
    Address, Aggregate, Ballot, Block, Body, Hash, Header, Height, Justification, Params, Polka, Proposal, Round, Step,
    Timestamp, ValidatorSet,
};

use super::{Action, Event, Lock, Memory, Phase, RoundMachine, VoteRequest};
use crate::Tally;

/// An equivocating proposer gets no more proposals of one round looked at.
const OFFERS_PER_PROPOSER_AND_ROUND: usize = 2;

/// Tendermint at one height. It collects proposals and votes from the start, and acts once started.
pub struct Driver {
    params: Params,
    height: Height,
    machine: RoundMachine,
    started: bool,
    tally: Tally,
    offers: Vec<(Hash, Offer)>,
    /// The lock that we restarted with, whose proposal may never come again.
    restored_lock: Option<Lock>,
    commit: Option<(Round, Hash)>,
    /// The highest round in which more than the faulty share has voted.
    busiest_round: Round,
    opening: Vec<Aggregate>,
    timers: BTreeMap<Phase, Timestamp>,
    outputs: VecDeque<Output>,
}

/// A proposal that its round's proposer signed, with the verdict on its block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offer {
    pub proposer: Address,
    pub proposal: Proposal,
    pub is_valid: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Output {
    Vote(VoteRequest),
    Decide(Box<Block>),
}

/// What the proposer of the current round is to propose.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ProposalTurn {
    Fresh,
    Again(Box<Proposal>),
}

impl Driver {
    pub fn new(params: Params, height: Height, validators: Arc<ValidatorSet>) -> Self {
        Self {
            params,
            height,
            machine: RoundMachine::new(Round(0), Phase::Propose, None),
            started: false,
            tally: Tally::new(&params, validators),
            offers: Vec::new(),
            restored_lock: None,
            commit: None,
            busiest_round: Round(0),
            opening: Vec::new(),
            timers: BTreeMap::new(),
            outputs: VecDeque::new(),
        }
    }

    /// Takes up the height after the last thing that was signed in it, and starts if there is any.
    pub fn restore(&mut self, memory: &Memory, now: Timestamp) {
        let votes = memory.votes.iter().filter_map(|vote| vote.ballot.position());
        let proposal = memory.proposal.as_ref().map(|signed| (signed.proposal.round, Phase::Propose));
        // The votes are missing if their keys are not loaded, and the lock must hold all the same.
        let locked = memory.lock.as_ref().map(|lock| (lock.polka.round, Phase::Precommit));
        let Some((round, phase)) =
            votes.map(|(_, round, step)| (round, step.into())).chain(proposal).chain(locked).max()
        else {
            return;
        };
        let lock = memory.lock.as_ref();
        self.machine = RoundMachine::new(round, phase, lock.map(|lock| (lock.polka.round, lock.header.hash())));
        self.restored_lock = memory.lock.clone();
        self.opening = memory.opening.clone();
        let polka = lock.map(|lock| lock.polka.aggregate(&lock.header));
        memory.votes.iter().chain(&memory.opening).cloned().chain(polka).for_each(|votes| self.count(votes));
        self.start(now, now);
    }

    /// Starts acting, with the first propose timeout counted from `due` or from now, whichever is later.
    pub fn start(&mut self, due: Timestamp, now: Timestamp) {
        if !std::mem::replace(&mut self.started, true) {
            self.schedule(Phase::Propose, due.max(now));
            self.advance(now);
        }
    }

    pub fn round(&self) -> Round {
        self.machine.round()
    }

    /// Started and not yet decided.
    pub fn is_running(&self) -> bool {
        self.started && !self.machine.is_decided()
    }

    /// The votes that took us into the current round. Others may need them to follow.
    pub fn opening(&self) -> &[Aggregate] {
        &self.opening
    }

    /// Lines 14 to 19, for as long as a proposal can still count in this round.
    pub fn proposal_turn(&self) -> Option<ProposalTurn> {
        if !self.is_running() || self.machine.phase() != Phase::Propose {
            return None;
        }
        let Some((valid_round, value)) = self.machine.valid() else { return Some(ProposalTurn::Fresh) };
        let Lock { header, body, polka } = self.lock_on(valid_round, value)?;
        Some(ProposalTurn::Again(Box::new(Proposal { header, body, round: self.round(), valid: Some(polka) })))
    }

    /// Whether this proposal has been handled already, so that checking it again would be wasted.
    pub fn has_seen(&self, proposal: &Proposal) -> bool {
        self.offers.iter().any(|(_, offer)| offer.proposal == *proposal)
    }

    pub fn handle_offer(&mut self, offer: Offer, now: Timestamp) {
        let Proposal { header, round, valid, .. } = &offer.proposal;
        if header.height != self.height || self.has_seen(&offer.proposal) {
            return;
        }
        let value = header.hash();
        let current = self.round();
        if let Some(polka) = valid {
            self.count(polka.aggregate(header));
        }
        if *round > current {
            // Of the rounds that we have not reached, each proposer gets only the one it sent last.
            self.offers.retain(|(_, kept)| {
                kept.proposer != offer.proposer || kept.proposal.round <= current || kept.proposal.round == *round
            });
        }
        let rivals =
            self.offers.iter().filter(|(_, kept)| (kept.proposer, kept.proposal.round) == (offer.proposer, *round));
        let is_needed = self.value(value).is_none()
            && [Step::Prevote, Step::Precommit].into_iter().any(|step| self.has_quorum(*round, step, Some(value)));
        if rivals.count() < OFFERS_PER_PROPOSER_AND_ROUND || is_needed {
            self.offers.push((value, offer));
        }
        self.advance(now);
    }

    pub fn handle_votes(&mut self, votes: Aggregate, now: Timestamp) {
        self.count(votes);
        self.advance(now);
    }

    pub fn handle_time(&mut self, now: Timestamp) {
        while let Some((&phase, _)) = self.timers.iter().find(|(_, deadline)| **deadline <= now) {
            self.timers.remove(&phase);
            if let Some(action) = self.machine.handle(Event::Timeout(phase)) {
                self.perform(action, now);
            }
            self.advance(now);
        }
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.timers.values().min().copied()
    }

    fn count(&mut self, votes: Aggregate) {
        let Ballot::Tendermint { height, round, step, value } = votes.ballot else { return };
        if height != self.height || self.tally.add(votes).is_none() {
            return;
        }
        if let (Step::Precommit, Some(value)) = (step, value)
            && self.has_quorum(round, step, Some(value))
        {
            self.commit = Some((round, value));
        }
        if self.tally.joint_weight(self.votes_in(round)) >= self.params.more_than_faulty() {
            self.busiest_round = self.busiest_round.max(round);
        }
    }

    /// Applies rules until none fires.
    fn advance(&mut self, now: Timestamp) {
        while self.started
            && let Some(action) = self.events().into_iter().find_map(|event| self.machine.handle(event))
        {
            self.perform(action, now);
        }
    }

    /// The conditions that hold now, those that save the most work first.
    fn events(&self) -> Vec<Event> {
        let round = self.round();
        let any = |step| self.tally.joint_weight(self.tally.at(self.height, round, step)) >= self.params.quorum();
        let commit = self.commit.filter(|(_, value)| self.value(*value).is_some());
        // Proposers of different branches can share a round, so a valid block goes before an invalid one.
        let offers = self.offers.iter().filter(|(_, offer)| offer.proposal.round == round);
        let proposal = offers.min_by_key(|(_, offer)| !offer.is_valid).map(|(value, offer)| Event::Proposal {
            value: *value,
            is_valid: offer.is_valid,
            valid_round: offer.proposal.valid_round(),
        });
        let polka = self.tally.at(self.height, round, Step::Prevote).find_map(|votes| match votes.ballot {
            ballot if self.tally.weight(&ballot) < self.params.quorum() => None,
            Ballot::Tendermint { value: Some(value), .. } => self.value(value).map(|_| Event::Polka(value)),
            _ => Some(Event::PolkaNil),
        });
        let events = [
            commit.map(|(round, value)| Event::Commit(round, value)),
            Some(Event::LaterRound(self.busiest_round)),
            proposal,
            polka,
            any(Step::Prevote).then_some(Event::PrevoteAny),
            any(Step::Precommit).then_some(Event::PrecommitAny),
        ];
        events.into_iter().flatten().collect()
    }

    fn perform(&mut self, action: Action, now: Timestamp) {
        match action {
            Action::StartRound(round) => {
                self.opening = self.opening_of(round);
                self.timers.clear();
                self.schedule(Phase::Propose, now);
            }
            Action::Schedule(phase) => self.schedule(phase, now),
            Action::Vote(step, value) => {
                let round = self.round();
                let lock = value.filter(|_| step == Step::Precommit).and_then(|value| self.lock_on(round, value));
                let ballot = self.ballot(round, step, value);
                let opening = self.opening.clone();
                self.outputs.push_back(Output::Vote(VoteRequest { ballot, lock: lock.map(Box::new), opening }));
            }
            Action::Decide(round, value) => {
                self.timers.clear();
                let precommits = self.tally.get(&self.ballot(round, Step::Precommit, Some(value)));
                if let (Some((header, body)), Some(precommits)) = (self.value(value), precommits) {
                    let justification = Justification::Commit { round, certificate: precommits.certificate.clone() };
                    let block = Block { header: header.clone(), body: body.clone(), justification };
                    self.outputs.push_back(Output::Decide(Box::new(block)));
                }
            }
        }
    }

    /// The votes of line 55 or line 47, leaving out aggregates that add no signer.
    fn opening_of(&self, round: Round) -> Vec<Aggregate> {
        let mut votes: Vec<&Aggregate> = match round == self.busiest_round {
            true => self.votes_in(round).collect(),
            false => self.tally.at(self.height, round.previous(), Step::Precommit).collect(),
        };
        votes.sort_by_key(|votes| std::cmp::Reverse(self.tally.weight(&votes.ballot)));
        let mut opening: Vec<Aggregate> = Vec::new();
        for votes in votes {
            if self.tally.joint_weight(opening.iter().chain([votes])) > self.tally.joint_weight(&opening) {
                opening.push(votes.clone());
            }
        }
        opening
    }

    fn schedule(&mut self, phase: Phase, from: Timestamp) {
        self.timers.insert(phase, from + self.params.round_timeout(self.round()));
    }

    /// The block of `hash`, if we have it and it is valid.
    fn value(&self, hash: Hash) -> Option<(&Header, &Body)> {
        let offered = self.offers.iter().find(|(value, offer)| *value == hash && offer.is_valid);
        offered.map(|(_, offer)| (&offer.proposal.header, &offer.proposal.body)).or_else(|| {
            let lock = self.restored_lock.as_ref().filter(|lock| lock.header.hash() == hash)?;
            Some((&lock.header, &lock.body))
        })
    }

    fn lock_on(&self, round: Round, value: Hash) -> Option<Lock> {
        let (header, body) = self.value(value)?;
        let prevotes = self.tally.get(&self.ballot(round, Step::Prevote, Some(value)))?.certificate.clone();
        Some(Lock { header: header.clone(), body: body.clone(), polka: Polka { round, prevotes } })
    }

    fn votes_in(&self, round: Round) -> impl Iterator<Item = &Aggregate> {
        self.tally.at(self.height, round, Step::Prevote).chain(self.tally.at(self.height, round, Step::Precommit))
    }

    fn has_quorum(&self, round: Round, step: Step, value: Option<Hash>) -> bool {
        self.tally.weight(&self.ballot(round, step, value)) >= self.params.quorum()
    }

    fn ballot(&self, round: Round, step: Step, value: Option<Hash>) -> Ballot {
        Ballot::Tendermint { height: self.height, round, step, value }
    }
}
