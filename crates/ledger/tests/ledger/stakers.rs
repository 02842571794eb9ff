//! Delegation and its lock-ups.

use albatross_testkit::{BALANCE, account};
use albatross_types::Operation::{DeleteStaker, DeleteValidator, RetireValidator};
use albatross_types::*;

use crate::chain::*;

/// Account 0 has staked 5,000 with validator 0, at height 1.
fn staked() -> Chain {
    let mut chain = Chain::new();
    chain.run(&user(0), stake(0, 5_000)).unwrap();
    chain
}

fn add(amount: u64) -> Operation {
    Operation::AddStake { amount: Amount(amount) }
}

fn move_to(validator: usize) -> Operation {
    Operation::ChangeDelegation { validator: address(validator) }
}

fn under_minimum(got: u64) -> Result<(), Failure> {
    Err(Failure::UnderMinimumStake { got: Amount(got), minimum: Amount(1_000) })
}

/// Account 0's active and inactive stake.
fn holdings(chain: &Chain) -> (u64, u64) {
    let staker = chain.state().staker(&account(0)).unwrap();
    (staker.active.0, staker.inactive.0)
}

#[test]
fn active_stake_counts_for_its_validator() {
    let mut chain = staked();
    chain.run(&user(0), add(1)).unwrap();
    chain.run(&user(1), stake(0, 1_000)).unwrap();
    chain.run(&user(0), unstake(2_000)).unwrap();
    assert_eq!(holdings(&chain), (3_001, 2_000));
    assert_eq!(chain.balance(account(0)), BALANCE.0 - 5_001 - 3);
    assert_eq!(chain.validator(0).delegated, Amount(4_001));
    chain.grow(8);
    let candidate = chain.state().snapshot().into_iter().find(|candidate| candidate.address == address(0));
    assert_eq!(candidate.unwrap().stake, Amount(1_004_001));
}

#[test]
fn creation_needs_funds_the_minimum_and_a_serving_validator() {
    let mut chain = staked();
    assert_eq!(chain.run(&user(0), stake(1, 5_000)), Err(Failure::AlreadyStaker));
    assert_eq!(chain.run(&user(1), stake(0, BALANCE.0)), short(BALANCE.0, BALANCE.0 - 1));
    assert_eq!(chain.run(&user(1), stake(0, 0)), Err(Failure::ZeroAmount));
    assert_eq!(chain.run(&user(1), stake(0, 999)), under_minimum(999));
    assert_eq!(chain.run(&user(1), stake(4, 1_000)), Err(Failure::NoSuchValidator(address(4))));
    chain.run(&owner(0), RetireValidator).unwrap();
    assert_eq!(chain.run(&user(1), stake(0, 1_000)), Err(Failure::Retired(address(0))));
    assert_eq!(chain.run(&user(0), add(1_000)), Err(Failure::Retired(address(0))));
}

#[test]
fn every_other_operation_needs_a_staker() {
    let mut chain = Chain::new();
    for operation in [add(1_000), move_to(1), unstake(1), withdraw(1), DeleteStaker] {
        assert_eq!(chain.run(&user(0), operation), Err(Failure::NoSuchStaker));
    }
}

#[test]
fn amounts_must_be_above_zero_and_covered() {
    let mut chain = staked();
    assert_eq!(chain.run(&user(0), add(u64::MAX)), short(u64::MAX, BALANCE.0 - 5_002));
    for operation in [add(0), unstake(0), withdraw(0)] {
        assert_eq!(chain.run(&user(0), operation), Err(Failure::ZeroAmount));
    }
    assert_eq!(chain.run(&user(0), unstake(5_001)), short(5_001, 5_000));
    chain.run(&user(0), unstake(2_000)).unwrap();
    assert_eq!(chain.run(&user(0), withdraw(2_001)), short(2_001, 2_000));
}

#[test]
fn active_stake_is_zero_or_at_least_the_minimum() {
    let mut chain = staked();
    assert_eq!(chain.run(&user(0), unstake(4_001)), under_minimum(999));
    chain.run(&user(0), unstake(4_000)).unwrap();
    chain.run(&user(0), unstake(1_000)).unwrap();
    assert_eq!(chain.run(&user(0), add(999)), under_minimum(999));
    assert_eq!(holdings(&chain), (0, 5_000));
}

#[test]
fn active_stake_can_neither_move_nor_be_deleted() {
    let mut chain = staked();
    chain.run(&user(0), unstake(4_000)).unwrap();
    chain.grow(24);
    for operation in [move_to(1), DeleteStaker] {
        assert_eq!(chain.run(&user(0), operation), Err(Failure::StakeStillActive(Amount(1_000))));
    }
}

#[test]
fn stake_leaves_or_moves_after_the_reporting_window_and_a_pending_snapshot_counts() {
    for (deactivated, release) in [(7, 25), (9, 37)] {
        let mut chain = staked().before(deactivated);
        chain.run(&user(0), unstake(5_000)).unwrap();
        // The block just before the release is an election block, which holds no transactions.
        let early = chain.before(release - 2);
        let due = early.before(release);
        for (operation, returned) in [(withdraw(1_500), 1_500), (DeleteStaker, 5_000), (move_to(1), 0)] {
            assert_eq!(early.clone().run(&user(0), operation.clone()), locked(release));
            let mut chain = due.clone();
            assert_eq!(chain.run(&user(0), operation), Ok(()));
            assert_eq!(chain.balance(account(0)), BALANCE.0 - 5_003 + returned);
        }
    }
}

#[test]
fn moved_stake_backs_only_its_new_validator() {
    let mut chain = staked();
    chain.run(&user(0), unstake(5_000)).unwrap();
    chain.grow(24);
    assert_eq!(chain.run(&user(0), move_to(4)), Err(Failure::NoSuchValidator(address(4))));
    chain.run(&user(0), move_to(1)).unwrap();
    assert_eq!(holdings(&chain), (5_000, 0));
    assert_eq!((chain.validator(0).delegated, chain.validator(1).delegated), (Amount(0), Amount(5_000)));
}

#[test]
fn later_deactivation_locks_all_inactive_stake_anew() {
    let mut chain = staked();
    chain.run(&user(0), unstake(1_000)).unwrap();
    chain.grow(24);
    chain.run(&user(0), unstake(1_000)).unwrap();
    assert_eq!(chain.run(&user(0), withdraw(2_000)), locked(49));
}

#[test]
fn jail_holds_stake_that_was_deactivated_before_the_proof() {
    let mut chain = staked();
    chain.run(&user(0), unstake(5_000)).unwrap();
    let proof = chain.proof(Offence::Fork, 0, 2, [1, 2]);
    chain = chain.before(23);
    chain.include(&[proof], &[]);
    assert_eq!(chain.state().release_of(&chain.state().staker(&account(0)).unwrap()), Height(119));

    let early = chain.before(118);
    let due = early.before(119);
    for operation in [withdraw(5_000), DeleteStaker, move_to(1)] {
        assert_eq!(early.clone().run(&user(0), operation.clone()), locked(119));
        assert_eq!(due.clone().run(&user(0), operation), Ok(()));
    }
}

#[test]
fn proof_locks_stake_before_a_withdrawal_in_the_same_block() {
    let mut chain = staked();
    chain.run(&user(0), unstake(5_000)).unwrap();
    chain.grow(24);
    let outcome = chain.include(&[chain.proof(Offence::Fork, 0, 25, [1, 2])], &[chain.sign(&user(0), withdraw(5_000))]);
    assert_eq!(outcome.failures, [(0, Failure::Locked { from: Height(121) })]);
}

#[test]
fn staker_of_a_deleted_validator_gets_its_stake_back() {
    let mut chain = staked();
    chain.run(&owner(0), RetireValidator).unwrap();
    chain.grow(24);
    chain.run(&owner(0), DeleteValidator).unwrap();
    chain.run(&user(0), unstake(5_000)).unwrap();
    chain.run(&user(0), DeleteStaker).unwrap();
    assert_eq!(chain.balance(account(0)), BALANCE.0 - 3);
    assert_eq!(chain.state().staker(&account(0)), None);
}
