//! Reactivation after a skip, and support for a version.

use albatross_proposer::{Done, Policy, SignalOrder, Task};
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::Bench;

const SKIPPED: ValidatorStatus = ValidatorStatus::Inactive(Inactivity::Skipped(Epoch(1)));

/// Epochs are longer than the longest back-off.
fn network() -> Network {
    Network::new(4, Params { blocks_per_batch: 4, batches_per_epoch: 100, ..Params::default() })
}

/// There is no block to produce or skip, so signals are the only duty.
fn start(network: &Network, policy: Policy) -> Bench<'_> {
    let start = network.start();
    let mut bench = Bench::with_policy(network, &start.tip, [0], policy);
    (bench.view.next_owner, bench.view.skip_ballots) = (None, vec![]);
    bench.view.registered = start.state.validators()[..1].to_vec();
    bench
}

fn signals(bench: &mut Bench) -> Vec<SignalOrder> {
    let orders = bench.poll().into_iter().filter_map(|task| match task {
        Task::Signal(order) => Some(order),
        _ => None,
    });
    orders.collect()
}

fn next_batch(bench: &mut Bench) {
    let finalized = bench.network.spec.params.next_macro(bench.view.head.height);
    (bench.view.finalized.height, bench.view.head.height) = (finalized, finalized);
    bench.granted().status.finalized = finalized;
    bench.now = bench.now + Millis(10_000);
}

/// Skips the validator, and counts the batches until it asks to come back.
fn batches_until_reactivation(bench: &mut Bench) -> u32 {
    bench.view.registered[0].status = SKIPPED;
    for batches in 0..100 {
        if let [order] = signals(bench)[..] {
            assert_eq!(order.signal, Signal::Reactivate);
            bench.done(Done::Signalled(order, Ok(Hash::ZERO)));
            bench.view.registered[0].status = ValidatorStatus::Active;
            next_batch(bench);
            assert_eq!(signals(bench), []);
            return batches;
        }
        next_batch(bench);
    }
    panic!("it never reactivates");
}

#[test]
fn reactivation_backs_off_up_to_63_batches() {
    let network = network();
    let mut bench = start(&network, Policy::default());

    assert_eq!([(); 8].map(|()| batches_until_reactivation(&mut bench)), [0, 1, 3, 7, 15, 31, 63, 63]);
}

#[test]
fn epoch_without_a_skip_ends_the_back_off() {
    let network = network();
    let mut bench = start(&network, Policy::default());
    assert_eq!([(); 3].map(|()| batches_until_reactivation(&mut bench)), [0, 1, 3]);

    (0..network.spec.params.batches_per_epoch).for_each(|_| next_batch(&mut bench));
    assert_eq!(batches_until_reactivation(&mut bench), 0);
}

#[test]
fn reactivation_can_be_switched_off_and_left_to_the_operator() {
    let network = network();
    let mut bench = start(&network, Policy { auto_reactivate: false, ..Policy::default() });
    let validator = &mut bench.view.registered[0];
    (validator.status, validator.signal_nonce) = (SKIPPED, 7);
    let signing_key = validator.keys.signing;
    let validator = validator.address;
    let signal = Signal::Reactivate;

    assert_eq!(bench.wait(60_000), []);
    let order = SignalOrder { lease: 1, validator, signing_key, nonce: 7, signal };
    assert_eq!(bench.duties.signal_order(&validator, signal), Ok(order));
    assert!(bench.duties.signal_order(&Address([0; 20]), signal).is_err());
}

#[test]
fn only_a_skip_is_undone_automatically() {
    let network = network();
    let reasons = [Inactivity::Requested, Inactivity::Jailed, Inactivity::MissedUpgrade];
    for status in reasons.map(ValidatorStatus::Inactive).into_iter().chain([ValidatorStatus::Retired]) {
        let mut bench = start(&network, Policy::default());
        bench.view.registered[0].status = status;
        assert_eq!(bench.wait(60_000), [], "{status:?}");
    }
}

#[test]
fn reactivation_waits_for_the_next_batch_if_this_one_has_had_one() {
    let network = network();
    let mut bench = start(&network, Policy::default());
    bench.view.registered[0].last_signals[Signal::Reactivate.kind()] = Batch(1);

    assert_eq!(batches_until_reactivation(&mut bench), 1);
}

#[test]
fn version_is_signalled_again_and_again_until_the_registry_shows_it() {
    let network = network();
    let mut bench = start(&network, Policy { signal_version: Some(Version(2)), ..Policy::default() });
    let [order] = signals(&mut bench)[..] else { panic!("no signal") };
    assert_eq!(order.signal, Signal::Version(Version(2)));

    bench.done(Done::Signalled(order, Ok(Hash::ZERO)));
    assert_eq!(bench.wait(4_999), []);
    assert_eq!(bench.wait(1), [Task::Signal(order)]);
    bench.done(Done::Signalled(order, Ok(Hash::ZERO)));
    bench.view.registered[0].signalled_version = Version(2);
    assert_eq!(bench.wait(60_000), []);
}

#[test]
fn version_is_not_signalled_unasked_by_a_retired_validator_or_once_the_chain_is_past_it() {
    let network = network();
    let policy = Policy { signal_version: Some(Version(2)), ..Policy::default() };
    let unasked = start(&network, Policy::default());
    let mut retired = start(&network, policy);
    let mut past = start(&network, policy);
    retired.view.registered[0].status = ValidatorStatus::Retired;
    past.view.head.version = Version(3);

    for mut bench in [unasked, retired, past] {
        assert_eq!(bench.wait(60_000), []);
    }
}

#[test]
fn from_version_3_the_back_off_ends_with_the_snapshots_batch() {
    let network = network().at_version(Version::THIRD);
    let mut bench = start(&network, Policy::default());

    // The first six take 63 batches, and the snapshot ends batch 99.
    assert_eq!([(); 7].map(|()| batches_until_reactivation(&mut bench)), [0, 1, 3, 7, 15, 31, 35]);
}
