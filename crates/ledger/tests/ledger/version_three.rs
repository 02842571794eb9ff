//! The rules that version 3 changes, each beside what version 2 does.

use albatross_ledger::TransactionError;
use albatross_testkit::{Identity, account, key, short_params};
use albatross_types::*;

use crate::chain::*;

fn at_version(version: u8, params: Params) -> Chain {
    Chain::with_genesis(params, |genesis| genesis.format = version)
}

fn gift(staker: usize, amount: u64) -> Operation {
    Operation::AddStakeFor { staker: account(staker), amount: Amount(amount) }
}

/// The snapshot is at 80, and its batch starts at 41.
fn three_long_batches(version: u8) -> Chain {
    at_version(version, Params { batches_per_epoch: 3, ..long_batches() }).with_slots([128; 4])
}

#[test]
fn a_memo_and_stake_for_another_are_valid_from_the_block_after_the_second_upgrade() {
    let mut chain = Chain::new();
    chain.run(&user(1), stake(0, 1_000)).unwrap();
    chain.signal(&[0, 1, 2, 3], Signal::Version(Version::THIRD));
    let transfer = Operation::Transfer { to: account(9), amount: Amount(5) };
    let new = [chain.network.sign_with_memo(&user(0), 0, 1, transfer, b"hi"), chain.sign(&user(2), gift(1, 5))];
    for (height, current) in [(2, 1), (22, 2)] {
        chain.grow(height);
        let error = TransactionError::NeedsVersion { needed: Version::THIRD, current: Version(current) };
        new.iter().for_each(|transaction| assert_eq!(chain.refuse(transaction), error));
    }
    chain.grow(24);
    let old = chain.network.transfer(3, 9, 1, 0, 1);
    assert_eq!(chain.include(&[], &[&new[..], &[old]].concat()).failures, []);
    assert_eq!(chain.balance(account(9)), 6);
}

#[test]
fn a_chain_can_start_at_a_later_version_and_its_id_says_so() {
    let chains = [1, 2, 3].map(|version| at_version(version, short_params()));
    assert!(chains[0].spec().id != chains[1].spec().id && chains[1].spec().id != chains[2].spec().id);
    for (version, mut chain) in (1..).map(Version).zip(chains) {
        chain.grow(13);
        assert_eq!((chain.head.tip.header.version, chain.validator(0).signalled_version), (version, version));
    }
}

#[test]
fn stake_that_another_adds_belongs_to_the_staker() {
    let mut chain = at_version(3, short_params());
    assert_eq!(chain.run(&user(0), gift(1, 5)), Err(Failure::NotStaking(account(1))));
    chain.run(&user(1), stake(2, 1_000)).unwrap();
    let before = [0, 1].map(|number| chain.balance(account(number)));
    chain.run(&user(0), gift(1, 5)).unwrap();

    assert_eq!([0, 1].map(|number| chain.balance(account(number))), [before[0] - 6, before[1]]);
    assert_eq!(chain.state().staker(&account(1)).unwrap().active, Amount(1_005));
    assert_eq!((chain.validator(2).delegated, chain.state().staker(&account(0))), (Amount(1_005), None));
    assert_eq!(chain.run(&user(0), gift(1, 0)), Err(Failure::ZeroAmount));
    chain.run(&owner(2), Operation::RetireValidator).unwrap();
    assert_eq!(chain.run(&user(0), gift(1, 5)), Err(Failure::Retired(address(2))));
}

#[test]
fn gifts_cannot_keep_a_staker_from_leaving() {
    let mut chain = at_version(3, short_params());
    chain.run(&user(1), stake(2, 1_000)).unwrap();
    chain.run(&user(0), gift(1, 1)).unwrap();
    chain.run(&user(1), unstake(Operation::ALL_STAKE.0)).unwrap();
    assert_eq!(chain.run(&user(0), gift(1, 1_000)), Err(Failure::NotStaking(account(1))));
    chain.grow(24);
    let before = chain.balance(account(1));
    chain.run(&user(1), Operation::DeleteStaker).unwrap();
    assert_eq!(chain.balance(account(1)), before + 1_001 - 1);

    let mut old = at_version(2, short_params());
    old.run(&user(1), stake(2, 1_000)).unwrap();
    assert_eq!(old.run(&user(1), unstake(Operation::ALL_STAKE.0)), short(u64::MAX, 1_000));
}

#[test]
fn copying_a_signing_key_blocks_neither_a_registration_nor_a_change_of_keys() {
    for (version, expected) in [(2, Err(Failure::KeyTaken(address(1)))), (3, Ok(()))] {
        for (victim, operation) in [(4, create_validator(4)), (0, change_keys(keys_for(0, 4)))] {
            let mut chain = at_version(version, Params { minimum_fee: Amount(0), ..short_params() });
            let copy = ProvenKeys::new(&address(1), key("signing", 4).public(), &Identity::new(5).voting);
            chain.run(&owner(1), change_keys(Box::new(copy))).unwrap();
            assert_eq!(chain.run(&owner(victim), operation), expected);
        }
    }
}

#[test]
fn a_key_that_was_copied_before_version_3_is_free_afterwards_and_voting_keys_stay_unique() {
    let mut chain = at_version(2, Params { minimum_fee: Amount(0), ..short_params() });
    let copy =
        |number| Box::new(ProvenKeys::new(&address(1), key("signing", number).public(), &Identity::new(1).voting));
    chain.run(&owner(1), change_keys(copy(4))).unwrap();
    chain.run(&owner(1), change_keys(copy(1))).unwrap();
    chain.signal(&[0, 1, 2, 3], Signal::Version(Version::THIRD));
    chain.grow(12);
    assert_eq!(chain.run(&owner(4), create_validator(4)), Ok(()));
    assert_eq!(chain.run(&owner(0), change_keys(keys_for(0, 2))), Err(Failure::KeyTaken(address(2))));
}

#[test]
fn a_skip_in_the_snapshots_batch_no_longer_costs_the_next_epoch() {
    for (version, elected) in [(2, vec![1, 2, 3]), (3, vec![0, 1, 2, 3])] {
        let mut chain = three_long_batches(version);
        chain.grow(40);
        chain.skip_turn_of(0);
        chain.grow(120);
        assert_eq!(chain.elected(), elected);
        // One that never comes back has that one epoch, and no more.
        chain.grow(160);
        while version == 3 && chain.height() < 170 {
            chain.skip_turn_of(0);
        }
        chain.grow(240);
        assert_eq!(chain.elected(), [1, 2, 3]);
    }
}

#[test]
fn a_skip_in_the_very_last_block_before_the_snapshot_is_excused_too() {
    let mut chain = three_long_batches(3).before(79);
    let skipped = chain.next_producer();
    chain.skip();
    chain.grow(80);
    assert_eq!(chain.validator(skipped).status, ValidatorStatus::Inactive(Inactivity::Skipped(Epoch(1))));
    assert_eq!(chain.candidates(), [0, 1, 2, 3]);
}

#[test]
fn no_excuse_is_made_for_one_that_had_a_batch_to_return_or_has_left() {
    let mut early = three_long_batches(3);
    early.skip_turn_of(0);
    early.grow(40);
    early.skip_turn_of(0);
    early.grow(80);
    assert_eq!(early.candidates(), [1, 2, 3]);

    let mut left = three_long_batches(3);
    left.grow(40);
    left.skip_turn_of(0);
    left.signal(&[0], Signal::Deactivate);
    left.grow(80);
    assert_eq!(left.candidates(), [1, 2, 3]);
}
