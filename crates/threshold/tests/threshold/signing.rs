//! Signing with shares of keys that are known whole.

use std::collections::{BTreeMap, BTreeSet};

use albatross_testkit::Identity;
use albatross_threshold::ceremony::split;
use albatross_threshold::{Commitments, Holder, Job, Nonces, Output, RoundError, Shape, ValidatorShare, votes};

use crate::*;

fn shares_of(number: usize, shape: &str) -> Vec<ValidatorShare> {
    let identity = Identity::new(number);
    split(identity.address, &identity.signing, &identity.voting, shape.parse().unwrap())
}

#[test]
fn any_group_signs_as_the_whole_keys_do_and_gets_the_same_seed() {
    let identity = Identity::new(0);
    for shape in ["3-of-4", "2-of-3", "4-of-5"] {
        let shares = shares_of(0, shape);
        assert_eq!(shares[0].sharing().keys, identity.proven_keys());
        for group in groups(&shares) {
            assert_signs(&group);
            let job = Job::Seed(MESSAGE.into());
            let (commitments, parts) = answers(&group, &job);
            let Ok(Output::Seed(seed, _)) = job.combine(group[0].sharing(), &commitments, &parts) else { panic!() };
            assert_eq!(seed, identity.signing.prove(MESSAGE).0);
        }
    }
}

#[test]
fn one_holder_too_few_signs_nothing() {
    let shares = shares_of(0, "3-of-4");
    assert!(combine_votes(shares[0].sharing(), &vote_parts(&[&shares[0], &shares[1]])).is_err());
    for job in jobs() {
        let nonces = Nonces::default();
        let two: Commitments = shares[..2].iter().map(|share| (share.holder(), nonces.commit(share, &job))).collect();
        assert_eq!(nonces.respond(&shares[0], &job, &two), Err(RoundError::Commitments));
    }
}

#[test]
fn a_wrong_part_names_its_holder_and_nobody_else() {
    let shares = shares_of(0, "3-of-4");
    let sharing = shares[0].sharing();
    let group = [&shares[0], &shares[2], &shares[3]];
    for cheat in [1, 3, 4].map(Holder) {
        for job in jobs() {
            let (commitments, honest) = answers(&group, &job);
            for (byte, change) in [(0, 1), (31, 0xf0)] {
                let mut parts = honest.clone();
                parts.get_mut(&cheat).unwrap().0[byte] ^= change;
                assert_eq!(job.combine(sharing, &commitments, &parts), Err(vec![cheat]), "{job:?}");
            }
        }
        for wrong in [votes::sign([&shares[1]], MESSAGE), albatross_types::BlsSignature([0xff; 96])] {
            let mut parts = vote_parts(&group);
            parts.insert(cheat, wrong);
            assert_eq!(combine_votes(sharing, &parts), Err(vec![cheat]));
        }
    }
}

#[test]
fn a_holder_that_lies_about_its_part_of_the_seed_is_named() {
    let shares = shares_of(0, "3-of-4");
    let job = Job::Seed(MESSAGE.into());
    let nonces = Nonces::default();
    let honest: Commitments = shares[..3].iter().map(|share| (share.holder(), nonces.commit(share, &job))).collect();
    let mut shown = honest.clone();
    shown.get_mut(&Holder(2)).unwrap().0[0] = honest[&Holder(1)].0[0];
    let part = |at: usize| {
        let commitments = if at == 1 { &honest } else { &shown };
        (shares[at].holder(), nonces.respond(&shares[at], &job, commitments).unwrap())
    };
    assert_eq!(job.combine(shares[0].sharing(), &shown, &[0, 1, 2].map(part).into()), Err(vec![Holder(2)]));
}

#[test]
fn a_nonce_answers_once_and_only_in_the_process_that_made_it() {
    let shares = shares_of(0, "3-of-4");
    let mut seen = BTreeSet::new();
    for job in jobs() {
        let nonces = Nonces::default();
        let commit =
            || -> Commitments { shares[..3].iter().map(|it| (it.holder(), nonces.commit(it, &job))).collect() };
        let commitments = commit();
        assert_eq!(Nonces::default().respond(&shares[0], &job, &commitments), Err(RoundError::UnknownNonce));
        nonces.respond(&shares[0], &job, &commitments).unwrap();
        assert_eq!(nonces.respond(&shares[0], &job, &commitments), Err(RoundError::UnknownNonce));

        // A round that fails uses it up too.
        let mut spoilt = commitments.clone();
        spoilt.get_mut(&Holder(3)).unwrap().0[1] = [0xff; 32];
        assert!(!job.accepts(&spoilt[&Holder(3)]));
        assert_eq!(nonces.respond(&shares[1], &job, &spoilt), Err(RoundError::Commitments));
        assert_eq!(nonces.respond(&shares[1], &job, &commitments), Err(RoundError::UnknownNonce));
        assert!(commitments.values().chain(commit().values()).all(|commitment| seen.insert(commitment.0[1])));
    }
}

#[test]
fn a_seeds_nonces_serve_no_other_input() {
    let shares = shares_of(0, "3-of-4");
    let nonces = Nonces::default();
    let job = Job::Seed(MESSAGE.into());
    let commitments = shares[..3].iter().map(|share| (share.holder(), nonces.commit(share, &job))).collect();
    assert_eq!(nonces.respond(&shares[0], &Job::Seed(b"other".into()), &commitments), Err(RoundError::Commitments));
}

#[test]
fn many_validators_vote_with_one_part_from_each_holder() {
    let validators = [0, 1, 2].map(|number| shares_of(number, "3-of-4"));
    let part = |at: usize| (validators[0][at].holder(), votes::sign(validators.iter().map(|it| &it[at]), MESSAGE));
    let parts: BTreeMap<_, _> = [0, 1, 3].map(part).into();
    let sharings = validators.each_ref().map(|shares| shares[0].sharing());
    let keys = sharings.map(|sharing| sharing.keys.voting_key.point().unwrap());
    assert!(votes::combine(&sharings, keys, MESSAGE, &parts).unwrap().verify(MESSAGE, keys));
}

#[test]
fn a_shape_needs_a_majority_and_says_if_one_holder_can_harm_it() {
    let weakness = |text: &str| text.parse::<Shape>().map(Shape::weakness);
    assert!(["3-of-4", "4-of-5", "5-of-7"].iter().all(|text| weakness(text) == Ok(None)));
    assert!(["2-of-3", "3-of-5"].iter().all(|text| weakness(text).unwrap().unwrap().contains("jailed")));
    assert!(weakness("4-of-4").unwrap().unwrap().contains("stops"));
    assert!(["2-of-4", "5-of-4", "1-of-1", "12-of-17", "3/4", ""].iter().all(|text| weakness(text).is_err()));
}
