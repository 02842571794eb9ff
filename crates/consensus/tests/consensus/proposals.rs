use albatross_consensus::BlockError;
use albatross_types::*;

use crate::rig::{ALMOST_QUORUM, QUORUM, Rig, precommit, prevote};
use crate::{NET, at, mutants};

/// The verdict on a proposal that its round's proposer signed.
fn verdict(rig: &Rig, proposal: Proposal) -> Result<(), BlockError> {
    rig.parent.tip.check_proposer(&NET.spec, &NET.sign_proposal(&rig.parent.tip, proposal)).map(drop)
}

#[test]
fn only_the_rounds_proposer_may_sign() {
    let parent = at(3);
    let proposal = NET.proposal(&parent, 2, 0);
    for member in parent.tip.validators.members() {
        let signature = NET.keys_of(member).signing.sign(&proposal.signed_message(&NET.spec.id));
        let signed = SignedProposal { proposal: proposal.clone(), signature };
        let expected = if member == parent.tip.proposer(Round(2)) { Ok(member) } else { Err(BlockError::Signature) };
        assert_eq!(parent.tip.check_proposer(&NET.spec, &signed), expected);
    }
}

#[test]
fn repeated_proposal_keeps_the_first_proposers_seed_under_the_current_ones_signature() {
    let rig = Rig::idle();
    let tip = &rig.parent.tip;
    let round = (1..).find(|round| tip.proposer(Round(*round)) != tip.proposer(Round(0))).unwrap();
    let signed = NET.sign_proposal(tip, rig.again(&rig.fresh(0, 0), round, 0));
    assert_eq!(tip.check_proposer(&NET.spec, &signed), Ok(tip.proposer(Round(round))));
    assert_eq!(tip.check_header(&NET.spec, &signed.proposal.header), Ok(()));
}

#[test]
fn fresh_proposal_must_be_of_its_headers_round() {
    let rig = Rig::idle();
    for (round, expected) in [(1, Err(BlockError::Rounds)), (2, Ok(())), (3, Err(BlockError::Rounds))] {
        assert_eq!(verdict(&rig, Proposal { round: Round(round), ..rig.fresh(2, 0) }), expected);
    }
}

#[test]
fn valid_round_lies_from_the_headers_round_up_to_before_the_proposals() {
    let rig = Rig::idle();
    let verdicts = [1, 2, 3, 4, 5].map(|valid_round| verdict(&rig, rig.again(&rig.fresh(2, 0), 4, valid_round)));
    assert_eq!(verdicts, [Err(BlockError::Rounds), Ok(()), Ok(()), Err(BlockError::Rounds), Err(BlockError::Rounds)]);
}

#[test]
fn valid_round_needs_a_quorum_of_its_prevotes_for_this_block() {
    let rig = Rig::idle();
    let block = rig.fresh(0, 0);
    let with = |ballot, signers| {
        let valid = Some(Polka { round: Round(0), prevotes: rig.votes(ballot, signers).certificate });
        verdict(&rig, Proposal { round: Round(2), valid, ..block.clone() })
    };
    let too_few = AggregateError::TooFewSlots { got: 341, needed: 342 };
    assert_eq!(with(prevote(0, Some(&block)), ALMOST_QUORUM), Err(too_few.into()));
    for ballot in [prevote(0, None), prevote(1, Some(&block)), precommit(0, Some(&block))] {
        assert_eq!(with(ballot, QUORUM), Err(AggregateError::Signature.into()), "{ballot:?}");
    }
}

#[test]
fn micro_block_cannot_be_proposed() {
    let parent = at(0);
    let Block { header, body, .. } = NET.next(&parent);
    let signed = NET.sign_proposal(&parent.tip, Proposal { header, body, round: Round(0), valid: None });
    assert_eq!(parent.tip.check_proposer(&NET.spec, &signed), Err(BlockError::Kind(Height(1))));
}

#[test]
fn no_field_of_a_proposal_can_change() {
    let parent = at(11);
    let fresh = NET.proposal(&parent, 0, 0);
    let value = Some(fresh.header.hash());
    let ballot = Ballot::Tendermint { height: Height(12), round: Round(0), step: Step::Prevote, value };
    let valid = Some(Polka { round: Round(0), prevotes: NET.unanimous(&parent.tip.validators, ballot) });
    let signed = NET.sign_proposal(&parent.tip, Proposal { round: Round(2), valid, ..fresh });
    assert!(parent.tip.check_proposer(&NET.spec, &signed).is_ok());
    for (byte, mutant) in mutants(&signed) {
        assert!(parent.tip.check_proposer(&NET.spec, &mutant).is_err(), "byte {byte} can change");
    }
}
