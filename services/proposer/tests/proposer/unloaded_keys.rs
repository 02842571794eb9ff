//! Taking over from a signer whose keys are not loaded.

use albatross_consensus::tendermint::Memory;
use albatross_testkit::Network;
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
