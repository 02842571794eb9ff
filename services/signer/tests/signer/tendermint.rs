//! One proposal or vote for each step, and the lock that outlives a proposer.

use albatross_consensus::tendermint::{Lock, Memory, VoteRequest};
use albatross_messages::RefusalKind::{Conflict, Early, Invalid};
use albatross_messages::{SignRequest, Signed};
use albatross_testkit::{Network, short_params};
use albatross_types::Step::{Precommit, Prevote};
use albatross_types::*;

use crate::bench::{Bench, ballot, lock_on, precommit, propose, vote, vote_with};

const BLOCK: Option<Hash> = Some(Hash([1; 32]));
const OTHER_BLOCK: Option<Hash> = Some(Hash([2; 32]));

#[test]
fn one_vote_is_signed_for_each_step_also_after_a_restart() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let validators = network.start().tip.validators;
    let (index, _) = validators.find(&network.identities[0].address).unwrap();
    let first = ballot(0, Prevote, BLOCK);

    for _ in 0..2 {
        assert_eq!(bench.sign(vote(&network, first)), Ok(Signed::Votes(network.votes(&validators, first, [index]))));
        for value in [None, OTHER_BLOCK] {
            assert_eq!(bench.refusal(vote(&network, ballot(0, Prevote, value))), Conflict);
        }
        bench = bench.restart();
    }
}

#[test]
fn signing_never_goes_back_but_replays_what_it_signed() {
    let network = Network::new(1, short_params());
    let mut bench = Bench::new(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let old = bench.sign(vote(&network, ballot(0, Prevote, BLOCK))).unwrap();
    bench.sign(vote(&network, ballot(2, Precommit, None))).unwrap();
    let mut bench = bench.restart();

    for (round, step) in [(0, Precommit), (1, Prevote), (2, Prevote)] {
        assert_eq!(bench.refusal(vote(&network, ballot(round, step, None))), Conflict);
    }
    assert_eq!(bench.refusal(propose(&parent.tip, &network.proposal(&parent, 2, 0))), Conflict);
    assert_eq!(bench.sign(vote(&network, ballot(0, Prevote, BLOCK))), Ok(old));
    assert_eq!(bench.refusal(vote(&network, ballot(1, Prevote, None))), Conflict, "a replay does not rewind");
    bench.sign(propose(&parent.tip, &network.proposal(&parent, 3, 0))).unwrap();
}

#[test]
fn one_proposal_is_signed_for_each_round_also_after_a_restart() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let first = network.proposal(&parent, 1, 0);
    let valid = Some(lock_on(&network, &parent.tip, &network.proposal(&parent, 0, 0)).polka);
    let rivals = [network.proposal(&parent, 1, 1), Proposal { valid, ..first.clone() }];
    let expected = Signed::Signature(network.sign_proposal(&parent.tip, first.clone()).signature);

    for _ in 0..2 {
        assert_eq!(bench.sign(propose(&parent.tip, &first)), Ok(expected.clone()));
        for rival in &rivals {
            assert_eq!(bench.refusal(propose(&parent.tip, rival)), Conflict);
        }
        bench = bench.restart();
    }
}

#[test]
fn another_proposers_block_is_signed_only_as_a_repeat() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let original = network.proposal(&parent, 0, 0);
    let round = (1..).map(Round).find(|round| parent.tip.proposer(*round) != parent.tip.proposer(Round(0))).unwrap();
    let valid = Some(lock_on(&network, &parent.tip, &original).polka);

    assert_eq!(bench.refusal(propose(&parent.tip, &Proposal { round, ..original.clone() })), Invalid);
    bench.sign(propose(&parent.tip, &Proposal { round, valid, ..original })).unwrap();
}

#[test]
fn none_votes_if_one_of_the_validators_may_not() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let [first, second] = [0, 1].map(|number| network.identities[number].address);
    let request = |validators: &[Address], value| SignRequest::Vote {
        validators: validators.to_vec(),
        vote: VoteRequest { ballot: ballot(0, Prevote, value), lock: None, opening: vec![] },
    };
    bench.sign(request(&[first], BLOCK)).unwrap();

    assert_eq!(bench.refusal(request(&[second, first], OTHER_BLOCK)), Conflict);
    assert!(
        matches!(bench.sign(request(&[second, first], BLOCK)), Ok(Signed::Votes(votes)) if votes.certificate.signers.count() == 2)
    );
    assert_eq!(bench.refusal(request(&[second], None)), Conflict);
}

#[test]
fn skip_votes_never_conflict() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    bench.sign(vote(&network, ballot(3, Precommit, None))).unwrap();

    for (height, seed, slot) in [(3, 1, 1), (3, 2, 1), (3, 2, 2), (1, 1, 1)] {
        let skip = Ballot::Skip { height: Height(height), parent_seed: Seed([seed; 32]), slot: Slot(slot) };
        bench.sign(vote(&network, skip)).unwrap();
    }
}

#[test]
fn ballot_must_suit_its_height() {
    let network = Network::default();
    let mut bench = Bench::new(&network);

    let skip = Ballot::Skip { height: Height(4), parent_seed: Seed::ZERO, slot: Slot(0) };
    assert_eq!(bench.refusal(vote(&network, skip)), Invalid);
    let prevote = Ballot::Tendermint { height: Height(3), round: Round(0), step: Prevote, value: None };
    assert_eq!(bench.refusal(vote(&network, prevote)), Invalid);
}

#[test]
fn precommit_for_a_block_needs_that_block_and_a_quorum_of_this_rounds_prevotes() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let proposal = network.proposal(&parent, 1, 0);
    let lock = lock_on(&network, &parent.tip, &proposal);
    let value = Some(proposal.header.hash());
    let with_prevotes = |ballot, signers| {
        let prevotes = network.votes(&parent.tip.validators, ballot, 0..signers).certificate;
        Lock { polka: Polka { round: Round(1), prevotes }, ..lock.clone() }
    };
    let other_body = Body { validators: Some(parent.tip.validators.clone()), ..Body::default() };

    assert_eq!(bench.refusal(vote(&network, ballot(1, Precommit, value))), Invalid);
    for flawed in [
        lock_on(&network, &parent.tip, &network.proposal(&parent, 1, 1)),
        lock_on(&network, &parent.tip, &Proposal { round: Round(0), ..proposal.clone() }),
        with_prevotes(ballot(1, Prevote, value), 2),
        with_prevotes(ballot(1, Prevote, None), 4),
        Lock { body: other_body, ..lock.clone() },
    ] {
        assert_eq!(bench.refusal(precommit(&network, &proposal, flawed)), Invalid);
    }
    bench.sign(precommit(&network, &proposal, lock)).unwrap();
}

#[test]
fn next_lease_brings_the_latest_lock_votes_proposal_and_opening() {
    let network = Network::new(1, short_params());
    let mut bench = Bench::new(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let ours = |ballot| network.votes(&parent.tip.validators, ballot, [0]);
    let [first, second] = [0, 1].map(|round| network.proposal(&parent, round, 0));
    let lock = lock_on(&network, &parent.tip, &second);
    let opening = vec![ours(ballot(1, Precommit, Some(second.header.hash())))];

    bench.sign(precommit(&network, &first, lock_on(&network, &parent.tip, &first))).unwrap();
    bench.sign(propose(&parent.tip, &second)).unwrap();
    bench.sign(precommit(&network, &second, lock.clone())).unwrap();
    let nil = VoteRequest { ballot: ballot(2, Precommit, None), lock: None, opening: opening.clone() };
    bench.sign(vote_with(&network, nil)).unwrap();

    let signed = [(2, None), (1, Some(second.header.hash())), (0, Some(first.header.hash()))];
    let expected = Memory {
        votes: signed.map(|(round, value)| ours(ballot(round, Precommit, value))).to_vec(),
        proposal: Some(network.sign_proposal(&parent.tip, second)),
        lock: Some(lock),
        opening,
    };
    assert_eq!(bench.take_over().memory, expected);
    assert_eq!(bench.restart().take_over().memory, expected);
}

#[test]
fn requests_that_would_lock_the_next_proposer_out_are_refused() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let opening = vec![network.votes(&parent.tip.validators, ballot(0, Precommit, None), [0]); 5];
    let body = Body { transactions: vec![network.transfer(0, 1, 1, 0, 1); 10_000], ..Body::default() };

    assert_eq!(
        bench.refusal(vote_with(&network, VoteRequest { ballot: ballot(1, Prevote, None), lock: None, opening })),
        Invalid
    );
    assert_eq!(bench.refusal(propose(&parent.tip, &Proposal { body, ..network.proposal(&parent, 0, 0) })), Invalid);
    assert_eq!(bench.refusal(vote(&network, ballot(u32::MAX, Precommit, None))), Early);
    assert_eq!(bench.refusal(vote(&network, ballot(20, Precommit, None))), Early);
    bench.now = bench.now + Millis(300_000);
    bench.sign(vote(&network, ballot(20, Precommit, None))).unwrap();
}
