//! Algorithm 1 of Buchman, Kwon and Milosevic (2018), rule by rule. Names start with its line numbers.

use albatross_consensus::tendermint::{Action, Event, Phase, RoundMachine};
use albatross_types::{Hash, Round, Step};

const V: Hash = Hash([1; 32]);
const W: Hash = Hash([2; 32]);
const PHASES: [Phase; 3] = [Phase::Propose, Phase::Prevote, Phase::Precommit];

/// In round 5.
fn machine(phase: Phase) -> RoundMachine {
    RoundMachine::new(Round(5), phase, None)
}

/// In round 5, locked on `V` since round 2.
fn locked(phase: Phase) -> RoundMachine {
    RoundMachine::new(Round(5), phase, Some((Round(2), V)))
}

fn proposal(value: Hash, valid_round: Option<u32>) -> Event {
    Event::Proposal { value, is_valid: true, valid_round: valid_round.map(Round) }
}

fn invalid(value: Hash, valid_round: Option<u32>) -> Event {
    Event::Proposal { value, is_valid: false, valid_round: valid_round.map(Round) }
}

/// The event gives this vote, moves on to the vote's step, and leaves the lock as it is.
#[track_caller]
fn assert_votes(mut machine: RoundMachine, event: Event, step: Step, value: Option<Hash>) {
    let phase = if step == Step::Prevote { Phase::Prevote } else { Phase::Precommit };
    let expected = RoundMachine::new(machine.round(), phase, machine.locked());
    assert_eq!(machine.handle(event), Some(Action::Vote(step, value)));
    assert_eq!(machine, expected);
}

#[track_caller]
fn assert_ignores(mut machine: RoundMachine, event: Event) {
    let before = machine.clone();
    assert_eq!(machine.handle(event), None, "{event:?}");
    assert_eq!(machine, before);
}

#[test]
fn lines_1_to_10_start_with_no_lock_no_valid_value_and_no_decision() {
    let machine = RoundMachine::new(Round(0), Phase::Propose, None);
    assert_eq!((machine.round(), machine.phase()), (Round(0), Phase::Propose));
    assert_eq!((machine.locked(), machine.valid(), machine.is_decided()), (None, None, false));
}

#[test]
fn lines_11_to_16_new_round_keeps_the_lock_and_the_valid_value() {
    let mut machine = locked(Phase::Precommit);
    machine.handle(Event::Polka(W));
    machine.handle(Event::Timeout(Phase::Precommit));
    assert_eq!((machine.round(), machine.phase()), (Round(6), Phase::Propose));
    assert_eq!((machine.locked(), machine.valid()), (Some((Round(2), V)), Some((Round(5), W))));
}

#[test]
fn lines_22_to_24_fresh_valid_proposal_gets_a_prevote_when_unlocked() {
    assert_votes(machine(Phase::Propose), proposal(V, None), Step::Prevote, Some(V));
}

#[test]
fn lines_22_to_24_fresh_proposal_of_the_locked_value_gets_a_prevote() {
    assert_votes(locked(Phase::Propose), proposal(V, None), Step::Prevote, Some(V));
}

#[test]
fn lines_25_to_27_fresh_proposal_against_the_lock_gets_nil() {
    assert_votes(locked(Phase::Propose), proposal(W, None), Step::Prevote, None);
}

#[test]
fn lines_25_to_27_fresh_invalid_proposal_gets_nil() {
    assert_votes(machine(Phase::Propose), invalid(V, None), Step::Prevote, None);
    assert_votes(locked(Phase::Propose), invalid(V, None), Step::Prevote, None);
}

#[test]
fn lines_22_and_28_proposals_count_in_the_propose_step_only() {
    for phase in [Phase::Prevote, Phase::Precommit] {
        assert_ignores(machine(phase), proposal(V, None));
        assert_ignores(machine(phase), proposal(V, Some(1)));
    }
}

#[test]
fn line_28_valid_round_must_be_before_the_current_one() {
    assert_ignores(machine(Phase::Propose), proposal(V, Some(5)));
    assert_ignores(machine(Phase::Propose), proposal(V, Some(6)));
}

#[test]
fn lines_28_to_30_repeated_proposal_gets_a_prevote_when_unlocked() {
    assert_votes(machine(Phase::Propose), proposal(V, Some(0)), Step::Prevote, Some(V));
}

#[test]
fn lines_28_to_30_polka_no_older_than_the_lock_overrides_it() {
    for valid_round in [2, 3, 4] {
        assert_votes(locked(Phase::Propose), proposal(W, Some(valid_round)), Step::Prevote, Some(W));
    }
}

#[test]
fn lines_28_to_30_older_polka_suffices_for_the_locked_value() {
    assert_votes(locked(Phase::Propose), proposal(V, Some(1)), Step::Prevote, Some(V));
}

#[test]
fn lines_31_to_33_older_polka_for_another_value_gets_nil() {
    assert_votes(locked(Phase::Propose), proposal(W, Some(1)), Step::Prevote, None);
}

#[test]
fn lines_31_to_33_repeated_invalid_proposal_gets_nil() {
    assert_votes(machine(Phase::Propose), invalid(V, Some(4)), Step::Prevote, None);
}

#[test]
fn lines_34_and_35_any_quorum_of_prevotes_starts_the_prevote_timeout_once_a_round() {
    let mut machine = machine(Phase::Prevote);
    for _ in 0..2 {
        assert_eq!(machine.handle(Event::PrevoteAny), Some(Action::Schedule(Phase::Prevote)));
        assert_ignores(machine.clone(), Event::PrevoteAny);
        machine.handle(Event::Timeout(Phase::Precommit));
        machine.handle(Event::Timeout(Phase::Propose));
    }
}

#[test]
fn line_34_holds_in_the_prevote_step_only() {
    assert_ignores(machine(Phase::Propose), Event::PrevoteAny);
    assert_ignores(machine(Phase::Precommit), Event::PrevoteAny);
}

#[test]
fn line_36_polka_waits_until_we_have_prevoted() {
    assert_ignores(machine(Phase::Propose), Event::Polka(V));
}

#[test]
fn lines_36_to_43_polka_in_the_prevote_step_locks_and_precommits() {
    for mut machine in [machine(Phase::Prevote), locked(Phase::Prevote)] {
        assert_eq!(machine.handle(Event::Polka(W)), Some(Action::Vote(Step::Precommit, Some(W))));
        assert_eq!((machine.locked(), machine.valid()), (Some((Round(5), W)), Some((Round(5), W))));
        assert_eq!(machine.phase(), Phase::Precommit);
        assert_ignores(machine, Event::Polka(W));
    }
}

#[test]
fn lines_42_and_43_polka_after_our_precommit_sets_the_valid_value_but_no_lock() {
    let mut machine = machine(Phase::Precommit);
    assert_eq!(machine.handle(Event::Polka(V)), None);
    assert_eq!((machine.locked(), machine.valid()), (None, Some((Round(5), V))));
}

#[test]
fn lines_44_to_46_polka_for_nil_precommits_nil_and_keeps_the_lock() {
    assert_votes(locked(Phase::Prevote), Event::PolkaNil, Step::Precommit, None);
}

#[test]
fn line_44_holds_in_the_prevote_step_only() {
    assert_ignores(machine(Phase::Propose), Event::PolkaNil);
    assert_ignores(machine(Phase::Precommit), Event::PolkaNil);
}

#[test]
fn lines_47_and_48_any_quorum_of_precommits_starts_the_precommit_timeout_once_a_round() {
    for mut machine in PHASES.map(machine) {
        for _ in 0..2 {
            assert_eq!(machine.handle(Event::PrecommitAny), Some(Action::Schedule(Phase::Precommit)));
            assert_ignores(machine.clone(), Event::PrecommitAny);
            machine.handle(Event::Timeout(Phase::Precommit));
        }
    }
}

#[test]
fn lines_49_to_54_commit_of_any_round_decides_in_any_step_despite_a_lock() {
    for round in [0, 5, 9].map(Round) {
        for mut machine in PHASES.map(locked) {
            assert_eq!(machine.handle(Event::Commit(round, W)), Some(Action::Decide(round, W)));
            assert!(machine.is_decided());
        }
    }
}

#[test]
fn line_49_nothing_follows_a_decision() {
    for (mut machine, phase) in PHASES.map(machine).into_iter().zip(PHASES) {
        machine.handle(Event::Commit(Round(5), V));
        let votes = [Event::PrevoteAny, Event::Polka(W), Event::PolkaNil, Event::PrecommitAny];
        let others =
            [proposal(W, None), Event::Commit(Round(6), W), Event::LaterRound(Round(9)), Event::Timeout(phase)];
        votes.into_iter().chain(others).for_each(|event| assert_ignores(machine.clone(), event));
    }
}

#[test]
fn lines_55_and_56_votes_of_a_later_round_start_that_round() {
    for mut machine in PHASES.map(locked) {
        assert_eq!(machine.handle(Event::LaterRound(Round(9))), Some(Action::StartRound(Round(9))));
        assert_eq!(machine, RoundMachine::new(Round(9), Phase::Propose, Some((Round(2), V))));
    }
}

#[test]
fn line_55_never_repeats_a_round_or_goes_back() {
    assert_ignores(machine(Phase::Prevote), Event::LaterRound(Round(5)));
    assert_ignores(machine(Phase::Prevote), Event::LaterRound(Round(4)));
}

#[test]
fn lines_57_to_60_propose_timeout_prevotes_nil_in_the_propose_step_only() {
    assert_votes(locked(Phase::Propose), Event::Timeout(Phase::Propose), Step::Prevote, None);
    assert_ignores(machine(Phase::Prevote), Event::Timeout(Phase::Propose));
    assert_ignores(machine(Phase::Precommit), Event::Timeout(Phase::Propose));
}

#[test]
fn lines_61_to_64_prevote_timeout_precommits_nil_in_the_prevote_step_only() {
    assert_votes(locked(Phase::Prevote), Event::Timeout(Phase::Prevote), Step::Precommit, None);
    assert_ignores(machine(Phase::Propose), Event::Timeout(Phase::Prevote));
    assert_ignores(machine(Phase::Precommit), Event::Timeout(Phase::Prevote));
}

#[test]
fn lines_65_to_67_precommit_timeout_starts_the_next_round_from_any_step() {
    for mut machine in PHASES.map(machine) {
        assert_eq!(machine.handle(Event::Timeout(Phase::Precommit)), Some(Action::StartRound(Round(6))));
        assert_eq!(machine, RoundMachine::new(Round(6), Phase::Propose, None));
    }
}
