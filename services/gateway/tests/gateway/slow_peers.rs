//! Waits that must not go on for ever.

use albatross_gateway::{Ask, SyncPlan};
use albatross_messages::SyncProgress;
use albatross_types::{Millis, Params, Timestamp};

#[test]
fn peer_that_drips_one_block_a_second_does_not_starve_the_others() {
    let mut plan = SyncPlan::new(Params::default());
    let mut now = Timestamp(1_700_000_000_000);
    let ahead = |imported| SyncProgress { imported, peer_has_more: true, fault: None };
    (0..2u8).for_each(|peer| plan.handle_connected(peer));
    for (peer, _) in [(); 2].map(|()| plan.poll_request(now).unwrap()) {
        plan.handle_answer(&peer, Some(&ahead(0)), now);
    }

    let mut asked = Vec::new();
    for _ in 0..100 {
        asked.extend(std::iter::from_fn(|| plan.poll_request(now)));
        now = now + Millis(999);
        plan.handle_answer(&0, Some(&ahead(1)), now);
    }
    assert!(asked.contains(&(1, Ask::Blocks(None))));
}

#[test]
fn peers_are_asked_again_at_once_when_a_fast_clock_is_corrected() {
    let mut plan = SyncPlan::new(Params::default());
    let now = Timestamp(1_700_000_000_000);
    let fast = now + Millis(3_600_000);
    plan.handle_connected(0);
    assert_eq!(plan.poll_request(fast), Some((0, Ask::Status)));
    plan.handle_answer(&0, Some(&SyncProgress::default()), fast);

    assert_eq!(plan.poll_request(now), Some((0, Ask::Status)));
}
