//! The snapshot, and the election that draws from it.

use albatross_consensus::elect;
use albatross_ledger::State;
use albatross_testkit::{account, short_params};
use albatross_types::*;

use crate::chain::*;

#[test]
fn election_draws_from_the_snapshot_with_its_own_seed() {
    let mut chain = Chain::new();
    chain.run(&user(0), stake(2, 900_000_000)).unwrap();
    chain.grow(8);
    let snapshot = chain.state().snapshot();
    chain.grow(12);
    assert_eq!(*chain.head.tip.validators, elect(&snapshot, chain.head.tip.header.seed, 512).unwrap());
    assert!(chain.slots(2).len() > 500);
}

#[test]
fn changes_after_the_snapshot_wait_for_the_election_after() {
    let mut quiet = Chain::new().before(9);
    let mut busy = quiet.clone();
    let changes = [
        busy.sign(&user(0), stake(2, 5_000_000)),
        busy.sign(&owner(4), create_validator(4)),
        busy.sign(&owner(0), Operation::RetireValidator),
        busy.sign_signal(1, Signal::Deactivate),
    ];
    assert_eq!(busy.include(&[], &changes).failures, []);
    quiet.grow(12);
    busy.grow(12);
    assert_eq!(busy.head.tip.validators, quiet.head.tip.validators);
    busy.grow(24);
    assert_eq!(busy.elected(), [2, 3, 4]);
}

#[test]
fn snapshot_keeps_skipped_validators_from_171_slots_on() {
    for (slots, candidates) in [([100, 70, 171, 171], vec![2]), ([100, 71, 170, 171], vec![0, 1, 2])] {
        let mut chain = Chain::with(long_batches()).with_slots(slots);
        // Its slots do not count towards the 171, and it is not kept.
        chain.signal(&[3], Signal::Deactivate);
        chain.skip_turn_of(0);
        chain.skip_turn_of(1);
        chain.grow(40);
        assert_eq!(chain.candidates(), candidates);
    }
}

#[test]
fn skips_of_an_earlier_epoch_do_not_keep_a_validator() {
    let mut chain = Chain::with(long_batches()).with_slots([200, 104, 104, 104]);
    chain.skip_turn_of(0);
    chain.grow(80);
    assert_eq!(chain.elected(), [0, 1, 2, 3]);
    chain.skip_turn_of(1);
    chain.skip_turn_of(2);
    chain.grow(120);
    assert_eq!(chain.candidates(), [1, 2, 3]);
}

#[test]
fn validator_jailed_since_the_snapshot_starts_with_its_slots_punished() {
    let mut chain = Chain::new().before(9);
    chain.jail(&[0]);
    for height in [12, 16, 23] {
        chain.grow(height);
        assert_eq!(chain.elected(), [0, 1, 2, 3]);
        assert_eq!(chain.punished(), chain.slots(0));
    }
    chain.grow(24);
    assert_eq!((chain.elected(), chain.punished()), (vec![1, 2, 3], vec![]));
}

#[test]
fn with_no_active_stake_the_slots_carry_over_and_stay_bonded() {
    let mut chain = Chain::new();
    let outgoing = chain.head.tip.validators.clone();
    chain.signal(&[0, 1, 2, 3], Signal::Deactivate);
    chain.run(&owner(0), Operation::RetireValidator).unwrap();
    chain.grow(24);
    assert_eq!((chain.candidates(), &chain.head.tip.validators), (vec![], &outgoing));
    assert_eq!(chain.run(&owner(0), Operation::DeleteValidator), locked(49));
    chain.signal(&[1], Signal::Reactivate);
    chain.grow(36);
    assert_eq!(chain.elected(), [1]);
}

#[test]
fn epoch_of_one_batch_elects_from_the_election_block_before() {
    let mut chain = Chain::with(Params { batches_per_epoch: 1, ..short_params() });
    assert_eq!(chain.candidates(), [0, 1, 2, 3]);
    chain.run(&owner(0), Operation::RetireValidator).unwrap();
    assert_eq!(chain.run(&owner(0), Operation::DeleteValidator), locked(13));
    chain.grow(4);
    assert_eq!(chain.elected(), [0, 1, 2, 3]);
    chain.grow(8);
    assert_eq!(chain.elected(), [1, 2, 3]);
}

/// Reading a record that does not decode panics, so the chain grows only if no staker is read.
#[test]
fn snapshot_election_and_payout_read_no_staker() {
    const STAKERS: u8 = 4;
    let mut chain = Chain::new();
    chain.run(&user(0), stake(2, 5_000_000)).unwrap();
    let mut trie = chain.state().trie().clone();
    let (key, record) = chain.state().trie().entries_under(STAKERS).next().unwrap();
    assert_eq!(Staker::decode(record).unwrap().address, account(0));
    trie.insert(*key, vec![0xff]);
    let mut unreadable = chain.head.clone();
    unreadable.state = State::from_trie(trie);

    let (_, unreadable) = chain.network.grow(&unreadable, 16);
    chain.grow(16);
    assert_eq!(unreadable.tip.validators, chain.head.tip.validators);
}
