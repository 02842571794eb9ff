//! Hash-time-locked and vesting contracts. Account 0 funds each, for account 1.

use albatross_testkit::{BALANCE, account};
use albatross_types::*;

use crate::chain::{Chain, short, user};

/// Thirty-two zero bytes, whose hashes are well known.
const PREIMAGE: Hash = Hash::ZERO;
const SHA256: &str = "66687aadf862bd776c8fc18b8e9f8e20089714856ee233b3902a591d0d5f2925";
const BLAKE3: &str = "2ada83c1819a5372dae1238fc1ded123c8104fdaa15862aaee69428a1820fcda";

/// `millis` after genesis.
fn time(millis: u64) -> Timestamp {
    Timestamp(1_700_000_000_000 + millis)
}

fn contract() -> Address {
    Address::of_contract(&account(0), 0)
}

fn htlc(amount: u64, algorithm: HashAlgorithm, lock: &str, timeout_ms: Timestamp) -> Operation {
    let amount = Amount(amount);
    let lock = lock.parse().unwrap();
    Operation::CreateHtlc { recipient: account(1), amount, algorithm, lock, timeout_ms }
}

fn vesting(amount: u64, start_ms: Timestamp, step_ms: u64, step_amount: u64) -> Operation {
    let schedule = Schedule { start_ms, step_ms, step_amount: Amount(step_amount) };
    Operation::CreateVesting { owner: account(1), amount: Amount(amount), schedule }
}

fn funded(creation: Operation) -> Chain {
    let mut chain = Chain::new();
    chain.run(&user(0), creation).unwrap();
    chain
}

fn funded_htlc() -> Chain {
    funded(htlc(700, HashAlgorithm::Sha256, SHA256, time(60_000)))
}

fn claim(preimage: Hash) -> Operation {
    Operation::ClaimHtlc { contract: contract(), preimage }
}

fn refund() -> Operation {
    Operation::RefundHtlc { contract: contract() }
}

fn release(to: usize) -> Operation {
    Operation::ReleaseHtlc { contract: contract(), to: account(to) }
}

fn take(amount: u64) -> Operation {
    Operation::WithdrawVested { contract: contract(), amount: Amount(amount) }
}

fn vested(available: u64) -> Result<(), Failure> {
    Err(Failure::NotVested { available: Amount(available) })
}

#[test]
fn preimage_pays_the_recipient_once_whoever_sends_it() {
    for (algorithm, lock) in [(HashAlgorithm::Sha256, SHA256), (HashAlgorithm::Blake3, BLAKE3)] {
        let mut chain = funded(htlc(700, algorithm, lock, time(60_000)));
        assert_eq!(chain.balance(account(0)), BALANCE.0 - 701);
        assert_eq!(chain.run(&user(2), claim(Hash([1; 32]))), Err(Failure::WrongPreimage));
        assert_eq!(chain.run(&user(2), claim(PREIMAGE)), Ok(()));
        assert_eq!(chain.run(&user(2), claim(PREIMAGE)), Err(Failure::NoSuchContract(contract())));
        assert_eq!(chain.balance(account(1)), BALANCE.0 + 700);
    }
}

#[test]
fn preimage_under_the_other_algorithm_is_wrong() {
    for (algorithm, lock) in [(HashAlgorithm::Sha256, BLAKE3), (HashAlgorithm::Blake3, SHA256)] {
        let mut chain = funded(htlc(700, algorithm, lock, time(60_000)));
        assert_eq!(chain.run(&user(1), claim(PREIMAGE)), Err(Failure::WrongPreimage));
    }
}

#[test]
fn claims_end_and_refunds_start_at_the_timeout() {
    let chain = funded_htlc();
    let timeout = time(60_000);
    let at = |millis, operation| chain.clone().run_at(time(millis), &user(2), operation);
    assert_eq!(at(59_999, claim(PREIMAGE)), Ok(()));
    assert_eq!(at(59_999, refund()), Err(Failure::NotTimedOut(timeout)));
    for millis in [60_000, 60_001] {
        assert_eq!(at(millis, claim(PREIMAGE)), Err(Failure::TimedOut(timeout)));
        assert_eq!(at(millis, refund()), Ok(()));
    }
}

#[test]
fn refund_pays_the_sender_once_whoever_sends_it() {
    let mut chain = funded_htlc();
    chain.run_at(time(60_000), &user(2), refund()).unwrap();
    assert_eq!(chain.run(&user(2), refund()), Err(Failure::NoSuchContract(contract())));
    assert_eq!(chain.balance(account(0)), BALANCE.0 - 1);
}

#[test]
fn release_needs_both_parties_to_name_the_same_address() {
    for (first, second) in [(0, 1), (1, 0)] {
        let mut chain = funded_htlc();
        assert_eq!(chain.run(&user(2), release(9)), Err(Failure::NotAParty));
        for (party, to) in [(first, 8), (first, 8), (first, 9), (second, 8)] {
            chain.run(&user(party), release(to)).unwrap();
            assert_eq!(chain.state().contract(&contract()).unwrap().balance(), Amount(700));
        }
        chain.run(&user(second), release(9)).unwrap();
        assert_eq!((chain.balance(account(8)), chain.balance(account(9))), (0, 700));
        assert_eq!(chain.state().contract(&contract()), None);
    }
}

#[test]
fn htlc_needs_funds_and_a_timeout_that_is_still_ahead() {
    let create = |amount, timeout| Chain::new().run(&user(0), htlc(amount, HashAlgorithm::Sha256, SHA256, timeout));
    assert_eq!(create(0, time(60_000)), Err(Failure::ZeroAmount));
    assert_eq!(create(u64::MAX, Timestamp(u64::MAX)), short(u64::MAX, BALANCE.0 - 1));
    assert_eq!(create(700, time(1_000)), Err(Failure::TimedOut(time(1_000))));
    assert_eq!(create(700, time(1_001)), Ok(()));
}

#[test]
fn contract_answers_only_to_operations_of_its_kind() {
    let missing = Err(Failure::NoSuchContract(contract()));
    assert_eq!(funded_htlc().run(&user(1), take(1)), missing);
    let mut chain = funded(vesting(1_000, time(0), 1, 1_000));
    for operation in [claim(PREIMAGE), refund(), release(1)] {
        assert_eq!(chain.run(&user(1), operation), missing);
    }
}

#[test]
fn coins_vest_at_the_end_of_each_step_up_to_the_deposit() {
    let chain = funded(vesting(1_000, time(10_000), 5_000, 300));
    for (millis, available) in
        [(2_000, 0), (14_999, 0), (15_000, 300), (29_999, 900), (30_000, 1_000), (1 << 50, 1_000)]
    {
        assert_eq!(chain.clone().run_at(time(millis), &user(1), take(available + 1)), vested(available));
    }
}

#[test]
fn withdrawals_count_against_what_has_vested_and_the_last_closes_the_contract() {
    let mut chain = funded(vesting(1_000, time(10_000), 5_000, 300));
    chain.run_at(time(20_000), &user(1), take(450)).unwrap();
    assert_eq!(chain.run(&user(1), take(151)), vested(150));
    assert_eq!(chain.run(&user(0), take(1)), Err(Failure::NotAParty));
    assert_eq!(chain.run(&user(1), take(0)), Err(Failure::ZeroAmount));
    chain.run_at(time(30_000), &user(1), take(550)).unwrap();
    assert_eq!(chain.balance(account(1)), BALANCE.0 + 1_000 - 4);
    assert_eq!(chain.state().contract(&contract()), None);
}

#[test]
fn zero_steps_and_steps_above_the_deposit_are_refused() {
    let mut chain = Chain::new();
    for (amount, step_ms, step_amount) in
        [(1_000, 0, 1), (1_000, 1, 0), (1_000, 1, 1_001), (1_000, 1, u64::MAX), (0, 1, 1)]
    {
        assert_eq!(chain.run(&user(0), vesting(amount, time(0), step_ms, step_amount)), Err(Failure::InvalidSchedule));
    }
}

#[test]
fn largest_integers_in_a_schedule_do_not_overflow() {
    const MAX: u64 = u64::MAX;
    assert_eq!(Chain::new().run(&user(0), vesting(MAX, Timestamp(MAX), MAX, MAX)), short(MAX, BALANCE.0 - 1));
    for (start, step_ms, now, available) in
        [(MAX, 1, MAX, 0), (0, MAX, MAX - 1, 0), (0, MAX, MAX, 900), (0, 1, MAX, 900)]
    {
        let mut chain = funded(vesting(900, Timestamp(start), step_ms, 900));
        assert_eq!(chain.run_at(Timestamp(now), &user(1), take(MAX)), vested(available));
    }
}
