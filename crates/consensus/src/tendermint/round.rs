//! The round machine. Comments give the line numbers of Algorithm 1.

use albatross_types::{Hash, Round, Sabotage, Step};

/// One validator's position in the algorithm.
///
/// An event states a condition that holds now. It may be repeated: a rule fires at most once a round.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RoundMachine {
    round: Round,
    phase: Phase,
    locked: Option<(Round, Hash)>,
    valid: Option<(Round, Hash)>,
    decided: bool,
    prevote_timer_set: bool,
    precommit_timer_set: bool,
}

/// The algorithm's `step`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Propose,
    Prevote,
    Precommit,
}

/// All but `Commit` and `LaterRound` speak of the current round.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// A proposal. If it names a valid round, a quorum prevoted for the value in that round.
    Proposal {
        value: Hash,
        is_valid: bool,
        valid_round: Option<Round>,
    },
    /// A quorum prevoted, for anything.
    PrevoteAny,
    /// A quorum prevoted for this valid, proposed value.
    Polka(Hash),
    PolkaNil,
    /// A quorum precommitted, for anything.
    PrecommitAny,
    /// A quorum precommitted this valid, proposed value in some round.
    Commit(Round, Hash),
    /// More than the faulty share voted in this round.
    LaterRound(Round),
    Timeout(Phase),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action {
    /// Lines 14 to 21: propose if it is our turn, and start the propose timeout.
    StartRound(Round),
    Vote(Step, Option<Hash>),
    Schedule(Phase),
    Decide(Round, Hash),
}

impl RoundMachine {
    /// Lines 1 to 10 with no arguments but zeros; otherwise a validator that has restarted.
    pub fn new(round: Round, phase: Phase, locked: Option<(Round, Hash)>) -> Self {
        Self {
            round,
            phase,
            locked,
            valid: locked,
            decided: false,
            prevote_timer_set: false,
            precommit_timer_set: false,
        }
    }

    pub fn round(&self) -> Round {
        self.round
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn locked(&self) -> Option<(Round, Hash)> {
        self.locked
    }

    /// Lines 15 and 16: what a proposer must propose again, if anything.
    pub fn valid(&self) -> Option<(Round, Hash)> {
        self.valid
    }

    pub fn is_decided(&self) -> bool {
        self.decided
    }

    pub fn handle(&mut self, event: Event) -> Option<Action> {
        if self.decided {
            return None;
        }
        match (event, self.phase) {
            // 22-27
            (Event::Proposal { value, is_valid, valid_round: None }, Phase::Propose) => {
                let free = self.locked.is_none_or(|(_, locked)| locked == value) || Sabotage::IgnoredLock.is_on();
                self.vote(Step::Prevote, (is_valid && free).then_some(value))
            }
            // 28-33
            (Event::Proposal { value, is_valid, valid_round: Some(valid) }, Phase::Propose) if valid < self.round => {
                let free = self.locked.is_none_or(|(round, locked)| round <= valid || locked == value);
                self.vote(Step::Prevote, (is_valid && free).then_some(value))
            }
            // 34-35
            (Event::PrevoteAny, Phase::Prevote) if !self.prevote_timer_set => {
                self.prevote_timer_set = true;
                Some(Action::Schedule(Phase::Prevote))
            }
            // 36-43
            (Event::Polka(value), Phase::Prevote) => {
                self.locked = Some((self.round, value));
                self.valid = self.locked;
                self.vote(Step::Precommit, Some(value))
            }
            // 36, 42-43
            (Event::Polka(value), Phase::Precommit) => {
                self.valid = Some((self.round, value));
                None
            }
            // 44-46
            (Event::PolkaNil, Phase::Prevote) => self.vote(Step::Precommit, None),
            // 47-48
            (Event::PrecommitAny, _) if !self.precommit_timer_set => {
                self.precommit_timer_set = true;
                Some(Action::Schedule(Phase::Precommit))
            }
            // 49-54
            (Event::Commit(round, value), _) => {
                self.decided = true;
                Some(Action::Decide(round, value))
            }
            // 55-56
            (Event::LaterRound(round), _) if round > self.round => self.start_round(round),
            // 57-60
            (Event::Timeout(Phase::Propose), Phase::Propose) => self.vote(Step::Prevote, None),
            // 61-64
            (Event::Timeout(Phase::Prevote), Phase::Prevote) => self.vote(Step::Precommit, None),
            // 65-67
            (Event::Timeout(Phase::Precommit), _) => self.start_round(self.round.next()),
            _ => None,
        }
    }

    /// 11-13
    fn start_round(&mut self, round: Round) -> Option<Action> {
        *self = Self { valid: self.valid, ..Self::new(round, Phase::Propose, self.locked) };
        Some(Action::StartRound(round))
    }

    fn vote(&mut self, step: Step, value: Option<Hash>) -> Option<Action> {
        self.phase = step.into();
        Some(Action::Vote(step, value))
    }
}

impl From<Step> for Phase {
    fn from(step: Step) -> Self {
        match step {
            Step::Prevote => Self::Prevote,
            Step::Precommit => Self::Precommit,
        }
    }
}
