//! A driver that takes up its height from the signer's memory.

use albatross_consensus::tendermint::{Lock, Memory, ProposalTurn};
use albatross_types::*;

use crate::NET;
use crate::rig::*;

const US: &[u16] = &[3];

/// Restarted after casting `later` votes, having locked on the returned proposal in round 0.
fn restarted_with_lock(later: &[Ballot]) -> (Rig, Proposal) {
    let mut rig = Rig::idle();
    let block = rig.fresh(0, 0);
    let Proposal { header, body, valid, .. } = rig.again(&block, 1, 0);
    let locking = [prevote(0, Some(&block)), precommit(0, Some(&block))];
    let votes = later.iter().chain(&locking).map(|ballot| rig.votes(*ballot, US)).collect();
    let memory = Memory { votes, lock: Some(Lock { header, body, polka: valid.unwrap() }), ..Memory::default() };
    rig.driver.restore(&memory, rig.now);
    (rig, block)
}

#[test]
fn memory_with_nothing_of_tendermint_starts_nothing() {
    let mut rig = Rig::idle();
    let skip = Ballot::Skip { height: Height(2), parent_seed: Seed::ZERO, slot: Slot(0) };
    rig.driver.restore(&Memory { votes: vec![rig.votes(skip, US)], ..Memory::default() }, rig.now);
    assert_eq!((rig.driver.is_running(), rig.driver.next_deadline()), (false, None));
}

#[test]
fn restart_after_a_prevote_does_not_prevote_again_and_counts_our_own_vote() {
    let mut rig = Rig::idle();
    let opening = vec![rig.votes(precommit(1, None), QUORUM)];
    let memory = Memory { votes: vec![rig.votes(prevote(2, None), US)], opening, ..Memory::default() };
    rig.driver.restore(&memory, rig.now);
    assert_eq!((rig.driver.round(), rig.driver.opening()), (Round(2), &memory.opening[..]));
    rig.propose(2, 0);
    rig.time_out();
    assert_eq!(rig.cast(), []);
    rig.hear(prevote(2, None), ALMOST_QUORUM);
    assert_eq!(rig.cast(), [precommit(2, None)]);
}

#[test]
fn restart_after_a_nil_precommit_does_not_precommit_a_block_in_that_round() {
    let (mut rig, _) = restarted_with_lock(&[precommit(1, None), prevote(1, None)]);
    let other = rig.propose(1, 0);
    rig.hear(prevote(1, Some(&other)), &[0, 1, 2]);
    rig.time_out();
    assert_eq!((rig.driver.round(), rig.cast()), (Round(1), vec![]));
}

#[test]
fn restart_after_proposing_resumes_that_round_before_the_prevote() {
    let mut rig = Rig::idle();
    let block = rig.fresh(3, 0);
    let proposal = Some(NET.sign_proposal(&rig.parent.tip, block.clone()));
    let memory = Memory { votes: vec![rig.votes(precommit(2, None), US)], proposal, ..Memory::default() };
    rig.driver.restore(&memory, rig.now);
    rig.offer(&block, true);
    assert_eq!(rig.cast(), [prevote(3, Some(&block))]);
}

#[test]
fn lock_outlives_a_restart_and_its_block_is_proposed_again() {
    let (mut rig, block) = restarted_with_lock(&[prevote(1, None)]);
    rig.hear(prevote(2, None), MORE_THAN_FAULTY);
    assert_eq!(rig.driver.proposal_turn(), Some(ProposalTurn::Again(Box::new(rig.again(&block, 2, 0)))));
    rig.propose(2, 0);
    assert_eq!(rig.cast(), [prevote(2, None)]);
}

#[test]
fn remembered_block_is_decided_though_its_proposal_never_comes_again() {
    let (mut rig, block) = restarted_with_lock(&[]);
    rig.hear(precommit(0, Some(&block)), ALMOST_QUORUM);
    rig.assert_decides(&block, 0);
}
