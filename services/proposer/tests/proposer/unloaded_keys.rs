//! Taking over from a signer whose keys are not loaded, or are paused.

use albatross_consensus::tendermint::Memory;
use albatross_proposer::Task;
use albatross_testkit::Network;
use albatross_types::Millis;
use albatross_types::Step::Prevote;

use crate::bench::Bench;
use crate::macro_blocks::{ballot, lock_on, offer, tally};

/// The signer hands out this memory when the lease is taken while the voter's keys are not loaded.
#[test]
fn lock_holds_although_the_lease_came_without_votes() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 3);
    let mut bench = Bench::new(&network, &parent.tip, [0]);
    let lock = lock_on(&bench, &network.proposal(&parent, 0, 0));
    bench.granted().memory = Memory { lock: Some(lock), ..Memory::default() };
    bench.poll();

    tally(&mut bench, ballot(1, Prevote, None), [1, 2]);
    offer(&mut bench, &parent.tip, &network.proposal(&parent, 1, 0), None);
    assert_eq!(bench.sign_next_vote().0.ballot, ballot(1, Prevote, None));
}

#[test]
fn a_prevote_that_falls_due_during_a_pause_is_cast_after_it() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 3);
    let mut bench = Bench::new(&network, &parent.tip, [0]);
    bench.granted().status.paused = vec![(parent.tip.validators.members()[0].address, "listening".into())];
    let end = bench.now + Millis(30_000);
    while bench.now < end {
        assert!(!bench.wait(1_000).iter().any(|task| matches!(task, Task::SignVote { .. })));
    }

    bench.granted().status.paused.clear();
    assert_eq!(bench.sign_next_vote().0.ballot, ballot(0, Prevote, None));
}
