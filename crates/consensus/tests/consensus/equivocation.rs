use std::sync::Arc;

use albatross_consensus::{ChainSpec, EvidenceError, Tip};
use albatross_crypto::SigningKey;
use albatross_ledger::Position;
use albatross_testkit::{Identity, Network, short_params};
use albatross_types::*;

use crate::rig::{Rig, precommit, prevote};
use crate::{NET, at, mutants};

fn signed(block: &Block) -> SignedHeader {
    let Justification::Owner(signature) = block.justification else { panic!("not a micro block") };
    SignedHeader { header: block.header.clone(), signature }
}

fn fork_of(parent: &Tip, headers: [SignedHeader; 2]) -> Evidence {
    let accused = parent.validators.owner(parent.micro_owner()).address;
    Evidence::Fork { accused, parent_seed: parent.header.seed, headers: Box::new(headers) }
}

/// Two children of `parent` by its slot owner.
pub fn fork(parent: &Position) -> Evidence {
    fork_of(&parent.tip, [0, 1].map(|delay| signed(&NET.micro_with(parent, delay, &[], &[]))))
}

fn double_proposal(parent: &Tip, proposals: [Proposal; 2]) -> Evidence {
    let height = parent.next_height();
    let round = proposals[0].round;
    let claims = Box::new(proposals.map(|proposal| ProposalClaim::of(&NET.sign_proposal(parent, proposal))));
    Evidence::DoubleProposal { accused: parent.proposer(round).address, height, round, claims }
}

/// Accuses member 0.
fn double_vote(tip: &Tip, votes: [(Ballot, &[u16]); 2]) -> Evidence {
    let votes = Box::new(votes.map(|(ballot, signers)| NET.votes(&tip.validators, ballot, signers.to_vec())));
    Evidence::DoubleVote { accused: tip.validators.members()[0].address, votes }
}

fn double_vote_at(tip: &Tip, height: u64) -> Evidence {
    let ballot = |value| Ballot::Tendermint { height: Height(height), round: Round(0), step: Step::Prevote, value };
    double_vote(tip, [(ballot(None), &[0, 1]), (ballot(Some(Hash([1; 32]))), &[0, 2])])
}

/// A proof of each offence in epoch 1.
fn offences() -> [Evidence; 3] {
    let parent = at(3);
    let proposals = [0, 1].map(|delay| NET.proposal(&parent, 0, delay));
    [fork(&at(0)), double_proposal(&parent.tip, proposals), double_vote_at(&parent.tip, 4)]
}

fn check(tip: &Tip, proof: &Evidence) -> Result<(), EvidenceError> {
    tip.check_evidence(&NET.spec, proof)
}

fn outside(offence: u64, current: u64) -> Result<(), EvidenceError> {
    Err(EvidenceError::OutsideWindow { offence: Epoch(offence), current: Epoch(current) })
}

#[test]
fn each_offence_can_be_reported_until_the_end_of_the_next_epoch() {
    let tips = [4, 11, 12, 23, 24].map(|height| at(height).tip);
    for proof in offences() {
        assert_eq!(tips.each_ref().map(|tip| check(tip, &proof)), [Ok(()), Ok(()), Ok(()), Ok(()), outside(1, 3)]);
    }
}

#[test]
fn election_block_belongs_to_the_epoch_that_it_ends() {
    let last_of_first = double_vote_at(&at(11).tip, 12);
    let first_of_second = fork(&at(12));
    assert_eq!((check(&at(23).tip, &last_of_first), check(&at(24).tip, &last_of_first)), (Ok(()), outside(1, 3)));
    assert_eq!((check(&at(11).tip, &first_of_second), check(&at(24).tip, &first_of_second)), (outside(2, 1), Ok(())));
}

#[test]
fn offence_at_genesis_or_the_largest_height_is_outside_the_window() {
    let tip = at(0).tip;
    assert_eq!(check(&tip, &double_vote_at(&tip, 0)), outside(0, 1));
    assert_eq!(check(&tip, &double_vote_at(&tip, u64::MAX)), outside(u64::MAX.div_ceil(12), 1));
}

#[test]
fn proof_is_checked_under_the_keys_of_the_offences_epoch() {
    let mut tip = at(12).tip;
    let of_this_epoch = fork(&at(12));
    let keys = Identity::new(9).proven_keys().keys();
    let rekeyed = tip.validators.members().iter().map(|member| Member { keys, ..member.clone() });
    tip.validators = Arc::new(ValidatorSet::new(rekeyed.collect()).unwrap());
    offences().iter().for_each(|proof| assert_eq!(check(&tip, proof), Ok(())));
    assert_eq!(check(&tip, &of_this_epoch), Err(EvidenceError::NotSigned));
}

#[test]
fn proofs_from_another_chain_are_rejected() {
    let tip = at(4).tip;
    let other_chain = ChainSpec { id: Hash::ZERO, ..NET.spec };
    for proof in offences() {
        assert_eq!(tip.check_evidence(&other_chain, &proof), Err(EvidenceError::NotSigned));
    }
}

#[test]
fn proof_convicts_nobody_but_its_signer() {
    let tip = at(4).tip;
    let stranger = Identity::new(9).address;
    for proof in offences() {
        let against = |address| {
            let mut proof = proof.clone();
            let (Evidence::Fork { accused, .. }
            | Evidence::DoubleProposal { accused, .. }
            | Evidence::DoubleVote { accused, .. }) = &mut proof;
            *accused = address;
            check(&tip, &proof)
        };
        assert_eq!(against(stranger), Err(EvidenceError::NotElected(stranger)));
        for member in tip.validators.members().iter().filter(|member| member.address != proof.accused()) {
            assert_eq!(against(member.address), Err(EvidenceError::NotSigned));
        }
    }
}

#[test]
fn no_field_of_a_proof_can_change() {
    let tip = at(4).tip;
    for proof in offences() {
        for (byte, mutant) in mutants(&proof) {
            assert!(check(&tip, &mutant).is_err(), "byte {byte} of a {:?} proof can change", proof.offence());
        }
    }
}

#[test]
fn one_header_signed_twice_is_no_fork() {
    let tip = at(0).tip;
    let first = signed(&NET.next(&at(0)));
    let key = SigningKey::from_secret(NET.keys_of(tip.producer_of(&first.header)).signing.expose_secret());
    let second = SignedHeader { signature: key.sign(&first.header.signed_message(&NET.spec.id)), ..first.clone() };
    assert_ne!(first, second);
    assert_eq!(check(&tip, &fork_of(&tip, [first, second])), Err(EvidenceError::NoConflict));
}

#[test]
fn skip_header_never_counts_towards_a_fork() {
    let tip = at(0).tip;
    let micro = signed(&NET.next(&at(0)));
    let header = Header { kind: HeaderKind::Skip, ..micro.header.clone() };
    let signature = NET.keys_of(tip.producer_of(&header)).signing.sign(&header.signed_message(&NET.spec.id));
    assert_eq!(check(&tip, &fork_of(&tip, [micro, SignedHeader { header, signature }])), Err(EvidenceError::NotSigned));
}

/// The paper's Figure 3: a producer extends one branch at height 4, a skip block at height 3 replaces
/// that branch, and the same producer owns height 4 again.
#[test]
fn producer_that_a_skip_block_brings_back_to_a_height_commits_no_offence() {
    let net = Network::new(1, Params { blocks_per_batch: 8, ..short_params() });
    let (_, base) = net.grow(&net.start(), 2);
    let parents = [net.next(&base), net.skip(&base)].map(|third| net.execute(&base, &third).position);
    let headers = parents.each_ref().map(|parent| signed(&net.next(parent)));
    assert_eq!(headers.each_ref().map(|signed| signed.header.height), [Height(4); 2]);
    for Position { tip, .. } in &parents {
        assert_eq!(tip.check_evidence(&net.spec, &fork_of(tip, headers.clone())), Err(EvidenceError::NoConflict));
    }
}

#[test]
fn proposals_conflict_by_header_or_valid_round_within_one_round() {
    let rig = Rig::idle();
    let tip = &rig.parent.tip;
    let block = rig.fresh(0, 0);
    let verdict = |proposals| check(tip, &double_proposal(tip, proposals));
    assert_eq!(verdict([rig.again(&block, 2, 0), rig.again(&block, 2, 1)]), Ok(()));
    assert_eq!(verdict([block.clone(), block.clone()]), Err(EvidenceError::NoConflict));

    let next_turn = (1..).find(|round| tip.proposer(Round(*round)) == tip.proposer(Round(0))).unwrap();
    assert_eq!(verdict([block, rig.fresh(next_turn, 0)]), Err(EvidenceError::NotSigned));
}

#[test]
fn votes_conflict_only_by_value_at_one_height_round_and_step() {
    let parent = at(3);
    let [block, other] = [0, 1].map(|delay| NET.proposal(&parent, 0, delay));
    let verdict = |a, b| check(&parent.tip, &double_vote(&parent.tip, [(a, &[0]), (b, &[0, 1])]));
    let vote = precommit(0, Some(&block));
    assert_eq!(verdict(vote, precommit(0, Some(&other))), Ok(()));
    assert_eq!(verdict(vote, precommit(0, None)), Ok(()));

    let next_batch = Ballot::Tendermint { height: Height(8), round: Round(0), step: Step::Precommit, value: None };
    for harmless in [vote, prevote(0, None), precommit(1, None), next_batch] {
        assert_eq!(verdict(vote, harmless), Err(EvidenceError::NoConflict), "{harmless:?}");
    }
    let skip = |slot| Ballot::Skip { height: Height(2), parent_seed: Seed::ZERO, slot: Slot(slot) };
    assert_eq!(verdict(skip(0), skip(1)), Err(EvidenceError::NoConflict));
}
