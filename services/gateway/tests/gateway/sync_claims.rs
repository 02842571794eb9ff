//! When a peer that claims a macro block starts to count.

use albatross_consensus::{ChainView, Stall};
use albatross_gateway::SyncPlan;
use albatross_messages::SyncProgress;
use albatross_testkit::{Network, view};
use albatross_types::{Height, Millis, Params, Timestamp};

const CLAIMED: Height = Height(60);

enum Event {
    /// The peer answers, and claims that block.
    Claim,
    /// The same, in an answer that the store finds at fault.
    FaultyClaim,
    FinalAt(u64),
    KnownBehind,
    StoreLost,
}
use Event::*;

/// Whether the one peer counts after each event.
fn counts<const N: usize>(events: [Event; N]) -> [bool; N] {
    let genesis = Network::default().start().tip;
    let at_genesis = view(&genesis, &genesis);
    let mut plan = SyncPlan::new(Params::default());
    plan.handle_connected(0);
    let mut now = Timestamp(0);
    events.map(|event| {
        now = now + Millis(60_000);
        match event {
            Claim | FaultyClaim => {
                assert!(plan.poll_request(now).is_some());
                let fault = matches!(event, FaultyClaim).then(|| "a forged proof".into());
                plan.handle_claim(&0, CLAIMED, Some(&SyncProgress { fault, ..SyncProgress::default() }), now);
            }
            FinalAt(height) => {
                let mut view = at_genesis.clone();
                view.finalized.height = Height(height);
                plan.handle_view(&view, now);
            }
            KnownBehind => {
                let stall = Some(Stall::Behind { height: CLAIMED, timestamp: now });
                plan.handle_view(&ChainView { stall, ..at_genesis.clone() }, now);
            }
            StoreLost => plan.handle_store_lost(),
        }
        plan.peer_count() == 1
    })
}

#[test]
fn peer_that_claims_a_block_that_we_have_counts_at_once() {
    assert_eq!(counts([FinalAt(60), Claim]), [false, true]);
}

#[test]
fn peer_that_claims_a_later_block_counts_once_the_store_has_it_or_knows_that_it_is_behind() {
    assert_eq!(counts([FinalAt(0), Claim, Claim, FinalAt(59), FinalAt(60)]), [false, false, false, false, true]);
    assert_eq!(counts([FinalAt(0), Claim, KnownBehind]), [false, false, true]);
    assert_eq!(counts([KnownBehind, Claim]), [false, true]);
}

#[test]
fn claim_that_comes_before_the_stores_view_is_judged_by_that_view() {
    assert_eq!(counts([Claim, FinalAt(0)]), [false, false]);
    assert_eq!(counts([Claim, FinalAt(60)]), [false, true]);
    assert_eq!(counts([FinalAt(60), StoreLost, Claim, FinalAt(0)]), [false; 4]);
}

#[test]
fn peer_must_answer_again_after_a_fault_or_the_loss_of_the_store() {
    assert_eq!(counts([FinalAt(0), FaultyClaim, FinalAt(60), Claim]), [false, false, false, true]);
    assert_eq!(counts([FinalAt(0), Claim, StoreLost, FinalAt(60), Claim]), [false, false, false, false, true]);
}

#[test]
fn peer_that_counts_does_not_stop_counting_when_it_gets_ahead() {
    assert_eq!(counts([KnownBehind, Claim, FinalAt(0), Claim]), [false, true, true, true]);
}
