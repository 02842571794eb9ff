//! A lease that is taken while keys are not loaded.

use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::{Bench, lock_on, precommit};

#[test]
fn lease_taken_while_keys_are_unloaded_still_tells_how_far_they_signed() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let proposal = network.proposal(&parent, 0, 0);
    bench.sign(precommit(&network, &proposal, lock_on(&network, &parent.tip, &proposal))).unwrap();
    bench.signer.set_keys([]);

    let memory = bench.take_over().memory;
    let mut driver =
        albatross_consensus::tendermint::Driver::new(network.spec.params, Height(4), parent.tip.validators);
    driver.restore(&memory, bench.now);
    assert!(driver.is_running(), "the driver ignored the lock");
}
