//! Blocks are 1 s apart and the skip timeout is 4 s.

use albatross_consensus::{ChainView, SkipTimer};
use albatross_types::*;

use crate::NET;

/// A head stamped at 10 s, so that its child is due at 11 s.
fn view(height: u64, skipped: impl IntoIterator<Item = u64>) -> ChainView {
    let tip = NET.start().tip;
    let head = Header { height: Height(height), timestamp: Timestamp(10_000), ..tip.header.clone() };
    ChainView {
        own_headers: Vec::new(),
        finalized: tip.id(),
        head_hash: head.hash(),
        head,
        validators: tip.validators,
        next_owner: None,
        skip_ballots: vec![ballot(height + 1, 0)],
        skipped: skipped.into_iter().map(Height).collect(),
        stall: None,
        registered: Vec::new(),
    }
}

fn ballot(height: u64, slot: u16) -> Ballot {
    Ballot::Skip { height: Height(height), parent_seed: Seed::ZERO, slot: Slot(slot) }
}

fn timer(view: &ChainView, now: u64) -> SkipTimer {
    let mut timer = SkipTimer::default();
    timer.handle_view(&NET.spec.params, view, Timestamp(now));
    timer
}

fn votes(timer: &mut SkipTimer, now: u64) -> Vec<Ballot> {
    let mut votes: Vec<_> = std::iter::from_fn(|| timer.poll_vote(Timestamp(now))).collect();
    votes.sort();
    votes
}

#[test]
fn timer_runs_from_the_due_time_when_the_parent_came_before_it() {
    assert_eq!(timer(&view(1, []), 10_050).next_deadline(), Some(Timestamp(15_000)));
}

#[test]
fn timer_runs_from_arrival_when_the_parent_came_late() {
    assert_eq!(timer(&view(1, []), 60_000).next_deadline(), Some(Timestamp(64_000)));
}

#[test]
fn vote_comes_at_the_deadline_and_only_once() {
    let mut timer = timer(&view(1, []), 10_000);
    assert_eq!(votes(&mut timer, 14_999), []);
    assert_eq!(votes(&mut timer, 15_000), [ballot(2, 0)]);
    timer.handle_view(&NET.spec.params, &view(1, []), Timestamp(16_000));
    assert_eq!((timer.next_deadline(), votes(&mut timer, 99_000)), (None, vec![]));
}

#[test]
fn new_head_restarts_the_timer_but_the_same_head_does_not() {
    let mut timer = timer(&view(1, []), 10_000);
    timer.handle_view(&NET.spec.params, &view(1, []), Timestamp(14_000));
    assert_eq!(timer.next_deadline(), Some(Timestamp(15_000)));
    timer.handle_view(&NET.spec.params, &view(2, []), Timestamp(14_000));
    assert_eq!(votes(&mut timer, 17_999), []);
    assert_eq!(votes(&mut timer, 18_000), [ballot(3, 0)]);
}

#[test]
fn wait_grows_by_half_a_timeout_with_each_skip_in_a_row_up_to_sixteen_timeouts() {
    let wait = |skips| timer(&view(skips, 1..=skips), 11_000).next_deadline().unwrap().0 - 11_000;
    assert_eq!([0, 1, 2, 29, 30, 50].map(wait), [4_000, 6_000, 8_000, 62_000, 64_000, 64_000]);
}

#[test]
fn regular_block_ends_the_back_off() {
    assert_eq!(timer(&view(3, [1, 2]), 11_000).next_deadline(), Some(Timestamp(15_000)));
    assert_eq!(timer(&view(4, [1, 2, 4]), 11_000).next_deadline(), Some(Timestamp(17_000)));
}

/// Its heads tie, and each has another slot next.
fn tied(heads: u16) -> ChainView {
    ChainView { skip_ballots: (0..heads).map(|slot| ballot(2, slot)).collect(), ..view(1, []) }
}

#[test]
fn tied_heads_get_their_votes_a_timeout_after_the_latest_that_one_could_be_due() {
    let mut timer = timer(&tied(2), 10_000);
    assert_eq!(votes(&mut timer, 16_999), []);
    assert_eq!(votes(&mut timer, 17_000), [ballot(2, 0), ballot(2, 1)]);
}

#[test]
fn tied_head_that_arrives_late_gets_a_whole_wait_and_delays_no_other_vote() {
    let mut timer = timer(&tied(1), 10_000);
    timer.handle_view(&NET.spec.params, &tied(2), Timestamp(14_900));
    assert_eq!(votes(&mut timer, 15_000), [ballot(2, 0)]);
    timer.handle_view(&NET.spec.params, &tied(3), Timestamp(16_000));
    assert_eq!(votes(&mut timer, 21_899), []);
    assert_eq!(votes(&mut timer, 21_900), [ballot(2, 1)]);
    assert_eq!(votes(&mut timer, 23_000), [ballot(2, 2)]);
}

#[test]
fn sibling_with_the_same_slot_next_does_not_restart_the_timer() {
    let mut timer = timer(&view(1, []), 10_000);
    timer.handle_view(&NET.spec.params, &ChainView { head_hash: Hash::ZERO, ..view(1, []) }, Timestamp(14_000));
    assert_eq!(timer.next_deadline(), Some(Timestamp(15_000)));
}

#[test]
fn nothing_is_due_before_a_macro_block() {
    let mut timer = timer(&ChainView { skip_ballots: Vec::new(), ..view(3, []) }, 10_000);
    assert_eq!((timer.next_deadline(), votes(&mut timer, 99_000)), (None, vec![]));
}

#[test]
fn skip_votes_suit_the_micro_heights_of_the_open_batch_and_tendermint_votes_its_end() {
    let open = |ballot: fn(u64) -> Ballot| {
        Vec::from_iter((0..14).filter(|at| NET.spec.is_open_ballot(Height(4), &ballot(*at))))
    };
    assert_eq!(open(|height| ballot(height, 0)), [5, 6, 7]);
    let prevote = |at| Ballot::Tendermint { height: Height(at), round: Round(0), step: Step::Prevote, value: None };
    assert_eq!(open(prevote), [8]);
}
