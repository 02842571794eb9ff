//! Getting votes signed, in order, and keeping them for re-sending.

use std::collections::{BTreeMap, VecDeque};

use albatross_consensus::tendermint::VoteRequest;
use albatross_types::{Aggregate, Ballot, BitSet, Height, Timestamp};

use super::Shift;
use super::agenda::{Agenda, Errand, RETRY_PAUSE};
use crate::{CallError, Task};

/// While the signer is away, votes wait. Past this many, the oldest are given up.
const MAX_UNSIGNED: usize = 64;
/// Tendermint votes of this many of the latest steps are re-sent. A validator that is further back
/// follows the votes that opened our round.
const RESENT_STEPS: usize = 32;

#[derive(Default)]
pub(super) struct VoteBook {
    /// Signed one at a time: the signer refuses a prevote that a precommit has overtaken.
    unsigned: VecDeque<VoteRequest>,
    signing: Errand,
    signed: BTreeMap<Ballot, Vec<Aggregate>>,
}

impl VoteBook {
    pub fn restore(&mut self, votes: &[Aggregate]) {
        votes.iter().for_each(|vote| self.signed.entry(vote.ballot).or_default().push(vote.clone()));
    }

    pub fn request(&mut self, vote: VoteRequest) {
        if self.unsigned.len() == MAX_UNSIGNED {
            self.unsigned.pop_front();
        }
        self.unsigned.push_back(vote);
    }

    pub fn poll(&mut self, shift: &Shift, agenda: &mut Agenda) {
        if shift.elected.is_empty() {
            self.unsigned.clear();
        }
        if let Some(vote) = self.unsigned.front() {
            self.signing.start(agenda, || Task::SignVote {
                lease: shift.lease,
                validators: shift.elected.clone(),
                vote: vote.clone(),
            });
        }
    }

    pub fn handle_voted(&mut self, ballot: Ballot, result: &Result<Vec<Aggregate>, CallError>, now: Timestamp) {
        if result.as_ref().is_err_and(CallError::is_worth_a_retry) {
            self.signing = Errand::not_before(now + RETRY_PAUSE);
            return;
        }
        self.signing = Errand::default();
        self.unsigned.retain(|vote| vote.ballot != ballot);
        if let Ok(votes) = result {
            self.signed.insert(ballot, votes.clone());
        }
    }

    /// Which of our validators the signer has given us this vote for.
    pub fn signers_of(&self, ballot: &Ballot, width: u16) -> BitSet {
        BitSet::of(
            width,
            self.signed.get(ballot).into_iter().flatten().flat_map(|vote| vote.certificate.signers.iter()),
        )
    }

    /// Our Tendermint votes, and the skip votes that no skip block of the main chain has answered.
    pub fn unanswered(&self, skipped: &[Height]) -> Vec<Aggregate> {
        let (tendermint, skips): (Vec<_>, Vec<_>) =
            self.signed.iter().partition(|(ballot, _)| ballot.position().is_some());
        let skips = skips.into_iter().filter(|(ballot, _)| !skipped.contains(&ballot.height()));
        skips.chain(tendermint.into_iter().rev().take(RESENT_STEPS)).flat_map(|(_, votes)| votes.clone()).collect()
    }
}
