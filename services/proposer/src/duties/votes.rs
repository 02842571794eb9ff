//! Getting votes signed, in order, and keeping them for re-sending.

use std::collections::{BTreeMap, VecDeque};

use albatross_consensus::tendermint::VoteRequest;
use albatross_types::{Aggregate, Ballot, BitSet, Height, Timestamp};

use super::agenda::{Agenda, RETRY_PAUSE, TaskSlot};
use super::shift::Shift;
use crate::port::CallError;
use crate::task::Task;

/// While the signer is away or paused, votes wait. Past this many, the oldest are given up.
const MAX_UNSIGNED: usize = 64;
/// One round's Tendermint votes are re-sent. A validator that is further back follows the votes that opened it.
const RESENT_STEPS: usize = 2;

#[derive(Default)]
pub(super) struct VoteBook {
    /// Signed one at a time: the signer refuses a prevote that a precommit has overtaken.
    unsigned: VecDeque<VoteRequest>,
    signing: TaskSlot,
    /// Each with when we got it.
    signed: BTreeMap<Ballot, (Aggregate, Timestamp)>,
}

impl VoteBook {
    pub fn restore(&mut self, votes: &[Aggregate], now: Timestamp) {
        self.signed.extend(votes.iter().map(|votes| (votes.ballot, (votes.clone(), now))));
    }

    pub fn request(&mut self, vote: VoteRequest) {
        if self.unsigned.len() == MAX_UNSIGNED {
            self.unsigned.pop_front();
        }
        self.unsigned.push_back(vote);
    }

    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        // A vote is asked for only once, and a stalled chain may need one that fell due while the signer was listening.
        if let Some(vote) = self.unsigned.front().filter(|_| !shift.elected.is_empty()) {
            self.signing.start(agenda, || Task::SignVote {
                lease: shift.lease,
                validators: shift.elected.clone(),
                vote: vote.clone(),
            });
        }
    }

    pub fn handle_voted(&mut self, ballot: Ballot, result: &Result<Aggregate, CallError>, now: Timestamp) {
        if result.as_ref().is_err_and(CallError::is_worth_a_retry) {
            self.signing = TaskSlot::not_before(now + RETRY_PAUSE);
            return;
        }
        self.signing = TaskSlot::default();
        self.unsigned.retain(|vote| vote.ballot != ballot);
        if let Ok(votes) = result {
            self.signed.insert(ballot, (votes.clone(), now));
        }
    }

    /// Which of our validators the signer has given us this vote for.
    pub fn signers_of(&self, ballot: &Ballot, width: u16) -> BitSet {
        self.signed.get(ballot).map_or_else(|| BitSet::new(width), |(votes, _)| votes.certificate.signers.clone())
    }

    /// Our latest Tendermint votes, the last first.
    pub fn tendermint(&self) -> impl Iterator<Item = &(Aggregate, Timestamp)> {
        self.signed.values().rev().filter(|(votes, _)| votes.ballot.position().is_some()).take(RESENT_STEPS)
    }

    /// The skip votes that no skip block of the main chain has answered.
    pub fn skips(&self, skipped: &[Height]) -> impl Iterator<Item = &(Aggregate, Timestamp)> {
        self.signed
            .values()
            .filter(|(votes, _)| votes.ballot.position().is_none() && !skipped.contains(&votes.ballot.height()))
    }
}
