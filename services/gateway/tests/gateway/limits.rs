//! Budgets and bans.

use std::time::{Duration, Instant};

use albatross_gateway::{Budgets, Conduct, Excess, Kind};

const SECOND: Duration = Duration::from_secs(1);

/// How many of a peer's small messages get in at one instant, if each is judged at once.
fn burst(budgets: &mut Budgets<u32>, kind: Kind, are_news: bool, now: Instant) -> usize {
    (0..5_000)
        .take_while(|_| {
            budgets.admit(0, false, kind, 100, now).map(|ticket| budgets.release(ticket, are_news, now)).is_ok()
        })
        .count()
}

#[test]
fn useless_messages_run_a_budget_down_and_new_valid_ones_do_not() {
    let mut budgets = Budgets::default();
    let now = Instant::now();
    assert_eq!(burst(&mut budgets, Kind::Chain, true, now), 5_000);
    assert_eq!([now, now, now + SECOND].map(|time| burst(&mut budgets, Kind::Chain, false, time)), [512, 0, 200]);
}

#[test]
fn a_flood_takes_nothing_from_another_kind_or_another_peer_and_outlasts_a_reconnect() {
    let mut budgets = Budgets::default();
    let now = Instant::now();
    burst(&mut budgets, Kind::Transactions, false, now);
    budgets.tidy(|_| false, now);
    let admits = [(0, Kind::Transactions), (0, Kind::Chain), (1, Kind::Transactions)]
        .map(|(peer, kind)| budgets.admit(peer, false, kind, 1, now).is_ok());
    assert_eq!(admits, [false, true, true]);
}

#[test]
fn waiting_messages_are_bounded_for_each_peer_and_in_all_with_room_left_for_known_peers() {
    let mut budgets = Budgets::default();
    let now = Instant::now();
    let mut fill = |peer, is_known, bytes| {
        (0..).take_while(|_| budgets.admit(peer, is_known, Kind::Chain, bytes, now).is_ok()).count()
    };
    assert_eq!((0..6).map(|peer| fill(peer, false, 4 << 20)).collect::<Vec<_>>(), [3, 3, 3, 3, 0, 0]);
    assert_eq!([fill(6, true, 4 << 20), fill(7, true, 100)], [3, 32]);
}

#[test]
fn a_peer_that_keeps_sending_far_past_its_budget_is_a_flood() {
    let mut budgets = Budgets::default();
    let now = Instant::now();
    let results: Vec<_> = (0..200).map(|_| budgets.admit(0, false, Kind::Transactions, 1 << 20, now).err()).collect();
    assert_eq!([results[0], results[10], results[199]], [None, Some(Excess::OverBudget), Some(Excess::Flood)]);
}

#[test]
fn the_third_fault_is_a_ban_which_ends() {
    let mut conduct = Conduct::new(600 * SECOND);
    let now = Instant::now();
    assert_eq!([(); 3].map(|()| conduct.note_fault(1, now)), [false, false, true]);
    assert!(conduct.is_barred(&1, now + 599 * SECOND) && !conduct.is_barred(&2, now));
    assert_eq!([599, 600].map(|seconds| conduct.tidy(now + seconds * SECOND)), [1, 0]);
    assert!(!conduct.note_fault(1, now + 600 * SECOND));
}

#[test]
fn rare_faults_wear_off() {
    let mut conduct = Conduct::new(600 * SECOND);
    let now = Instant::now();
    assert!((0..20).all(|turn| !conduct.note_fault(1, now + turn * 300 * SECOND)));
}
