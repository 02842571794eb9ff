//! One Tendermint driver at height 4, with a clock that the test moves.

use albatross_consensus::tendermint::{Driver, Offer, Output, VoteRequest};
use albatross_ledger::Position;
use albatross_types::*;

use crate::{EDGE_SLOTS, NET, at, weighted};

/// Signers that hold exactly 342 slots, and one slot fewer.
pub const QUORUM: &[u16] = &[0, 1, 3];
pub const ALMOST_QUORUM: &[u16] = &[0, 1];
/// Signers that hold exactly 171 slots, and one slot fewer.
pub const MORE_THAN_FAULTY: &[u16] = &[0];
pub const FAULTY: &[u16] = &[1];

pub struct Rig {
    pub driver: Driver,
    pub parent: Position,
    pub now: Timestamp,
}

/// A vote for the block of a proposal, or for nil.
pub fn ballot(round: u32, step: Step, value: Option<&Proposal>) -> Ballot {
    let value = value.map(|proposal| proposal.header.hash());
    Ballot::Tendermint { height: Height(4), round: Round(round), step, value }
}

pub fn prevote(round: u32, value: Option<&Proposal>) -> Ballot {
    ballot(round, Step::Prevote, value)
}

pub fn precommit(round: u32, value: Option<&Proposal>) -> Ballot {
    ballot(round, Step::Precommit, value)
}

impl Rig {
    pub fn idle() -> Self {
        let mut parent = at(3);
        parent.tip.validators = weighted(EDGE_SLOTS);
        let driver = Driver::new(NET.spec.params, Height(4), parent.tip.validators.clone());
        Self { driver, parent, now: Timestamp(0) }
    }

    pub fn started() -> Self {
        let mut rig = Self::idle();
        rig.driver.start(rig.now, rig.now);
        rig
    }

    /// Locked in round 0 on the returned proposal, and now at the start of round 1.
    pub fn locked() -> (Self, Proposal) {
        let mut rig = Self::started();
        let block = rig.propose(0, 0);
        rig.hear(prevote(0, Some(&block)), QUORUM);
        rig.hear(precommit(0, None), QUORUM);
        rig.time_out();
        assert_eq!(rig.cast(), [prevote(0, Some(&block)), precommit(0, Some(&block))]);
        (rig, block)
    }

    /// Each variant is another block.
    pub fn fresh(&self, round: u32, variant: u64) -> Proposal {
        NET.proposal(&self.parent, round, variant)
    }

    pub fn again(&self, first: &Proposal, round: u32, valid_round: u32) -> Proposal {
        let prevotes = self.votes(prevote(valid_round, Some(first)), QUORUM).certificate;
        Proposal { round: Round(round), valid: Some(Polka { round: Round(valid_round), prevotes }), ..first.clone() }
    }

    pub fn offer(&mut self, proposal: &Proposal, is_valid: bool) {
        let proposer = self.parent.tip.proposer(proposal.round).address;
        self.driver.handle_offer(Offer { proposer, proposal: proposal.clone(), is_valid }, self.now);
    }

    /// Offers a fresh, valid proposal.
    pub fn propose(&mut self, round: u32, variant: u64) -> Proposal {
        let proposal = self.fresh(round, variant);
        self.offer(&proposal, true);
        proposal
    }

    pub fn votes(&self, ballot: Ballot, signers: &[u16]) -> Aggregate {
        NET.votes(&self.parent.tip.validators, ballot, signers.iter().copied())
    }

    pub fn hear(&mut self, ballot: Ballot, signers: &[u16]) {
        self.driver.handle_votes(self.votes(ballot, signers), self.now);
    }

    /// Moves the clock from timer to timer, until none is left or the round ends.
    pub fn time_out(&mut self) {
        let round = self.driver.round();
        while let Some(deadline) = self.driver.next_deadline().filter(|_| self.driver.round() == round) {
            self.now = deadline;
            self.driver.handle_time(deadline);
        }
    }

    pub fn requests(&mut self) -> Vec<VoteRequest> {
        let request = |output| match output {
            Output::Vote(request) => request,
            Output::Decide(block) => panic!("decided {}", block.header.hash()),
        };
        std::iter::from_fn(|| self.driver.poll_output()).map(request).collect()
    }

    /// The ballots voted for since the last call.
    pub fn cast(&mut self) -> Vec<Ballot> {
        self.requests().into_iter().map(|request| request.ballot).collect()
    }

    /// The only output is `proposal`'s block, decided in `round`, and it would be imported.
    #[track_caller]
    pub fn assert_decides(&mut self, proposal: &Proposal, round: u32) {
        let Some(Output::Decide(block)) = self.driver.poll_output() else { panic!("no decision") };
        assert_eq!((&block.header, &block.body), (&proposal.header, &proposal.body));
        assert!(matches!(block.justification, Justification::Commit { round: Round(got), .. } if got == round));
        assert_eq!(self.parent.tip.check_justification(&NET.spec, &block.header, &block.justification), Ok(()));
        assert!(self.parent.execute(&NET.spec, &block.header, &block.body).is_ok());
        assert_eq!((self.driver.poll_output(), self.driver.next_deadline()), (None, None));
        assert!(!self.driver.is_running());
    }
}
