//! Whom to ask for blocks, and when.

use albatross_gateway::{Ask, SyncPlan};
use albatross_messages::SyncProgress;
use albatross_types::{Hash, Millis, Params, Timestamp};

const START: Timestamp = Timestamp(1_700_000_000_000);
const LEVEL: SyncProgress = SyncProgress { imported: 0, peer_has_more: false, fault: None };
const AHEAD: SyncProgress = SyncProgress { imported: 0, peer_has_more: true, fault: None };

fn requests(plan: &mut SyncPlan<u8>, now: Timestamp) -> Vec<(u8, Ask)> {
    std::iter::from_fn(|| plan.poll_request(now)).take(100).collect()
}

/// Peers 0, 1 and so on have each given their first answer.
fn greeted(answers: &[SyncProgress]) -> SyncPlan<u8> {
    let mut plan = SyncPlan::new(Params::default());
    plan.handle_head(Hash::ZERO, START);
    (0..answers.len() as u8).for_each(|peer| plan.handle_connected(peer));
    for (peer, _) in requests(&mut plan, START) {
        plan.handle_answer(&peer, Some(&answers[usize::from(peer)]), START);
    }
    plan
}

fn pause() -> Millis {
    Params::default().resend_interval()
}

#[test]
fn new_peer_is_asked_once_and_counts_only_after_a_sound_answer() {
    let mut plan = SyncPlan::new(Params::default());
    (0..4).for_each(|peer| plan.handle_connected(peer));
    assert_eq!(requests(&mut plan, START), [0, 1, 2, 3].map(|peer| (peer, Ask::Status)));
    assert_eq!(plan.peer_count(), 0);

    plan.handle_answer(&0, Some(&LEVEL), START);
    plan.handle_answer(&1, None, START);
    plan.handle_answer(&2, Some(&SyncProgress { fault: Some("a forged proof".into()), ..AHEAD }), START);
    assert_eq!((plan.peer_count(), requests(&mut plan, START)), (1, vec![]));
    plan.handle_disconnected(&0);
    assert_eq!(plan.peer_count(), 0);
}

#[test]
fn failed_request_is_repeated_after_a_pause() {
    let mut plan = SyncPlan::new(Params::default());
    plan.handle_connected(0);
    requests(&mut plan, START);
    plan.handle_answer(&0, None, START);

    assert_eq!(plan.next_deadline(), Some(START + pause()));
    assert_eq!(requests(&mut plan, START + pause()), [(0, Ask::Status)]);
}

#[test]
fn peer_that_brings_blocks_is_asked_again_at_once_until_it_has_no_more() {
    let mut plan = greeted(&[AHEAD]);
    for peer_has_more in [true, true, false] {
        assert_eq!(requests(&mut plan, START), [(0, Ask::Blocks(None))]);
        plan.handle_answer(&0, Some(&SyncProgress { imported: 256, peer_has_more, fault: None }), START);
    }
    assert_eq!(requests(&mut plan, START), []);
}

#[test]
fn each_silent_peer_delays_the_next_by_one_second() {
    let mut plan = greeted(&[AHEAD, AHEAD, AHEAD]);
    assert_eq!(requests(&mut plan, START), [(0, Ask::Blocks(None))]);

    for peer in [1, 2] {
        let due = START + Millis(1_000 * u64::from(peer));
        assert_eq!(plan.next_deadline(), Some(due));
        assert_eq!(requests(&mut plan, due.previous()), []);
        assert_eq!(requests(&mut plan, due), [(peer, Ask::Blocks(None))]);
    }
}

#[test]
fn peer_that_claims_blocks_and_brings_none_gives_way() {
    let faulty = SyncProgress { imported: 3, peer_has_more: true, fault: Some("a bad block".into()) };
    for answer in [Some(AHEAD), Some(faulty), None] {
        let mut plan = greeted(&[AHEAD, AHEAD]);
        requests(&mut plan, START);
        plan.handle_answer(&0, answer.as_ref(), START);
        plan.handle_missing(&0, Hash([1; 32]));

        assert_eq!(requests(&mut plan, START), [(1, Ask::Blocks(None))]);
        plan.handle_answer(&1, Some(&SyncProgress { imported: 9, ..LEVEL }), START);
        assert_eq!(plan.next_deadline(), Some(START + pause()), "its claims cannot keep us busy");
    }
}

#[test]
fn peer_that_leaves_during_a_fetch_frees_the_turn_and_its_late_answer_is_ignored() {
    let mut plan = greeted(&[AHEAD, AHEAD]);
    requests(&mut plan, START);
    plan.handle_disconnected(&0);
    plan.handle_answer(&0, Some(&AHEAD), START);

    assert_eq!((requests(&mut plan, START), plan.peer_count()), (vec![(1, Ask::Blocks(None))], 1));
}

#[test]
fn missing_branch_is_fetched_from_the_peer_that_built_on_it_even_if_that_peer_is_busy() {
    let mut plan = greeted(&[LEVEL, LEVEL]);
    let [first, second] = [Hash([1; 32]), Hash([2; 32])];
    plan.handle_missing(&1, first);
    assert_eq!(requests(&mut plan, START), [(1, Ask::Blocks(Some(first)))]);

    plan.handle_missing(&1, second);
    assert_eq!(requests(&mut plan, START), []);
    plan.handle_answer(&1, Some(&SyncProgress { imported: 1, ..AHEAD }), START);
    assert_eq!(requests(&mut plan, START), [(1, Ask::Blocks(Some(second)))]);
}

#[test]
fn peers_are_asked_rarely_while_blocks_arrive() {
    let mut plan = greeted(&[LEVEL]);
    for second in 1..=10 {
        let now = START + Millis(1_000 * u64::from(second));
        plan.handle_head(Hash([second; 32]), now);
        assert_eq!(requests(&mut plan, now), Vec::from_iter((second == 10).then_some((0, Ask::Status))));
    }
}

#[test]
fn peers_are_asked_again_and_again_while_the_next_block_is_overdue() {
    let mut plan = greeted(&[LEVEL]);
    let mut due = START + Params::default().block_separation;
    for _ in 0..5 {
        plan.handle_head(Hash::ZERO, due);
        due = due + pause();
        assert_eq!(plan.next_deadline(), Some(due));
        assert_eq!(requests(&mut plan, due), [(0, Ask::Status)]);
        plan.handle_answer(&0, Some(&LEVEL), due);
    }
}
