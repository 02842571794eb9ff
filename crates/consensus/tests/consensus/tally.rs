use albatross_consensus::Tally;
use albatross_types::*;

use crate::{EDGE_SLOTS, NET, at, weighted};

const VALUE: Option<Hash> = Some(Hash([1; 32]));

fn tally() -> Tally {
    Tally::new(&NET.spec.params, weighted(EDGE_SLOTS))
}

fn ballot(round: u32, step: Step, value: Option<Hash>) -> Ballot {
    Ballot::Tendermint { height: Height(4), round: Round(round), step, value }
}

fn prevote(round: u32) -> Ballot {
    ballot(round, Step::Prevote, VALUE)
}

fn votes(tally: &Tally, ballot: Ballot, signers: &[u16]) -> Aggregate {
    NET.votes(tally.validators(), ballot, signers.iter().copied())
}

/// Returns whether the tally gained, which it must have foretold.
fn add(tally: &mut Tally, ballot: Ballot, signers: &[u16]) -> bool {
    let votes = votes(tally, ballot, signers);
    let foretold = tally.would_gain(&votes);
    assert_eq!(tally.add(votes).is_some(), foretold);
    foretold
}

#[test]
fn disjoint_votes_sum_to_a_certificate_weighed_in_slots() {
    let mut tally = tally();
    for (signer, weight) in [(3, 1), (0, 172), (2, 342)] {
        assert!(add(&mut tally, prevote(0), &[signer]));
        assert_eq!(tally.weight(&prevote(0)), weight);
    }
    let certificate = &tally.get(&prevote(0)).unwrap().certificate;
    assert_eq!(tally.validators().verify(&NET.spec.id, &prevote(0), certificate, 342), Ok(()));
}

#[test]
fn repeated_vote_counts_once() {
    let mut tally = tally();
    assert!(add(&mut tally, prevote(0), &[1]));
    assert!(!add(&mut tally, prevote(0), &[1]));
    assert_eq!(tally.weight(&prevote(0)), 170);
}

#[test]
fn of_overlapping_aggregates_the_heavier_stays_and_a_single_vote_still_fits() {
    let mut tally = tally();
    assert!(add(&mut tally, prevote(0), &[1, 2, 3]));
    assert!(!add(&mut tally, prevote(0), &[0, 3]), "lighter");
    assert!(!add(&mut tally, prevote(0), &[0, 1]), "as heavy");
    assert!(add(&mut tally, prevote(0), &[0, 1, 3]));
    assert_eq!(tally.get(&prevote(0)), Some(&votes(&tally, prevote(0), &[0, 1, 3])));
    assert!(add(&mut tally, prevote(0), &[2]));
    assert_eq!(tally.get(&prevote(0)), Some(&votes(&tally, prevote(0), &[0, 1, 2, 3])));
}

#[test]
fn aggregate_without_signers_is_not_kept() {
    let mut tally = tally();
    let mut empty = votes(&tally, prevote(0), &[0]);
    empty.certificate.signers = BitSet::new(4);
    assert_eq!(tally.add(empty), None);
    assert_eq!(tally.all().count(), 0);
}

#[test]
fn step_holds_nil_and_every_value_and_counts_a_double_voter_once() {
    let mut tally = tally();
    let nil = ballot(1, Step::Prevote, None);
    add(&mut tally, nil, &[1, 3]);
    add(&mut tally, prevote(1), &[1, 2]);
    for elsewhere in [prevote(0), ballot(1, Step::Precommit, None), prevote(2), at(0).tip.skip_ballot()] {
        add(&mut tally, elsewhere, &[0]);
    }
    let step = || tally.at(Height(4), Round(1), Step::Prevote);
    assert_eq!(step().map(|votes| votes.ballot).collect::<Vec<_>>(), [nil, prevote(1)]);
    assert_eq!(tally.joint_weight(step()), 341);
}

#[test]
fn flood_of_ballots_costs_its_signer_the_oldest_and_nobody_else_anything() {
    let mut tally = tally();
    let limit = NET.spec.params.blocks_per_batch + Tally::SPARE_BALLOTS as u32;
    let honest = ballot(0, Step::Precommit, None);
    add(&mut tally, honest, &[3]);
    add(&mut tally, prevote(0), &[1, 3]);
    for round in 1..=limit + 10 {
        add(&mut tally, prevote(round), &[1]);
    }
    assert_eq!(tally.all().count() as u32, limit + 2);
    assert_eq!([10, 11].map(|round| tally.weight(&prevote(round))), [0, 170]);
    assert_eq!(tally.weight(&honest), 1);
    assert_eq!(tally.weight(&prevote(0)), 171, "more than the faulty share is behind this one");
}

#[test]
fn double_votes_give_a_valid_proof_against_each_signer_of_both() {
    let mut tally = tally();
    let mut tip = at(3).tip;
    tip.validators = tally.validators().clone();
    add(&mut tally, prevote(0), &[0, 1, 2]);
    let proofs = tally.double_votes(&votes(&tally, ballot(0, Step::Prevote, None), &[1, 2, 3]));
    let accused: Vec<_> = proofs.iter().map(Evidence::accused).collect();
    assert_eq!(accused, [1, 2].map(|index| tip.validators.members()[index].address));
    proofs.iter().for_each(|proof| assert_eq!(tip.check_evidence(&NET.spec, proof), Ok(())));
}

#[test]
fn same_vote_another_step_another_round_and_skip_votes_are_no_double_votes() {
    let mut tally = tally();
    let skip = |slot| Ballot::Skip { height: Height(1), parent_seed: Seed::ZERO, slot: Slot(slot) };
    add(&mut tally, prevote(0), &[0]);
    add(&mut tally, skip(0), &[0]);
    for ballot in [prevote(0), ballot(0, Step::Precommit, None), ballot(1, Step::Prevote, None), skip(1)] {
        assert_eq!(tally.double_votes(&votes(&tally, ballot, &[0])), [], "{ballot:?}");
    }
}
