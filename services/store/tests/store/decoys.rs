//! An offender that reports itself hides nothing, and no proof is checked in vain. An epoch has twelve blocks.

use albatross_messages::Verdict;
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::bench::{Store, double_vote};

fn offender(network: &Network) -> Address {
    network.identities[0].address
}

/// A proof against `accused` for the macro block at `height`, which is in the store's epoch or the one before.
fn proof_against(store: &Store, accused: Address, height: u64, round: u32) -> Evidence {
    let tip = store.position().tip;
    let params = store.network.spec.params;
    let is_current = params.epoch_of(Height(height)) == params.epoch_of(tip.next_height());
    let validators = if is_current { tip.validators } else { tip.previous_validators.unwrap() };
    double_vote(store.network, &validators, accused, height, round)
}

fn proof(store: &Store, height: u64, round: u32) -> Evidence {
    proof_against(store, offender(store.network), height, round)
}

fn store_at(network: &Network, height: u64) -> Store<'_> {
    let mut store = Store::new(network);
    store.grow(height);
    store
}

#[test]
fn proof_that_is_about_to_expire_hides_no_fresh_one_in_either_order() {
    let network = Network::default();
    for (heights, second_verdict) in [([12, 24], Verdict::Accepted), ([24, 12], Verdict::Known)] {
        let mut store = store_at(&network, 23);
        let fresh = proof(&store, 24, 0);
        let verdicts = heights.map(|height| store.chain.submit_evidence(proof(&store, height, 0), false));
        assert_eq!(verdicts, [Verdict::Accepted, second_verdict]);

        store.grow(24);
        assert_eq!(store.produce().body.evidence, [fresh]);
    }
}

#[test]
fn expiring_proof_in_a_side_branch_does_not_replace_a_fresh_one() {
    let network = Network::default();
    let mut store = store_at(&network, 22);
    let fresh = proof(&store, 24, 0);
    let side_block = network.micro_with(&store.position(), 0, &[proof(&store, 12, 0)], &[]);
    assert_eq!(store.chain.submit_evidence(fresh.clone(), false), Verdict::Accepted);
    store.accept([&network.skip(&store.position()), &side_block]);

    store.grow(24);
    assert_eq!(store.produce().body.evidence, [fresh]);
}

#[test]
fn jail_term_that_is_about_to_end_shields_no_new_offence() {
    let network = Network::new(4, Params { jail_epochs: 1, ..short_params() });
    let mut store = store_at(&network, 9);
    // This is after the snapshot, so the offender is elected again. Its term ends at height 22.
    store.accept([&network.micro_with(&store.position(), 0, &[proof(&store, 12, 0)], &[])]);
    store.grow(23);

    let fresh = proof(&store, 24, 0);
    assert_eq!(store.chain.submit_evidence(fresh.clone(), false), Verdict::Accepted);
    store.grow(24);
    assert_eq!(store.produce().body.evidence, [fresh]);
}

#[test]
fn proof_that_is_about_to_expire_is_not_crowded_out_of_its_last_block() {
    let network = Network::new(Body::MAX_EVIDENCE + 1, short_params());
    let mut store = store_at(&network, 22);
    let validators = store.position().tip.validators;
    let (last, others) = validators.members().split_last().unwrap();
    let expiring = proof_against(&store, last.address, 12, 0);
    let crowd: Vec<_> = others.iter().map(|member| proof_against(&store, member.address, 24, 0)).collect();
    for proof in crowd.iter().chain([&expiring]) {
        assert_eq!(store.chain.submit_evidence(proof.clone(), false), Verdict::Accepted);
    }

    let included = store.produce().body.evidence;
    assert!(included.len() == Body::MAX_EVIDENCE && included.contains(&expiring));
}

#[test]
fn sound_proofs_against_one_validator_cost_two_checks_and_none_once_it_is_in_jail() {
    let network = Network::default();
    let mut store = store_at(&network, 13);
    let submit_many = |store: &mut Store| {
        for round in 0..3 {
            for height in [4, 8, 12, 16, 20, 24] {
                store.chain.submit_evidence(proof(store, height, round), false);
            }
        }
    };
    submit_many(&mut store);
    assert_eq!(store.chain.evidence_checks(), 2);

    store.produce();
    store.grow(16);
    submit_many(&mut store);
    assert_eq!(store.chain.evidence_checks(), 2);
}

#[test]
fn forged_proof_is_checked_once_and_does_not_keep_out_the_true_one() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let sound = proof(&store, 4, 0);
    let Evidence::DoubleVote { accused, mut votes } = sound.clone() else { panic!("not a double vote") };
    votes[1].certificate.signature = votes[0].certificate.signature;
    let forged = Evidence::DoubleVote { accused, votes };

    for _ in 0..3 {
        assert!(matches!(store.chain.submit_evidence(forged.clone(), false), Verdict::Invalid(_)));
    }
    assert_eq!(store.chain.evidence_checks(), 1);
    assert_eq!(store.chain.submit_evidence(sound, false), Verdict::Accepted);
}
