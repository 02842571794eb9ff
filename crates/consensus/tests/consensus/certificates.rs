use albatross_consensus::{BlockError, Tip};
use albatross_types::*;

use crate::rig::{ALMOST_QUORUM, QUORUM, Rig, precommit, prevote};
use crate::{EDGE_SLOTS, NET, after, at, weighted};

const FORGED: Result<(), BlockError> = Err(BlockError::Certificate(AggregateError::Signature));

fn tip() -> Tip {
    Tip { validators: weighted(EDGE_SLOTS), ..at(0).tip }
}

fn skip_votes(tip: &Tip, signers: &[u16]) -> Certificate {
    NET.votes(&tip.validators, tip.skip_ballot(), signers.iter().copied()).certificate
}

fn check_skip(tip: &Tip, certificate: Certificate) -> Result<(), BlockError> {
    tip.check_justification(&NET.spec, &tip.skip_header(&NET.spec.params), &Justification::Skip(certificate))
}

#[test]
fn skip_certificate_needs_342_slots_and_341_are_too_few() {
    let tip = tip();
    assert_eq!(check_skip(&tip, skip_votes(&tip, QUORUM)), Ok(()));
    let too_few = Err(AggregateError::TooFewSlots { got: 341, needed: 342 }.into());
    assert_eq!(check_skip(&tip, skip_votes(&tip, ALMOST_QUORUM)), too_few);
    assert_eq!(check_skip(&tip, skip_votes(&tip, &[1, 2, 3])), too_few, "slots count, not signers");
}

#[test]
fn bitset_that_is_too_long_or_too_short_is_rejected() {
    let tip = tip();
    for got in [0, 3, 5, 8, 512, u16::MAX] {
        let certificate = Certificate { signers: BitSet::of(got, [0, 1, 2]), ..skip_votes(&tip, &[0, 1, 2]) };
        assert_eq!(check_skip(&tip, certificate), Err(AggregateError::Width { got, expected: 4 }.into()));
    }
}

#[test]
fn empty_bitset_is_rejected_even_when_no_slots_are_asked_for() {
    let tip = tip();
    let mut identity = BlsSignature::ZERO;
    identity.0[0] = 0xc0;
    let empty = Certificate { signers: BitSet::new(4), signature: identity };
    let verdict = tip.validators.verify(&NET.spec.id, &tip.skip_ballot(), &empty, 0);
    assert_eq!(verdict, Err(AggregateError::TooFewSlots { got: 0, needed: 1 }));
    assert_eq!(check_skip(&tip, empty), Err(AggregateError::TooFewSlots { got: 0, needed: 342 }.into()));
}

#[test]
fn bitset_must_name_exactly_those_who_signed() {
    let tip = tip();
    for (named, signed) in [(&[0, 1, 3][..], &[0, 1][..]), (&[0, 1, 3], &[0, 2, 3]), (&[0, 1, 2], &[0, 1, 2, 3])] {
        let certificate = Certificate { signers: BitSet::of(4, named.to_vec()), ..skip_votes(&tip, signed) };
        assert_eq!(check_skip(&tip, certificate), FORGED, "{named:?}");
    }
}

#[test]
fn certificate_of_another_chain_is_rejected() {
    let tip = tip();
    let verdict = tip.validators.verify(&Hash::ZERO, &tip.skip_ballot(), &skip_votes(&tip, QUORUM), 342);
    assert_eq!(verdict, Err(AggregateError::Signature));
}

#[test]
fn punished_slots_still_count() {
    let tip = Tip { punished: BitSet::of(512, 0..400), ..tip() };
    assert_eq!(check_skip(&tip, skip_votes(&tip, QUORUM)), Ok(()));
}

#[test]
fn one_skip_certificate_serves_siblings_but_never_punishes_another_slot() {
    let start = at(0);
    let [first, mut second] = [0, 1].map(|delay| after(&start, &NET.micro_with(&start, delay, &[], &[])).tip);
    let certificate = NET.unanimous(&first.validators, first.skip_ballot());
    assert_ne!(first.hash, second.hash);
    assert_eq!(check_skip(&second, certificate.clone()), Ok(()));
    second.punished.insert(second.micro_owner().0);
    assert_eq!(check_skip(&second, certificate), FORGED);
}

#[test]
fn commit_needs_a_quorum_of_precommits_for_this_block_in_the_round_it_names() {
    let rig = Rig::idle();
    let block = rig.fresh(1, 0);
    let other = rig.fresh(1, 1);
    let check = |round, ballot, signers| {
        let commit = Justification::Commit { round: Round(round), certificate: rig.votes(ballot, signers).certificate };
        rig.parent.tip.check_justification(&NET.spec, &block.header, &commit)
    };
    assert_eq!(check(1, precommit(1, Some(&block)), QUORUM), Ok(()));
    assert_eq!(check(2, precommit(2, Some(&block)), QUORUM), Ok(()));
    assert_eq!(check(0, precommit(0, Some(&block)), QUORUM), Err(BlockError::Rounds));
    let too_few = AggregateError::TooFewSlots { got: 341, needed: 342 };
    assert_eq!(check(1, precommit(1, Some(&block)), ALMOST_QUORUM), Err(too_few.into()));
    for ballot in [prevote(1, Some(&block)), precommit(2, Some(&block)), precommit(1, Some(&other)), precommit(1, None)]
    {
        assert_eq!(check(1, ballot, QUORUM), FORGED, "{ballot:?}");
    }
}
