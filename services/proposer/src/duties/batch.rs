//! The duties of one batch under one lease. All of it is dropped when either ends.

use albatross_consensus::tendermint::{Memory, Offer, VoteRequest};
use albatross_consensus::{ChainView, SkipTimer};
use albatross_messages::{ProposalVerdict, Sighting};
use albatross_types::{Aggregate, Height, Millis, Params, ProposalClaim, Round, SignedProposal, Timestamp};

use super::agenda::Agenda;
use super::lookout::Lookout;
use super::macro_block::MacroDuty;
use super::micro::MicroDuty;
use super::shift::Shift;
use super::votes::VoteBook;
use crate::task::{Done, Task};

/// Proposals that the store may be checking for us at once.
const MAX_CHECKS: usize = 16;
/// From this round on votes are always gossiped, since the overlay may be why the earlier ones failed.
const GOSSIP_ROUND: Round = Round(3);
/// A skip vote that has long gone unanswered is in one re-send of this many.
const OLD_SKIP_TURNS: u64 = 4;

pub(super) struct OpenBatch {
    params: Params,
    /// A new lease has been taken, which brings its own memory.
    pub is_retired: bool,
    pub finalized: Height,
    pub lookout: Lookout,
    /// Whether the signer has seen what the network holds of our validators from before this lease.
    is_reconciled: bool,
    micro: MicroDuty,
    skip_timer: SkipTimer,
    pub macro_block: MacroDuty,
    votes: VoteBook,
    resend_at: Timestamp,
    resends: u64,
    checks: usize,
    /// Tasks that follow at once from something that happened.
    prompt: Vec<Task>,
}

impl OpenBatch {
    /// `earlier` is this batch under our last lease. If the signer has lost any of its votes, it must be told.
    pub fn new(params: Params, view: &ChainView, memory: &Memory, earlier: Option<Self>, now: Timestamp) -> Self {
        let mut votes = VoteBook::default();
        let mut lookout = Lookout::default();
        votes.restore(&memory.votes, now);
        for (signed, _) in earlier.iter().flat_map(|earlier| earlier.votes.tendermint()) {
            lookout.note(Sighting::Votes(signed.clone()));
        }
        Self {
            params,
            is_retired: false,
            finalized: view.finalized.height,
            lookout,
            is_reconciled: false,
            micro: MicroDuty::default(),
            skip_timer: SkipTimer::default(),
            macro_block: MacroDuty::new(&params, view, memory, now),
            votes,
            resend_at: now,
            resends: 0,
            checks: 0,
            prompt: Vec::new(),
        }
    }

    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        agenda.tasks.append(&mut self.prompt);
        self.lookout.poll(shift, &self.votes, agenda);
        self.is_reconciled |= self.lookout.is_idle();
        if !self.is_reconciled {
            return;
        }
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

    pub fn retire(&mut self) {
        self.is_retired = true;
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
                self.macro_block.handle_proposed(round, parent, &result, now);
                if let Ok(Some(signed)) = result {
                    self.send_proposal(*signed);
                }
            }
            Done::Checked(signed, verdict) => {
                self.checks = self.checks.saturating_sub(1);
                if let Ok(ProposalVerdict::Authentic { proposer, flaw }) = verdict
                    && signed.proposal.header.height > self.finalized
                {
                    let height = signed.proposal.header.height;
                    let round = signed.proposal.round;
                    let claim = ProposalClaim::of(&signed);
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
                    self.prompt.push(Task::SendVotes(vec![votes]));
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
    ///
    /// Ever less often: if rounds fail because nodes are overloaded, repeats must not be what keeps them so.
    fn resend(&mut self, shift: &Shift, agenda: &mut Agenda) {
        let driver = &self.macro_block.driver;
        let now = agenda.now;
        let patience = self.params.overlay_patience();
        let running = driver.is_running();
        let round = driver.round();
        if !running && self.votes.skips(&shift.view.skipped).chain(self.votes.tendermint()).next().is_none()
            || !agenda.is_due(self.resend_at)
        {
            return;
        }
        self.resend_at = now + Millis(self.params.resend_interval().0 * (2 + u64::from(round.0)) / 2);
        self.resends += 1;
        agenda.wake_at(Some(self.resend_at));

        let is_due = |(_, signed_at): &&(Aggregate, Timestamp)| {
            now.since(*signed_at).0 < 2 * patience.0 || self.resends.is_multiple_of(OLD_SKIP_TURNS)
        };
        let is_overdue = |(_, signed_at): &&(Aggregate, Timestamp)| now.since(*signed_at) >= patience;
        // Tendermint is stuck once no timer runs: only votes can move it then.
        let has_waited =
            driver.next_deadline().is_none() && self.votes.tendermint().next().is_some_and(|last| is_overdue(&last));
        let is_stuck = running && (has_waited || round >= GOSSIP_ROUND);
        let skips = || self.votes.skips(&shift.view.skipped).filter(is_due);
        let own: Vec<_> = skips().chain(self.votes.tendermint()).map(|(votes, _)| votes.clone()).collect();
        let overdue =
            skips().filter(is_overdue).chain(self.votes.tendermint().filter(|_| is_stuck)).map(|(votes, _)| votes);
        let overdue: Vec<_> = overdue.chain(driver.opening().iter().filter(|_| is_stuck)).cloned().collect();

        agenda.tasks.extend((!own.is_empty()).then_some(Task::SendVotes(own)));
        agenda.tasks.extend((!overdue.is_empty()).then_some(Task::GossipVotes(overdue)));
        agenda.tasks.extend(running.then_some(Task::FetchTallies));
        if let Some(signed) = self.macro_block.proposal.clone().filter(|signed| signed.proposal.round == round) {
            self.send_proposal(signed);
            agenda.tasks.append(&mut self.prompt);
        }
    }

    /// Our own proposal passes the same checks as anyone's.
    fn send_proposal(&mut self, signed: SignedProposal) {
        self.prompt.push(Task::SendProposal(Box::new(signed.clone())));
        self.handle_proposal(signed);
    }
}
