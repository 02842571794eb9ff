//! The penalty for a missed block.

use albatross_types::*;

use crate::chain::*;

const SKIPPED: ValidatorStatus = ValidatorStatus::Inactive(Inactivity::Skipped(Epoch(1)));

#[test]
fn skip_block_punishes_one_slot_and_keeps_the_state_root() {
    let mut chain = Chain::new();
    let root = chain.state().root();
    let number = chain.next_producer();
    let slot = chain.head.tip.micro_owner();
    let outcome = chain.skip();
    assert_eq!(outcome.events, [Event::Penalty { validator: address(number), slot }]);
    assert_eq!(outcome.producer, Some(address(number)));
    assert_eq!((chain.state().root(), chain.head.tip.header.state_root), (root, root));
    assert_eq!(chain.punished(), [slot.0]);
}

#[test]
fn next_micro_or_macro_block_writes_all_pending_penalties() {
    for skips in [2, 3] {
        let mut chain = Chain::new();
        let mut skipped = Vec::new();
        for _ in 0..skips {
            skipped.push(chain.next_producer());
            chain.skip();
        }
        assert!((0..4).all(|number| chain.validator(number).status == ValidatorStatus::Active));
        chain.grow(skips + 1);
        for number in 0..4 {
            let expected = if skipped.contains(&number) { SKIPPED } else { ValidatorStatus::Active };
            assert_eq!(chain.validator(number).status, expected);
        }
        assert_eq!(chain.punished().len() as u64, skips);
    }
}

#[test]
fn penalty_is_written_once_and_before_the_transactions() {
    let mut chain = Chain::new();
    let number = chain.next_producer();
    chain.skip();
    chain.signal(&[number], Signal::Reactivate);
    chain.grow(3);
    assert_eq!(chain.validator(number).status, ValidatorStatus::Active);
}

#[test]
fn mark_clears_at_the_first_macro_block_at_which_the_validator_is_active() {
    let mut chain = Chain::new();
    let number = chain.next_producer();
    let slot = chain.skip_turn_of(number);
    chain.grow(4);
    assert_eq!(chain.punished(), [slot]);
    chain.signal(&[number], Signal::Reactivate);
    chain.grow(7);
    assert_eq!(chain.punished(), [slot]);
    chain.grow(8);
    assert_eq!(chain.punished(), [0; 0]);
}

#[test]
fn mark_clears_at_an_election_and_the_validator_is_left_out() {
    let mut chain = Chain::new().with_slots([128; 4]);
    let number = chain.next_producer();
    let slot = chain.skip_turn_of(number);
    chain.grow(11);
    assert_eq!(chain.punished(), [slot]);
    chain.grow(12);
    assert_eq!(chain.punished(), [0; 0]);
    assert_eq!(chain.elected(), Vec::from_iter((0..4).filter(|other| *other != number)));
}

#[test]
fn skip_just_before_an_election_is_charged_to_the_outgoing_validator() {
    let mut chain = Chain::new().before(11);
    let number = chain.next_producer();
    chain.skip();
    chain.grow(13);
    let inactive = (0..4).filter(|number| chain.validator(*number).status != ValidatorStatus::Active);
    assert_eq!(Vec::from_iter(inactive), [number]);
    assert_eq!((chain.validator(number).status, chain.punished()), (SKIPPED, vec![]));
}

#[test]
fn skip_does_not_replace_another_reason_to_be_inactive() {
    let mut chain = Chain::with(long_batches());
    chain.signal(&[0], Signal::Deactivate);
    chain.run(&owner(1), Operation::RetireValidator).unwrap();
    chain.skip_turn_of(0);
    chain.skip_turn_of(1);
    chain.grow(40);
    assert_eq!(chain.validator(0).status, ValidatorStatus::Inactive(Inactivity::Requested));
    assert_eq!(chain.validator(1).status, ValidatorStatus::Retired);
}
