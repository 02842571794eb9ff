//! Summing votes into tallies and certificates.

use albatross_aggregator::{Aggregation, Output};
use albatross_consensus::Tally;
use albatross_testkit::{Network, view};
use albatross_types::Step::Prevote;
use albatross_types::*;

use crate::bench::{BLOCK, Bench, NOW, ballot};

#[test]
fn skip_certificate_comes_with_the_quorum_and_justifies_the_skip_block() {
    let mut bench = Bench::new(Network::default());
    let skip = bench.genesis.skip_ballot();
    assert!(bench.receive(skip, [0]) && bench.receive(skip, [1]));
    assert_eq!(bench.outputs(), []);

    bench.receive(skip, [2]);
    let [Output::SkipCertificate(votes)] = &bench.outputs()[..] else { panic!("no certificate") };
    let spec = &bench.network.spec;
    let justification = Justification::Skip(votes.certificate.clone());
    let header = bench.genesis.skip_header(&spec.params);
    assert_eq!(bench.genesis.check_justification(spec, &header, &justification), Ok(()));
    assert_eq!(bench.aggregation.tallies(), [], "skip votes are not for the proposer");
}

#[test]
fn skip_votes_count_after_a_late_block_until_the_batch_is_final() {
    let mut bench = Bench::new(Network::default());
    let skip = bench.genesis.skip_ballot();
    let (_, late) = bench.network.grow(&bench.network.start(), 3);
    bench.receive(skip, [0, 1]);

    bench.aggregation.handle_view(&view(&bench.genesis, &late.tip));
    bench.receive(skip, [2]);
    assert_eq!(bench.outputs(), [Output::SkipCertificate(bench.votes(skip, 0..3))]);

    let (_, end) = bench.network.grow(&late, 4);
    bench.aggregation.handle_view(&view(&end.tip, &end.tip));
    assert!(!bench.receive(skip, 0..4));
}

#[test]
fn each_gain_is_reported_and_no_vote_counts_twice() {
    let mut bench = Bench::new(Network::default());
    let prevote = ballot(0, Prevote, BLOCK);

    for (signers, sum) in
        [(0..1, Some(0..1)), (0..1, None), (1..2, Some(0..2)), (1..2, None), (1..4, Some(1..4)), (0..1, Some(0..4))]
    {
        assert_eq!(bench.receive(prevote, signers), sum.is_some());
        assert_eq!(bench.outputs(), Vec::from_iter(sum.map(|sum| Output::Tally(bench.votes(prevote, sum)))));
    }
    assert_eq!(bench.aggregation.tallies(), [bench.votes(prevote, 0..4)]);
}

#[test]
fn forged_complete_aggregates_do_not_shut_out_real_votes() {
    let mut bench = Bench::new(Network::default());
    let prevote = ballot(0, Prevote, BLOCK);
    let real = bench.votes(prevote, [0]);

    for (signers, signature) in [
        (BitSet::of(4, 0..4), real.certificate.signature),
        (BitSet::of(4, 0..4), BlsSignature([0xff; 96])),
        (BitSet::of(5, [0]), real.certificate.signature),
        (BitSet::new(4), real.certificate.signature),
    ] {
        let forged = Aggregate { ballot: prevote, certificate: Certificate { signers, signature } };
        assert!(!bench.aggregation.handle_votes(forged, NOW));
    }
    assert!(bench.aggregation.handle_votes(real.clone(), NOW));
    assert_eq!(bench.outputs(), [Output::Tally(real)]);
}

#[test]
fn votes_outside_the_open_batch_or_of_the_wrong_kind_are_dropped() {
    let mut bench = Bench::new(Network::default());
    let skip = |height| Ballot::Skip { height: Height(height), parent_seed: Seed::ZERO, slot: Slot(0) };
    let prevote = |height| Ballot::Tendermint { height: Height(height), round: Round(0), step: Prevote, value: None };

    for ballot in [skip(0), skip(4), skip(5), skip(u64::MAX), prevote(0), prevote(3), prevote(8)] {
        assert!(!bench.receive(ballot, 0..4), "{ballot:?}");
    }
    assert_eq!(bench.outputs(), []);
    assert!(!Aggregation::new(bench.network.spec).handle_votes(bench.votes(skip(1), [0]), NOW), "there is no view yet");
}

#[test]
fn election_brings_new_voters_and_an_empty_tally() {
    let mut bench = Bench::new(Network::default());
    let start = bench.network.start();
    let (_, end) = bench.network.grow(&bench.network.execute(&start, &bench.network.skip(&start)).position, 12);
    bench.receive(ballot(0, Prevote, BLOCK), [0]);

    bench.aggregation.handle_view(&view(&end.tip, &end.tip));
    assert_eq!((bench.aggregation.tallies(), end.tip.validators.width()), (vec![], 3));
    assert!(!bench.receive(end.tip.skip_ballot(), 0..4));
    assert!(bench.aggregation.handle_votes(bench.network.votes(&end.tip.validators, end.tip.skip_ballot(), [0]), NOW));
}

#[test]
fn without_records_our_vote_is_published_each_time_and_repeats_a_certificate_that_the_store_missed() {
    let mut bench = Bench::new(Network::default());
    let skip = bench.genesis.skip_ballot();
    let own = bench.votes(skip, [0, 1]);
    bench.receive(skip, [2]);

    for _ in 0..2 {
        bench.aggregation.handle_own_votes(own.clone(), NOW);
        assert_eq!(bench.outputs(), [Output::SkipCertificate(bench.votes(skip, 0..3)), Output::Publish(own.clone())]);
    }
}

#[test]
fn one_validators_flood_of_ballots_is_bounded_and_spares_the_others_votes() {
    let mut bench = Bench::new(Network::default());
    let limit = bench.network.spec.params.blocks_per_batch as usize + Tally::SPARE_BALLOTS;
    let honest = ballot(0, Prevote, None);
    let joined = ballot(0, Prevote, BLOCK);
    bench.receive(honest, [1]);
    bench.receive(joined, [0]);
    bench.receive(joined, [2, 3]);

    for round in 1..=2 * limit as u32 {
        bench.receive(ballot(round, Prevote, None), [0]);
    }
    let tallies = bench.aggregation.tallies();
    assert_eq!(tallies.len(), limit + 2);
    assert_eq!(tallies[..2], [bench.votes(honest, [1]), bench.votes(joined, [0, 2, 3])]);
}
