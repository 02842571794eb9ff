//! Taking part in Tendermint for the batch's macro block.

use albatross_consensus::ChainView;
use albatross_consensus::tendermint::{Driver, Memory, Output, ProposalTurn};
use albatross_types::{Block, BlockId, Millis, Params, Round, SignedProposal, Timestamp};

use super::agenda::{Agenda, RETRY_PAUSE, TaskSlot};
use super::shift::Shift;
use super::votes::VoteBook;
use crate::port::CallError;
use crate::task::{Proposing, Task};

pub(super) struct MacroDuty {
    pub driver: Driver,
    /// Our latest proposal.
    pub proposal: Option<SignedProposal>,
    attempt: Option<Attempt>,
    proposing: TaskSlot,
    decided: Option<Block>,
    finalizing: TaskSlot,
}

/// Our latest try at proposing.
#[derive(Clone, Copy, PartialEq)]
enum Attempt {
    /// `proposing` is under way, or waits to try again.
    Open { round: Round, parent: BlockId },
    /// It succeeded, or failed for good.
    Ended { round: Round, parent: BlockId },
}

/// How long before its due time a macro block is proposed.
///
/// It holds no transactions, so nothing is gained by waiting, and two rounds of votes would otherwise make
/// every macro block late. The decided block is held back until its timestamp, for this long at most.
fn lead(params: &Params) -> Millis {
    Millis(params.block_separation.min(params.clock_drift).0 / 2)
}

impl MacroDuty {
    pub fn new(params: &Params, view: &ChainView, memory: &Memory, now: Timestamp) -> Self {
        let mut driver = Driver::new(*params, params.next_macro(view.finalized.height), view.validators.clone());
        driver.restore(memory, now);
        Self {
            driver,
            proposal: memory.proposal.clone(),
            attempt: None,
            proposing: Default::default(),
            decided: None,
            finalizing: Default::default(),
        }
    }

    pub fn poll(&mut self, shift: &Shift, votes: &mut VoteBook, agenda: &mut Agenda) {
        let now = agenda.now;
        let is_next = shift.params.is_macro(shift.view.next_height());
        if is_next {
            self.driver.start(shift.view.next_due(shift.params), now);
        }
        self.driver.handle_time(now);
        agenda.wake_at(self.driver.next_deadline());
        while let Some(output) = self.driver.poll_output() {
            match output {
                Output::Vote(vote) => votes.request(vote),
                Output::Decide(block) => {
                    self.finalizing = TaskSlot::not_before(block.header.timestamp.min(now + lead(shift.params)));
                    self.decided = Some(*block);
                }
            }
        }
        if let Some(block) = &self.decided {
            self.finalizing.start(agenda, || Task::Finalize(Box::new(block.clone())));
        }

        let round = self.driver.round();
        let Some(turn) = self.driver.proposal_turn() else { return };
        let parent = match &turn {
            ProposalTurn::Again(proposal) => {
                BlockId { height: proposal.header.height.previous(), hash: proposal.header.parent_hash }
            }
            ProposalTurn::Fresh
                if is_next && agenda.is_due(shift.view.next_due(shift.params).minus(lead(shift.params))) =>
            {
                shift.head()
            }
            ProposalTurn::Fresh => return,
        };
        let has_proposed = self.proposal.as_ref().is_some_and(|signed| signed.proposal.round >= round);
        if has_proposed || shift.elected.is_empty() || self.attempt == Some(Attempt::Ended { round, parent }) {
            return;
        }
        let attempt = Some(Attempt::Open { round, parent });
        if self.attempt != attempt {
            self.attempt = attempt;
            self.proposing = TaskSlot::default();
        }
        self.proposing.start(agenda, || {
            let validators = shift.elected.clone();
            let opening = self.driver.opening().to_vec();
            Task::Propose(Proposing {
                lease: shift.lease,
                validators,
                parent,
                round,
                turn,
                timestamp: shift.timestamp(now),
                opening,
            })
        });
    }

    pub fn handle_proposed(
        &mut self,
        round: Round,
        parent: BlockId,
        result: &Result<Option<Box<SignedProposal>>, CallError>,
        now: Timestamp,
    ) {
        if self.attempt == Some(Attempt::Open { round, parent }) {
            if !result.as_ref().is_err_and(CallError::is_worth_a_retry) {
                self.attempt = Some(Attempt::Ended { round, parent });
            }
            self.proposing = TaskSlot::not_before(now + RETRY_PAUSE);
        }
        if let Ok(Some(signed)) = result
            && self.proposal.as_ref().is_none_or(|earlier| earlier.proposal.round < round)
        {
            self.proposal = Some((**signed).clone());
        }
    }

    /// The block is offered to the store again and again, until the view shows that the batch is over.
    pub fn handle_finalized(&mut self, now: Timestamp) {
        if self.decided.is_some() {
            self.finalizing = TaskSlot::not_before(now + RETRY_PAUSE);
        }
    }
}
