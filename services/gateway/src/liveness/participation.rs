//! Who has voted, as far as this node has heard.
//!
//! It keeps only each validator's furthest vote, so no number of votes can make it grow.

use std::cmp::Reverse;
use std::sync::Arc;

use albatross_consensus::ChainView;
use albatross_types::{Address, Ballot, Height, Member, Params, Round, Step, ValidatorSet};

/// One aggregation. They are ordered as they take place.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stage {
    pub height: Height,
    pub round: Round,
    /// `None` for a skip vote.
    pub step: Option<Step>,
}

pub struct Participation {
    params: Params,
    this_epoch: Option<EpochVotes>,
    /// The vote on an election block is the newest until the first one of the next epoch.
    last_epoch: Option<EpochVotes>,
}

struct EpochVotes {
    /// The election block that ends it.
    end: Height,
    validators: Arc<ValidatorSet>,
    /// For each member.
    furthest: Vec<Option<Stage>>,
}

/// The newest aggregation, open or finished.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Turnout {
    /// `None` until a vote is known.
    pub stage: Option<Stage>,
    pub slots_heard: u16,
    /// The validators that are elected now.
    pub voters: Vec<Voter>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Voter {
    pub address: Address,
    pub slots: u16,
    /// `None` if it had no part in the aggregation, having been elected since.
    pub is_heard: Option<bool>,
    pub last_heard: Option<Height>,
}

impl Stage {
    pub fn of(ballot: &Ballot) -> Self {
        match ballot.position() {
            Some((height, round, step)) => Self { height, round, step: Some(step) },
            None => Self { height: ballot.height(), round: Round(0), step: None },
        }
    }

    fn first_at(params: &Params, height: Height) -> Self {
        Self { height, round: Round(0), step: params.is_macro(height).then_some(Step::Prevote) }
    }

    /// A skip vote has no next step.
    fn next(self) -> Option<Self> {
        Some(match self.step? {
            Step::Prevote => Self { step: Some(Step::Precommit), ..self },
            Step::Precommit => Self { round: self.round.next(), step: Some(Step::Prevote), ..self },
        })
    }
}

impl Participation {
    pub fn new(params: Params) -> Self {
        Self { params, this_epoch: None, last_epoch: None }
    }

    pub fn handle_view(&mut self, view: &ChainView) {
        let end = self.params.next_election(view.finalized.height);
        if self.this_epoch.as_ref().is_none_or(|epoch| epoch.end != end) {
            let furthest = vec![None; view.validators.members().len()];
            let earlier = self.this_epoch.replace(EpochVotes { end, validators: view.validators.clone(), furthest });
            self.last_epoch = earlier.filter(|earlier| self.params.next_election(earlier.end) == end);
        }
    }

    /// `signers` are positions in the validator set of the stage's epoch.
    pub fn note(&mut self, stage: Stage, signers: impl IntoIterator<Item = u16>) {
        let end = self.params.end_of(self.params.epoch_of(stage.height));
        let mut epochs = self.this_epoch.iter_mut().chain(&mut self.last_epoch);
        let Some(epoch) = epochs.find(|epoch| epoch.end == end) else { return };
        for signer in signers {
            if let Some(furthest) = epoch.furthest.get_mut(usize::from(signer)) {
                *furthest = Some(stage).max(*furthest);
            }
        }
    }

    /// `overdue` is a height at which votes should have come by now. Those who `hold_back` count as heard.
    pub fn turnout(&self, head: Height, overdue: Option<Height>, hold_back: &[Address]) -> Turnout {
        let expected = overdue.map(|height| Stage::first_at(&self.params, height));
        let in_this_epoch = self
            .this_epoch
            .as_ref()
            .and_then(|epoch| Some((epoch, epoch.newest_stage(&self.params, head).max(expected)?)));
        let newest = in_this_epoch.or_else(|| {
            let epoch = self.last_epoch.as_ref()?;
            Some((epoch, epoch.newest_stage(&self.params, head)?))
        });
        let is_heard = |address: &Address| {
            let (epoch, stage) = newest?;
            // A block that was decided without waiting for a validator's last vote says nothing against it.
            let least = if stage.height <= head { Stage::first_at(&self.params, stage.height) } else { stage };
            Some(epoch.furthest_of(address)? >= Some(least) || hold_back.contains(address))
        };
        let voter = |member: &Member| Voter {
            address: member.address,
            slots: member.slots,
            is_heard: is_heard(&member.address),
            last_heard: self.last_heard(&member.address),
        };
        let took_part = newest.iter().flat_map(|(epoch, _)| epoch.validators.members());
        let heard = took_part.filter(|member| is_heard(&member.address) == Some(true));
        Turnout {
            stage: newest.map(|(_, stage)| stage),
            slots_heard: heard.map(|member| member.slots).sum(),
            voters: self.this_epoch.iter().flat_map(|epoch| epoch.validators.members()).map(voter).collect(),
        }
    }

    fn last_heard(&self, address: &Address) -> Option<Height> {
        let mut epochs = self.this_epoch.iter().chain(&self.last_epoch);
        epochs.find_map(|epoch| epoch.furthest_of(address)?).map(|stage| stage.height)
    }
}

impl EpochVotes {
    /// The outer `None` is for a validator that is no member.
    fn furthest_of(&self, address: &Address) -> Option<Option<Stage>> {
        self.validators.find(address).map(|(position, _)| self.furthest[usize::from(position)])
    }

    /// A faulty validator can vote in any round, so a stage counts only once an honest one must have reached it, or
    /// once the stage before it has its quorum.
    fn newest_stage(&self, params: &Params, head: Height) -> Option<Stage> {
        let members = self.furthest.iter().zip(self.validators.members());
        let mut reached: Vec<(Stage, u16)> =
            members.filter_map(|(furthest, member)| Some(((*furthest)?, member.slots))).collect();
        reached.sort_unstable_by_key(|(stage, _)| Reverse(*stage));
        let reached_by = |wanted: u16| {
            let mut slots = 0;
            reached.iter().find_map(|(stage, more)| {
                slots += more;
                (slots >= wanted).then_some(*stage)
            })
        };
        let begun = reached_by(params.more_than_faulty())?;
        let has_quorum = reached_by(params.quorum()) == Some(begun);
        let has_anyone_gone_on = reached_by(1) > Some(begun);
        Some(begun.next().filter(|_| begun.height > head && has_quorum && has_anyone_gone_on).unwrap_or(begun))
    }
}

impl Turnout {
    pub fn silent(&self) -> impl Iterator<Item = &Voter> {
        self.voters.iter().filter(|voter| voter.is_heard == Some(false))
    }
}
