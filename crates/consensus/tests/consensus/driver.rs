//! Tendermint's timeouts are 2 s, and 1 s more with each round.

use albatross_consensus::tendermint::{Lock, Offer, ProposalTurn};
use albatross_types::*;

use crate::rig::*;

#[test]
fn proposal_polka_and_commit_decide_at_exactly_a_quorum() {
    let mut rig = Rig::started();
    assert_eq!(rig.driver.proposal_turn(), Some(ProposalTurn::Fresh));
    let block = rig.propose(0, 0);
    assert_eq!((rig.cast(), rig.driver.proposal_turn()), (vec![prevote(0, Some(&block))], None));

    rig.hear(prevote(0, Some(&block)), ALMOST_QUORUM);
    assert_eq!(rig.cast(), []);
    rig.hear(prevote(0, Some(&block)), &[3]);
    assert_eq!(rig.cast(), [precommit(0, Some(&block))]);

    rig.hear(precommit(0, Some(&block)), ALMOST_QUORUM);
    assert_eq!(rig.cast(), []);
    rig.hear(precommit(0, Some(&block)), &[3]);
    rig.assert_decides(&block, 0);
}

#[test]
fn only_a_precommit_for_a_block_carries_a_lock_to_remember() {
    let mut rig = Rig::started();
    let block = rig.propose(0, 0);
    rig.hear(prevote(0, Some(&block)), QUORUM);
    let Proposal { header, body, valid, .. } = rig.again(&block, 1, 0);
    let locks: Vec<_> = rig.requests().into_iter().map(|request| request.lock).collect();
    assert_eq!(locks, [None, Some(Box::new(Lock { header, body, polka: valid.unwrap() }))]);
}

#[test]
fn messages_are_collected_before_the_start_and_acted_on_after_it() {
    let mut rig = Rig::idle();
    let block = rig.propose(0, 0);
    rig.hear(prevote(0, Some(&block)), QUORUM);
    assert_eq!((rig.cast(), rig.driver.next_deadline(), rig.driver.proposal_turn()), (vec![], None, None));
    rig.driver.start(rig.now, rig.now);
    assert_eq!(rig.cast(), [prevote(0, Some(&block)), precommit(0, Some(&block))]);
}

#[test]
fn first_timeout_runs_from_the_later_of_the_due_time_and_the_first_start() {
    for (due, now) in [(5_000, 1_000), (1_000, 5_000)] {
        let mut rig = Rig::idle();
        rig.driver.start(Timestamp(due), Timestamp(now));
        rig.driver.start(Timestamp(6_000), Timestamp(6_000));
        rig.driver.handle_time(Timestamp(6_999));
        assert_eq!(rig.cast(), []);
        rig.driver.handle_time(Timestamp(7_000));
        assert_eq!(rig.cast(), [prevote(0, None)]);
    }
}

#[test]
fn silent_proposer_costs_one_round_and_the_next_waits_longer() {
    let mut rig = Rig::started();
    rig.time_out();
    rig.hear(prevote(0, None), QUORUM);
    assert_eq!(rig.cast(), [prevote(0, None), precommit(0, None)]);
    rig.hear(precommit(0, None), QUORUM);
    assert_eq!(rig.driver.round(), Round(0));
    rig.time_out();
    assert_eq!((rig.driver.round(), rig.now), (Round(1), Timestamp(4_000)));
    assert_eq!(rig.driver.next_deadline(), Some(Timestamp(7_000)));
    assert_eq!(rig.driver.proposal_turn(), Some(ProposalTurn::Fresh));
}

#[test]
fn split_prevotes_time_out_only_once_a_quorum_has_voted() {
    let mut rig = Rig::started();
    let block = rig.propose(0, 0);
    rig.hear(prevote(0, Some(&block)), ALMOST_QUORUM);
    rig.hear(prevote(0, None), FAULTY);
    rig.time_out();
    assert_eq!(rig.cast(), [prevote(0, Some(&block))], "a double voter counts once");
    rig.hear(prevote(0, None), &[3]);
    assert_eq!(rig.cast(), []);
    rig.time_out();
    assert_eq!(rig.cast(), [precommit(0, None)]);
}

#[test]
fn invalid_block_gets_nil_and_no_quorum_makes_us_lock_or_decide_it() {
    let mut rig = Rig::started();
    let block = rig.fresh(0, 0);
    rig.offer(&block, false);
    rig.hear(prevote(0, Some(&block)), QUORUM);
    rig.hear(precommit(0, Some(&block)), QUORUM);
    rig.time_out();
    assert_eq!(rig.cast(), [prevote(0, None), precommit(0, None)]);
}

#[test]
fn valid_block_goes_before_an_invalid_one_of_the_same_round() {
    let mut rig = Rig::idle();
    rig.offer(&rig.fresh(0, 0), false);
    let block = rig.propose(0, 1);
    rig.driver.start(rig.now, rig.now);
    assert_eq!(rig.cast(), [prevote(0, Some(&block))]);
}

#[test]
fn locked_validator_prevotes_nil_for_another_block() {
    let (mut rig, _) = Rig::locked();
    rig.propose(1, 0);
    assert_eq!(rig.cast(), [prevote(1, None)]);
}

#[test]
fn locked_block_is_proposed_again_with_its_polka_and_decided_in_the_later_round() {
    let (mut rig, block) = Rig::locked();
    let again = rig.again(&block, 1, 0);
    assert_eq!(rig.driver.proposal_turn(), Some(ProposalTurn::Again(Box::new(again.clone()))));
    rig.offer(&again, true);
    assert_eq!(rig.cast(), [prevote(1, Some(&block))]);
    rig.hear(precommit(1, Some(&block)), QUORUM);
    rig.assert_decides(&block, 1);
}

#[test]
fn later_polka_attached_to_a_proposal_overrides_the_lock() {
    let (mut rig, _) = Rig::locked();
    let other = rig.fresh(1, 0);
    rig.hear(prevote(2, None), MORE_THAN_FAULTY);
    rig.offer(&rig.again(&other, 2, 1), true);
    assert_eq!(rig.cast(), [prevote(2, Some(&other))]);
}

#[test]
fn polka_after_a_nil_precommit_makes_the_block_the_valid_value_without_locking_it() {
    let mut rig = Rig::started();
    let block = rig.propose(0, 0);
    rig.hear(prevote(0, Some(&block)), ALMOST_QUORUM);
    rig.hear(prevote(0, None), &[2]);
    rig.time_out();
    rig.hear(prevote(0, Some(&block)), &[3]);
    rig.hear(precommit(0, None), QUORUM);
    rig.time_out();
    assert_eq!(rig.cast(), [prevote(0, Some(&block)), precommit(0, None)]);
    assert_eq!(rig.driver.proposal_turn(), Some(ProposalTurn::Again(Box::new(rig.again(&block, 1, 0)))));
    let other = rig.propose(1, 0);
    assert_eq!(rig.cast(), [prevote(1, Some(&other))]);
}

#[test]
fn round_skip_needs_more_than_the_faulty_share_in_one_round() {
    let mut rig = Rig::started();
    rig.propose(7, 0);
    rig.hear(prevote(7, None), FAULTY);
    rig.hear(precommit(7, None), FAULTY);
    rig.hear(prevote(8, None), &[2]);
    assert_eq!(rig.driver.round(), Round(0));
    rig.hear(precommit(7, None), &[3]);
    assert_eq!(rig.driver.round(), Round(7));
    assert_eq!(rig.cast(), [prevote(7, Some(&rig.fresh(7, 0)))]);
}

#[test]
fn timers_of_a_round_that_was_left_never_fire() {
    let mut rig = Rig::started();
    rig.hear(precommit(0, None), QUORUM);
    rig.hear(prevote(3, None), MORE_THAN_FAULTY);
    rig.driver.handle_time(Timestamp(4_999));
    assert_eq!((rig.driver.round(), rig.cast()), (Round(3), vec![]));
    assert_eq!(rig.driver.next_deadline(), Some(Timestamp(5_000)));
}

#[test]
fn commit_of_an_old_round_decides() {
    let mut rig = Rig::started();
    let block = rig.propose(0, 0);
    rig.hear(prevote(3, None), MORE_THAN_FAULTY);
    assert_eq!((rig.cast(), rig.driver.round()), (vec![prevote(0, Some(&block))], Round(3)));
    rig.hear(precommit(0, Some(&block)), QUORUM);
    rig.assert_decides(&block, 0);
}

#[test]
fn commit_waits_for_its_block() {
    let mut rig = Rig::started();
    let block = rig.fresh(2, 0);
    rig.hear(precommit(2, Some(&block)), QUORUM);
    assert_eq!(rig.cast(), []);
    rig.offer(&block, true);
    rig.assert_decides(&block, 2);
}

#[test]
fn third_proposal_of_a_round_is_kept_only_once_a_quorum_needs_it() {
    let mut rig = Rig::started();
    let [first, second, third] = [0, 1, 2].map(|variant| rig.propose(0, variant));
    assert_eq!([&first, &second, &third].map(|proposal| rig.driver.has_seen(proposal)), [true, true, false]);
    rig.hear(precommit(0, Some(&third)), QUORUM);
    assert_eq!(rig.cast(), [prevote(0, Some(&first))]);
    rig.offer(&third, true);
    rig.assert_decides(&third, 0);
}

#[test]
fn proposer_keeps_one_future_round_and_cannot_push_out_another_proposers() {
    let mut rig = Rig::started();
    let offers = [(1, 0), (2, 4), (1, 5), (1, 6)].map(|(proposer, round)| Offer {
        proposer: Address([proposer; 20]),
        proposal: rig.fresh(round, 0),
        is_valid: true,
    });
    offers.iter().for_each(|offer| rig.driver.handle_offer(offer.clone(), rig.now));
    assert_eq!(offers.map(|offer| rig.driver.has_seen(&offer.proposal)), [true, true, false, true]);
}

#[test]
fn messages_of_another_height_are_ignored() {
    let mut rig = Rig::started();
    let mut proposal = rig.fresh(0, 0);
    proposal.header.height = Height(8);
    rig.offer(&proposal, true);
    rig.hear(Ballot::Tendermint { height: Height(8), round: Round(3), step: Step::Prevote, value: None }, QUORUM);
    assert_eq!((rig.driver.round(), rig.cast()), (Round(0), vec![]));
}

#[test]
fn opening_is_the_precommits_that_ended_the_round_before_and_goes_with_each_vote() {
    let (mut rig, _) = Rig::locked();
    let expected = [rig.votes(precommit(0, None), QUORUM)];
    assert_eq!(rig.driver.opening(), expected);
    rig.time_out();
    assert_eq!(rig.requests()[0].opening, expected);
}

#[test]
fn opening_of_a_round_skip_has_no_needless_votes_and_takes_another_validator_along() {
    let mut rig = Rig::started();
    let mut follower = Rig::started();
    rig.hear(prevote(5, Some(&rig.fresh(5, 0))), &[3]);
    rig.hear(precommit(5, None), &[3]);
    rig.hear(prevote(5, None), FAULTY);
    assert_eq!(rig.driver.opening().len(), 2);
    rig.driver.opening().iter().for_each(|votes| follower.driver.handle_votes(votes.clone(), follower.now));
    assert_eq!(follower.driver.round(), Round(5));
}
