//! Witnesses that an honest prover never builds, each refused by the rule that is meant for it.
#![allow(clippy::unwrap_used)]

use std::panic::{AssertUnwindSafe, catch_unwind};

use albatross_crypto::{Hash, VotingKey};
use nova_snark::frontend::test_cs::TestConstraintSystem;

use super::*;
use crate::link::Tip;
use crate::{Link, Origin, ProofError, Seat, Statement, roster};

const CHAIN: Hash = Hash([0xc1; 32]);
const ELECTION: Hash = Hash([0xe1; 32]);
/// They take two steps, and the first four alone hold the quorum.
const SLOTS: [u16; 6] = [3, 1, 2, 1, 1, 1];
const QUORUM: u16 = 7;
const ENOUGH: [usize; 4] = [0, 2, 4, 5];
const ONE_SHORT: [usize; 3] = [0, 2, 4];
const OUTSIDER: usize = 9;

fn key(number: usize) -> VotingKey {
    VotingKey::derive(&[number as u8; 32])
}

fn seat(number: usize, slots: u16) -> Seat {
    (key(number).proof_key().public(), slots)
}

fn origin() -> Origin {
    let seats = SLOTS.into_iter().enumerate().map(|(number, slots)| seat(number, slots)).collect();
    Origin { chain_id: CHAIN, quorum: QUORUM, seats }
}

fn link() -> Link {
    Link { election: ELECTION, elected: vec![seat(7, 9)], signatures: Vec::new() }
}

fn statement() -> Statement {
    Statement::new(CHAIN, 1, CHAIN, ELECTION, &link().elected).unwrap()
}

fn steps_for(link: &Link, statement: &Statement, signers: &[usize]) -> Vec<Step> {
    let sign = |number| signers.contains(&number).then(|| statement.sign(key(number).proof_key()));
    link.steps(&origin().seats, &(0..SLOTS.len()).map(sign).collect::<Vec<_>>()).unwrap()
}

fn steps(signers: &[usize]) -> Vec<Step> {
    steps_for(&link(), &statement(), signers)
}

fn signed_entry(number: usize, slots: u16) -> Entry {
    let signature = Some(statement().sign(key(number).proof_key()));
    Entry { is_present: true, key: seat(number, slots).0.point().unwrap(), slots, signature }
}

fn allocate(cs: &mut TestConstraintSystem<Fp>, values: Vec<Fp>) -> Vec<Num> {
    let input = |(index, value)| Num::alloc_infallible(cs.namespace(|| format!("input {index}")), || value);
    values.into_iter().enumerate().map(input).collect()
}

/// The outputs of the last step, or the name of the first constraint that does not hold.
fn run(steps: &[Step]) -> Result<Vec<Fp>, String> {
    steps.iter().try_fold(origin().start().unwrap().into_vec(), |values, step| {
        let mut cs = TestConstraintSystem::new();
        let inputs = allocate(&mut cs, values);
        let outputs = step.synthesize(&mut cs, &inputs).unwrap();
        match cs.which_is_unsatisfied() {
            Some(rule) => Err(rule.to_owned()),
            None => Ok(outputs.iter().map(|output| output.get_value().unwrap()).collect()),
        }
    })
}

#[track_caller]
fn assert_breaks(steps: &[Step], rule: &str) {
    let broken = run(steps).unwrap_err();
    assert!(broken.starts_with(rule), "broke {broken:?} instead of {rule:?}");
}

#[test]
fn exact_quorum_and_everyone_both_close_the_epoch() {
    for signers in [&ENOUGH[..], &[0, 1, 2, 3, 4, 5]] {
        let outputs = run(&steps(signers)).unwrap();
        assert_eq!(origin().check_end(&outputs, 1, ELECTION), roster::commitment(&link().elected));
    }
}

#[test]
fn next_epoch_needs_the_seats_that_were_elected() {
    let next = Link { election: Hash([0xe2; 32]), ..link() };
    let statement = Statement::new(CHAIN, 2, ELECTION, next.election, &next.elected).unwrap();
    let by_elected = next.steps(&link().elected, &[Some(statement.sign(key(7).proof_key()))]).unwrap();
    let outputs = run(&[steps(&ENOUGH), by_elected].concat()).unwrap();
    assert!(origin().check_end(&outputs, 2, next.election).is_ok());
    assert_breaks(&[steps(&ENOUGH), steps_for(&next, &statement, &ENOUGH)].concat(), "the seats are the elected ones");
}

#[test]
fn one_slot_short_is_refused() {
    assert_breaks(&steps(&ONE_SHORT), "the signers hold a quorum");
}

#[test]
fn signer_counted_twice_is_refused() {
    let mut added = steps(&ONE_SHORT);
    let mut swapped = steps(&ONE_SHORT);
    let mut hidden = steps(&ONE_SHORT);
    added[1].entries[2] = signed_entry(4, 1);
    assert_breaks(&added, "the seats are the elected ones");
    swapped[1].entries[1] = signed_entry(4, 1);
    assert_breaks(&swapped, "the seats are the elected ones");
    hidden[1].entries[2] = Entry { is_present: false, ..signed_entry(4, 1) };
    assert_breaks(&hidden, "seat 2/padding does not sign");
}

#[test]
fn outsider_is_refused_with_its_own_key_and_with_a_members() {
    let mut steps = steps(&ONE_SHORT);
    steps[1].entries[1].signature = signed_entry(OUTSIDER, 1).signature;
    assert_breaks(&steps, "seat 1/the signature holds");
    steps[1].entries[1] = signed_entry(OUTSIDER, 1);
    assert_breaks(&steps, "the seats are the elected ones");
}

#[test]
fn inflated_weight_is_refused() {
    let mut steps = steps(&ONE_SHORT);
    steps[0].entries[0].slots += 1;
    assert_breaks(&steps, "the seats are the elected ones");
}

#[test]
fn key_off_the_curve_is_refused() {
    let mut steps = steps(&ENOUGH);
    steps[0].entries[0].key.y += Fp::ONE;
    assert_breaks(&steps, "seat 0/the key is on the curve");
}

#[test]
fn key_that_is_the_identity_is_refused() {
    let mut step = steps(&ENOUGH).remove(0);
    step.entries[0].key = PallasAffine { x: Fp::ZERO, y: Fp::ZERO };
    let mut cs = TestConstraintSystem::new();
    let inputs = allocate(&mut cs, origin().start().unwrap().into_vec());
    // Nova divides by zero when it goes on to multiply this key. The constraints up to there are already broken.
    let _ = catch_unwind(AssertUnwindSafe(|| step.synthesize(&mut cs, &inputs)));
    assert!(cs.which_is_unsatisfied().unwrap().starts_with("seat 0/the key is on the curve"));
}

#[test]
fn commitment_that_is_the_identity_is_refused() {
    let mut steps = steps(&ENOUGH);
    steps[0].entries[0].signature = Some(ProofSignature::ZERO);
    assert_breaks(&steps, "seat 0/the commitment is not the identity");
}

#[test]
fn skipped_epoch_or_any_other_statement_is_refused() {
    let other = Hash([1; 32]);
    let elected = link().elected;
    for statement in [
        Statement::new(CHAIN, 2, CHAIN, ELECTION, &elected),
        Statement::new(other, 1, CHAIN, ELECTION, &elected),
        Statement::new(CHAIN, 1, other, ELECTION, &elected),
        Statement::new(CHAIN, 1, CHAIN, other, &elected),
        Statement::new(CHAIN, 1, CHAIN, ELECTION, &[seat(OUTSIDER, 9)]),
    ] {
        assert_breaks(&steps_for(&link(), &statement.unwrap(), &ENOUGH), "seat 0/the signature holds");
    }
}

#[test]
fn quorum_for_one_election_does_not_close_another() {
    let mut steps = steps(&[0, 1, 2, 3]);
    steps[1].set = roster::commitment(&[seat(OUTSIDER, 9)]).unwrap();
    assert_breaks(&steps, "an epoch has one statement");
}

#[test]
fn half_finished_epoch_neither_closes_nor_ends_a_proof() {
    let mut steps = steps(&[0, 1, 2, 3]);
    steps.truncate(1);
    let outputs = run(&steps).unwrap();
    for (epoch, election) in [(0, CHAIN), (1, ELECTION)] {
        assert_eq!(origin().check_end(&outputs, epoch, election), Err(ProofError::OtherEnd));
    }
    steps[0].closes = true;
    assert_breaks(&steps, "the seats are the elected ones");
}

#[test]
fn link_that_passes_the_native_check_satisfies_the_circuit() {
    let sign = |number: usize| (number as u16, statement().sign(key(number).proof_key()));
    let link = Link { signatures: [5, 0, 0, 3, 2, 1, 4].map(sign).into(), ..link() };
    let attestations = link.check(&origin(), &Tip::genesis(&origin())).unwrap();
    let outputs = run(&link.steps(&origin().seats, &attestations).unwrap()).unwrap();
    assert!(origin().check_end(&outputs, 1, ELECTION).is_ok());
}
