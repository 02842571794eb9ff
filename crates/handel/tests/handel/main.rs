//! One cluster's side of the overlay, on real cryptography. Whole crowds run in the simulator.

#![allow(clippy::unwrap_used)]

use std::collections::BTreeSet;
use std::sync::Arc;

use albatross_handel::{Carriage, Handel, Overlay};
use albatross_testkit::{Network, short_params};
use albatross_types::*;

const NOW: Timestamp = Timestamp(1_700_000_000_000);

/// The cluster of the first validator.
struct Bench {
    network: Network,
    set: Arc<ValidatorSet>,
    handel: Handel,
}

fn prevote(round: u32, value: u8) -> Ballot {
    Ballot::Tendermint { height: Height(4), round: Round(round), step: Step::Prevote, value: Some(Hash([value; 32])) }
}

impl Bench {
    /// Validator `n` is in cluster `n % clusters`.
    fn new(validators: usize, clusters: usize) -> Self {
        let network = Network::new(validators, short_params());
        let set = network.start().tip.validators;
        let mut handel = Handel::new(network.spec);
        let cluster = |first| set.members().iter().skip(first).step_by(clusters).map(|member| member.address).collect();
        let all: Vec<Vec<Address>> = (0..clusters).map(cluster).collect();
        handel.set_overlay(Overlay::new(set.clone(), &all[0], &all[1..]));
        Self { network, set, handel }
    }

    fn votes(&self, ballot: Ballot, signers: impl IntoIterator<Item = u16>) -> Aggregate {
        self.network.votes(&self.set, ballot, signers)
    }

    fn vote(&mut self, signers: impl IntoIterator<Item = u16>, now: Timestamp) -> Option<Carriage> {
        self.handel.handle_own(&self.votes(prevote(0, 1), signers), now)
    }

    fn receive(&mut self, from: u16, votes: Aggregate, now: Timestamp) {
        self.handel.handle_parcel(Parcel { format: Format, from, to: 0, aggregates: vec![votes] }, now);
    }

    /// Checks all that waits, and returns the culprits.
    fn drain(&mut self) -> Vec<u16> {
        std::iter::from_fn(|| (self.handel.waiting() > 0).then(|| self.handel.check_next().culprits))
            .flatten()
            .collect()
    }

    fn signers(&self, ballot: Ballot) -> Vec<u16> {
        let total = self.handel.total(ballot).unwrap();
        assert_eq!(self.set.verify(&self.network.spec.id, &ballot, &total.certificate, 1), Ok(()));
        total.certificate.signers.iter().collect()
    }
}

#[test]
fn contributions_that_wait_together_cost_one_check() {
    let mut bench = Bench::new(16, 16);
    (1..16).for_each(|from| bench.receive(from, bench.votes(prevote(0, 1), [from]), NOW));

    assert_eq!((bench.drain(), bench.handel.effort().pairings), (vec![], 1));
    assert_eq!(bench.signers(prevote(0, 1)), Vec::from_iter(1..16));
}

#[test]
fn a_forger_among_them_is_found_by_halving_and_not_listened_to_until_the_election() {
    let mut bench = Bench::new(16, 16);
    for from in 1..16 {
        let certificate = bench.votes(prevote(0, if from == 7 { 2 } else { 1 }), [from]).certificate;
        bench.receive(from, Aggregate { ballot: prevote(0, 1), certificate }, NOW);
    }
    assert_eq!(bench.drain(), [7]);
    assert!(bench.handel.effort().pairings <= 9 && bench.signers(prevote(0, 1)).len() == 14);

    for (is_election, waiting) in [(false, 0), (true, 1)] {
        bench.handel.close_batch(is_election);
        bench.receive(7, bench.votes(prevote(0, 1), [7]), NOW);
        assert_eq!(bench.handel.waiting(), waiting);
    }
}

#[test]
fn forged_certificates_that_always_look_best_cost_one_check_for_each_forger() {
    let mut bench = Bench::new(8, 8);
    let mut forged = bench.votes(prevote(0, 1), [1]);
    forged.certificate.signers = BitSet::of(8, 0..8);
    bench.receive(3, bench.votes(prevote(0, 1), [3]), NOW);
    for _ in 0..10 {
        [1, 2].into_iter().for_each(|from| bench.receive(from, forged.clone(), NOW));
        bench.handel.check_next();
    }
    assert_eq!((bench.signers(prevote(0, 1)), bench.handel.effort().pairings), (vec![3], 3));
}

#[test]
fn what_adds_nothing_or_lies_outside_its_level_is_never_checked() {
    let mut bench = Bench::new(8, 8);
    bench.receive(1, bench.votes(prevote(0, 1), [1]), NOW);
    bench.drain();

    let wide = Aggregate {
        ballot: prevote(0, 1),
        certificate: Certificate { signers: BitSet::of(9, [2]), signature: BlsSignature::ZERO },
    };
    for (from, signers) in [(1, vec![1]), (1, vec![0, 1]), (0, vec![0]), (9, vec![2])] {
        bench.receive(from, bench.votes(prevote(0, 1), signers), NOW);
    }
    bench.receive(2, wide, NOW);
    assert_eq!(bench.handel.waiting(), 0);
}

#[test]
fn several_values_are_summed_side_by_side_and_a_flood_of_them_spares_the_heavy_ones() {
    let mut bench = Bench::new(8, 8);
    (1..7).for_each(|from| bench.receive(from, bench.votes(prevote(0, 1 + from as u8 % 2), [from]), NOW));
    for value in 10..40 {
        bench.receive(7, bench.votes(prevote(0, value), [7]), NOW);
        bench.drain();
    }
    assert_eq!([1, 2].map(|value| bench.signers(prevote(0, value))), [[2, 4, 6], [1, 3, 5]]);
    assert_eq!((10..40).filter(|value| bench.handel.total(prevote(0, *value)).is_some()).count(), 6);
}

#[test]
fn a_peer_can_open_only_a_few_aggregations() {
    let mut bench = Bench::new(4, 4);
    (0..100).for_each(|round| bench.receive(1, bench.votes(prevote(round, 1), [1]), NOW));
    assert_eq!(bench.handel.waiting(), 4);
}

#[test]
fn a_cluster_of_many_validators_is_one_node() {
    let mut bench = Bench::new(32, 4);
    assert_eq!(bench.vote([1], NOW), Some(Carriage::None));
    assert_eq!(bench.vote((0..32).step_by(4), NOW), Some(Carriage::Full));
    let (parcels, _) = bench.handel.poll(NOW);

    assert_eq!(parcels.iter().map(|parcel| parcel.to).collect::<BTreeSet<_>>(), [1, 2, 3].into());
    assert_eq!((parcels.len(), bench.handel.effort().pairings), (3, 1));
}

#[test]
fn a_vote_is_sent_again_for_as_long_as_the_proposer_repeats_it() {
    let mut bench = Bench::new(2, 2);
    let mut now = Some(NOW);
    let mut times = Vec::new();
    bench.vote([0], NOW);
    bench.vote([0], NOW + Millis(1_000));
    while let Some(time) = now {
        let (parcels, deadline) = bench.handel.poll(time);
        times.extend(parcels.iter().map(|_| time.since(NOW).0));
        now = deadline;
    }
    assert_eq!(times, [0, 240, 720, 1_680, 2_680]);
}

#[test]
fn with_a_certificate_it_only_answers_those_who_lack_one() {
    let mut bench = Bench::new(4, 4);
    let certificate = bench.votes(prevote(0, 1), 0..4);
    let later = NOW + Millis(1_000);
    bench.vote([0], NOW);
    bench.handel.handle_certificate(&certificate, NOW);
    assert_eq!(bench.handel.poll(NOW).1, None);

    bench.receive(1, certificate.clone(), later);
    bench.receive(2, bench.votes(prevote(0, 1), [2]), later);
    assert_eq!(bench.handel.poll(later).0, [Parcel { format: Format, from: 0, to: 2, aggregates: vec![certificate] }]);
    assert_eq!(bench.handel.waiting(), 0);
}

#[test]
fn our_own_votes_are_checked_before_anyone_is_sent_them() {
    let mut bench = Bench::new(4, 4);
    let wrong = Aggregate { ballot: prevote(0, 2), ..bench.votes(prevote(0, 1), [0]) };
    assert_eq!((bench.handel.handle_own(&wrong, NOW), bench.handel.poll(NOW)), (None, (vec![], None)));
}
