//! Nonces, fees, expiry and replay.

use albatross_ledger::{InvalidBlock, TransactionError};
use albatross_testkit::{BALANCE, account, short_params};
use albatross_types::*;

use crate::chain::{Chain, short, user};

#[test]
fn transfer_moves_the_amount_and_takes_the_fee_and_nonce() {
    let mut chain = Chain::new();
    let outcome = chain.include(&[], &[chain.network.transfer(0, 9, 500, 0, 7)]);
    assert_eq!(outcome.failures, []);
    assert_eq!(chain.state().account(&account(0)), Account { balance: Amount(BALANCE.0 - 507), nonce: 1 });
    assert_eq!(chain.state().account(&account(9)), Account { balance: Amount(500), nonce: 0 });
}

#[test]
fn transfer_to_oneself_costs_only_the_fee() {
    let mut chain = Chain::new();
    chain.include(&[], &[chain.network.transfer(0, 0, 500, 0, 7)]);
    assert_eq!(chain.state().account(&account(0)), Account { balance: Amount(BALANCE.0 - 7), nonce: 1 });
}

#[test]
fn coins_can_be_spent_in_the_block_that_brings_them() {
    let mut chain = Chain::new();
    let transfers = [chain.network.transfer(0, 8, 500, 0, 1), chain.network.transfer(8, 9, 499, 0, 1)];
    chain.include(&[], &transfers);
    assert_eq!((chain.balance(account(8)), chain.balance(account(9))), (0, 499));
}

#[test]
fn wrong_nonce_makes_the_block_invalid() {
    let mut chain = Chain::new();
    chain.include(&[], &[chain.network.transfer(0, 1, 5, 0, 1)]);
    for got in [0, 2, u64::MAX] {
        let error = chain.refuse(&chain.network.transfer(0, 1, 6, got, 1));
        assert_eq!(error, TransactionError::WrongNonce { got, expected: 1 });
    }
}

#[test]
fn unpayable_fee_makes_the_block_invalid() {
    let mut chain = Chain::new();
    for (from, fee, available) in [(0, BALANCE.0 + 1, BALANCE), (0, u64::MAX, BALANCE), (9, 1, Amount::ZERO)] {
        let error = chain.refuse(&chain.network.transfer(from, 1, 0, 0, fee));
        assert_eq!(error, TransactionError::InsufficientFunds { needed: Amount(fee), available });
    }
    chain.include(&[], &[chain.network.transfer(0, 1, 0, 0, BALANCE.0)]);
    assert_eq!(chain.balance(account(0)), 0);
}

#[test]
fn fee_under_the_minimum_makes_the_block_invalid() {
    let mut chain = Chain::with(Params { minimum_fee: Amount(10), ..short_params() });
    let error = chain.refuse(&chain.network.transfer(0, 9, 5, 0, 9));
    assert_eq!(error, TransactionError::FeeTooLow { got: Amount(9), minimum: Amount(10) });
    chain.include(&[], &[chain.network.transfer(0, 9, 5, 0, 10)]);
    assert_eq!(chain.balance(account(9)), 5);
}

#[test]
fn failed_transfer_stays_in_the_block_and_pays_its_fee() {
    let mut chain = Chain::new();
    let transfer = |amount, nonce| chain.network.transfer(0, 9, amount, nonce, 3);
    let outcome = chain.include(&[], &[transfer(10, 0), transfer(BALANCE.0, 1), transfer(20, 2)]);
    assert_eq!(outcome.failures, [(1, short(BALANCE.0, BALANCE.0 - 16).unwrap_err())]);
    assert_eq!(chain.state().account(&account(0)), Account { balance: Amount(BALANCE.0 - 39), nonce: 3 });
    assert_eq!(chain.balance(account(9)), 30);
}

#[test]
fn largest_amount_fails_cleanly() {
    let transfer = Operation::Transfer { to: account(1), amount: Amount(u64::MAX) };
    assert_eq!(Chain::new().run(&user(0), transfer), short(u64::MAX, BALANCE.0 - 1));
}

#[test]
fn transaction_is_valid_through_its_expiry_and_no_later() {
    let chain = Chain::new();
    let unsigned = UnsignedTransaction { expiry: Some(Height(6)), ..chain.network.transfer(0, 9, 5, 0, 1).unsigned };
    let transaction = [unsigned.sign(&chain.spec().id, &user(0))];
    for height in [1, 5, 6] {
        let mut fork = chain.before(height);
        fork.include(&[], &transaction);
        assert_eq!(fork.balance(account(9)), 5);
    }
    for height in [7, 9, 13] {
        assert_eq!(chain.before(height).refuse(&transaction[0]), TransactionError::Expired(Height(6)));
    }
}

#[test]
fn transaction_of_another_chain_is_refused() {
    let ours = Chain::new();
    let theirs = Chain::with(Params { jail_epochs: 9, ..short_params() });
    let mut foreign = theirs.network.transfer(0, 1, 5, 0, 1);
    assert_eq!(ours.refuse(&foreign), TransactionError::WrongChain);

    let holds = |transaction: &Transaction| {
        let signed = transaction.signed_message(&ours.spec().id);
        signed.key.verify(&signed.message, &signed.signature)
    };
    let native = ours.network.transfer(0, 1, 5, 0, 1);
    foreign.unsigned.chain_tag = native.unsigned.chain_tag;
    assert!(holds(&native) && !holds(&foreign));
}

#[test]
fn transaction_cannot_be_replayed_even_once_its_account_is_emptied_and_refilled() {
    let mut chain = Chain::new();
    let everything = chain.network.transfer(0, 1, BALANCE.0 - 1, 0, 1);
    let error = TransactionError::WrongNonce { got: 0, expected: 1 };
    let twice = chain.reject(&[], &[everything.clone(), everything.clone()]);
    assert_eq!(twice, InvalidBlock::Transaction { position: 1, error: error.clone() });

    chain.include(&[], std::slice::from_ref(&everything));
    chain.include(&[], &[chain.network.transfer(1, 0, BALANCE.0, 0, 1)]);
    for height in [3, 5, 13, 25] {
        assert_eq!(chain.before(height).refuse(&everything), error);
    }
}
