//! One proposer at a time.

use albatross_consensus::Finality;
use albatross_messages::RefusalKind::{Fenced, Limit};
use albatross_signer::{Record, Signer};
use albatross_testkit::Network;
use albatross_types::{Millis, Step};

use crate::bench::{Bench, START, ballot, vote};

#[test]
fn lease_can_be_taken_only_a_whole_term_after_its_last_renewal() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let term = network.spec.params.lease_term();
    let renewed = bench.now + Millis(term.0 - 1);
    bench.signer.renew_lease(bench.lease, renewed).unwrap();

    assert_eq!(bench.signer.acquire_lease(renewed + Millis(term.0 - 1)).unwrap_err().kind, Fenced);
    assert_eq!(bench.signer.acquire_lease(renewed + term).unwrap().number, bench.lease + 1);
}

#[test]
fn old_proposer_that_wakes_after_failover_is_fenced_also_after_a_restart() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let old = bench.lease;
    let request = vote(&network, ballot(0, Step::Prevote, None));
    bench.take_over();

    for _ in 0..2 {
        assert_eq!(bench.signer.sign(old, request.clone(), bench.now).unwrap_err().kind, Fenced);
        assert_eq!(bench.signer.renew_lease(old, bench.now).unwrap_err().kind, Fenced);
        bench.sign(request.clone()).unwrap();
        bench = bench.restart();
    }
}

#[test]
fn restart_ends_the_lease_and_does_not_reuse_its_number() {
    let network = Network::default();
    let Bench { folder, journal, lease, now, .. } = Bench::new(&network);
    drop(journal);
    let mut bench = Bench::open(&network, folder, lease, now);

    assert_eq!(bench.signer.renew_lease(lease, now).unwrap_err().kind, Fenced);
    assert_eq!(bench.signer.acquire_lease(now).unwrap().number, lease + 1);
}

#[test]
fn only_its_holder_can_release_a_lease() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let old = bench.lease;
    bench.take_over();

    bench.signer.release_lease(old);
    assert_eq!(bench.signer.acquire_lease(bench.now).unwrap_err().kind, Fenced);
    bench.signer.release_lease(bench.lease);
    bench.signer.acquire_lease(bench.now).unwrap();
}

#[test]
fn clock_that_is_set_back_does_not_keep_a_dead_lease_alive() {
    let network = Network::default();
    let mut bench = Bench::new(&network);

    bench.signer.acquire_lease(bench.now.minus(Millis(3_600_000))).unwrap();
}

#[test]
fn journal_with_the_last_lease_number_refuses_a_lease_and_never_wraps_around() {
    let network = Network::default();
    let mut signer = Signer::new(network.spec, Finality::genesis(&network.genesis), &[Record::Lease(u64::MAX)]);

    assert_eq!(signer.acquire_lease(START).unwrap_err().kind, Limit);
    assert_eq!(signer.take_records(), []);
}
