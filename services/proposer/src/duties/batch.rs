//! The duties of one batch under one lease. All of it is dropped when either ends.

use albatross_consensus::tendermint::{Memory, Offer, VoteRequest};
use albatross_consensus::{ChainView, SkipTimer};
use albatross_messages::{ProposalVerdict, Sighting};
use albatross_types::{Aggregate, Height, Params, ProposalClaim, SignedProposal, Timestamp};

use super::Shift;
use super::agenda::Agenda;
use super::lookout::Lookout;
use super::macro_block::MacroDuty;
use super::micro::MicroDuty;
use super::votes::VoteBook;
use crate::{Done, Task};

/// Proposals that the store may be checking for us at once.
const MAX_CHECKS: usize = 16;

pub(super) struct OpenBatch {
    params: Params,
    pub lease: u64,
    pub finalized: Height,
    lookout: Lookout,
    micro: MicroDuty,
    skip_timer: SkipTimer,
    pub macro_block: MacroDuty,
    votes: VoteBook,
    resend_at: Timestamp,
    checks: usize,
    /// Tasks that follow at once from something that happened.
    prompt: Vec<Task>,
}

impl OpenBatch {
    pub fn new(params: Params, lease: u64, view: &ChainView, memory: &Memory, now: Timestamp) -> Self {
        let mut votes = VoteBook::default();
        votes.restore(&memory.votes);
        Self {
            params,
            lease,
            finalized: view.finalized.height,
            lookout: Lookout::default(),
            micro: MicroDuty::default(),
            skip_timer: SkipTimer::default(),
            macro_block: MacroDuty::new(&params, view, memory, now),
            votes,
            resend_at: now,
            checks: 0,
            prompt: Vec::new(),
        }
    }

    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        agenda.tasks.append(&mut self.prompt);
        self.lookout.poll(shift, &self.votes, agenda);
        self.micro.poll(shift, agenda);
        self.skip_timer.handle_view(&self.params, shift.view, agenda.now);
        while let Some(ballot) = self.skip_timer.poll_vote(agenda.now) {
            self.votes.request(VoteRequest { ballot, lock: None, opening: Vec::new() });
        }
        agenda.wake_at(self.skip_timer.next_deadline());
        self.macro_block.poll(shift, &mut self.votes, agenda);
        self.votes.poll(shift, agenda);
        self.resend(shift, agenda);
    }

    /// Time spent behind or cut off must not count against the next producer.
    pub fn pause(&mut self) {
        self.skip_timer = SkipTimer::default();
    }

    pub fn handle_proposal(&mut self, signed: SignedProposal) {
        let is_ours = signed.proposal.header.height == self.params.next_macro(self.finalized);
        if is_ours && self.checks < MAX_CHECKS && !self.macro_block.driver.has_seen(&signed.proposal) {
            self.checks += 1;
            self.prompt.push(Task::CheckProposal(Box::new(signed)));
        }
    }

    pub fn handle_tally(&mut self, votes: Aggregate, now: Timestamp) {
        self.lookout.note(Sighting::Votes(votes.clone()));
        self.macro_block.driver.handle_votes(votes, now);
    }

    /// Takes the results of its own tasks. One from an earlier batch or lease matches nothing, or is true anyway.
    pub fn handle_done(&mut self, done: Done, now: Timestamp) {
        match done {
            Done::Produced { parent, result } => self.micro.handle_produced(parent, result, now),
            Done::Proposed { parent, round, result } if parent.height >= self.finalized => {
                self.macro_block.handle_proposed((round, parent), &result, now);
                if let Ok(Some(signed)) = result {
                    self.send_proposal(*signed);
                }
            }
            Done::Checked(signed, verdict) => {
                self.checks = self.checks.saturating_sub(1);
                if let Ok(ProposalVerdict::Authentic { proposer, flaw }) = verdict
                    && signed.proposal.header.height > self.finalized
                {
                    let (height, round, claim) =
                        (signed.proposal.header.height, signed.proposal.round, ProposalClaim::of(&signed));
                    if self.macro_block.proposal.as_ref() != Some(&signed) {
                        self.lookout.note(Sighting::Proposal { validator: proposer, height, round, claim });
                    }
                    let driver = &mut self.macro_block.driver;
                    driver.handle_offer(Offer { proposer, proposal: signed.proposal, is_valid: flaw.is_none() }, now);
                    // Its branch may not be ours, in which case our own head would never start us.
                    if flaw.is_none() {
                        driver.start(now, now);
                    }
                }
            }
            Done::Voted(ballot, result) if ballot.height() > self.finalized => {
                self.votes.handle_voted(ballot, &result, now);
                if let Ok(votes) = result {
                    self.prompt.push(Task::SendVotes(votes));
                    self.resend_at = now + self.params.resend_interval();
                }
            }
            Done::Tallies(Ok(tallies)) => tallies.into_iter().for_each(|votes| self.handle_tally(votes, now)),
            Done::Witnessed(sightings, result) => {
                self.lookout.handle_reported(&self.params, &sightings, result.as_ref().err(), now)
            }
            Done::Finalized(_) => self.macro_block.handle_finalized(now),
            _ => {}
        }
    }

    /// Any message may be lost and any service may have restarted, so all that is unanswered goes out again.
    fn resend(&mut self, shift: &Shift, agenda: &mut Agenda) {
        let driver = &self.macro_block.driver;
        let (running, round) = (driver.is_running(), driver.round());
        let votes = [&self.votes.unanswered(&shift.view.skipped), driver.opening()].concat();
        if votes.is_empty() && !running {
            return;
        }
        if agenda.is_due(self.resend_at) {
            self.resend_at = agenda.now + self.params.resend_interval();
            agenda.wake_at(Some(self.resend_at));
            agenda.tasks.extend((!votes.is_empty()).then_some(Task::SendVotes(votes)));
            agenda.tasks.extend(running.then_some(Task::FetchTallies));
            if let Some(signed) = self.macro_block.proposal.clone().filter(|signed| signed.proposal.round == round) {
                self.send_proposal(signed);
                agenda.tasks.append(&mut self.prompt);
            }
        }
    }

    /// Our own proposal passes the same checks as anyone's.
    fn send_proposal(&mut self, signed: SignedProposal) {
        self.prompt.push(Task::SendProposal(Box::new(signed.clone())));
        self.handle_proposal(signed);
    }
}
