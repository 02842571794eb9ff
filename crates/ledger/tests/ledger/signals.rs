//! What a validator's signing key can do.

use albatross_ledger::TransactionError::{self, Signal as Refused};
use albatross_testkit::{BALANCE, key};
use albatross_types::Signal::{Deactivate, Reactivate};
use albatross_types::*;

use crate::chain::*;

fn refusal(chain: &Chain, signal: Signal) -> TransactionError {
    chain.refuse(&chain.sign_signal(0, signal))
}

fn deactivate(validator: usize) -> Operation {
    Operation::Signal { validator: address(validator), signal: Deactivate }
}

#[test]
fn signal_uses_its_own_nonce_and_touches_no_account() {
    let mut chain = Chain::new();
    chain.run(&owner(0), Operation::Transfer { to: address(1), amount: Amount(9) }).unwrap();
    chain.signal(&[0], Deactivate);
    assert_eq!(chain.validator(0).status, ValidatorStatus::Inactive(Inactivity::Requested));
    chain.signal(&[0], Reactivate);
    assert_eq!((chain.validator(0).status, chain.validator(0).signal_nonce), (ValidatorStatus::Active, 2));
    assert_eq!(chain.state().account(&address(0)), Account { balance: Amount(BALANCE.0 - 10), nonce: 1 });
    assert_eq!(chain.state().account(&Address::of_key(&key("signing", 0).public())), Account::default());
}

#[test]
fn signal_with_a_fee_is_refused() {
    let chain = Chain::new();
    let paid = chain.network.sign(&key("signing", 0), 0, 1, deactivate(0));
    assert_eq!(chain.refuse(&paid), Refused("a signal carries no fee"));
}

#[test]
fn only_the_registered_signing_key_signals() {
    let mut chain = Chain::new();
    let stranger = chain.network.sign(&key("signing", 4), 0, 0, deactivate(4));
    assert_eq!(chain.refuse(&stranger), Refused("there is no such validator"));

    chain.run(&owner(0), change_keys(keys_for(0, 5))).unwrap();
    for key in [owner(0), key("signing", 0), key("signing", 1)] {
        let error = chain.refuse(&chain.network.sign(&key, 0, 0, deactivate(0)));
        assert_eq!(error, Refused("it is not signed with the registered signing key"));
    }
    chain.include(&[], &[chain.network.sign(&key("signing", 5), 0, 0, deactivate(0))]);
    assert_eq!(chain.validator(0).status, ValidatorStatus::Inactive(Inactivity::Requested));
}

#[test]
fn signal_cannot_be_replayed_or_sent_ahead() {
    let mut chain = Chain::new();
    chain.signal(&[0], Deactivate);
    chain.signal(&[0], Reactivate);
    for got in [0, 3] {
        let signal = chain.network.sign(&key("signing", 0), got, 0, deactivate(0));
        assert_eq!(chain.before(5).refuse(&signal), TransactionError::WrongNonce { got, expected: 2 });
    }
}

#[test]
fn signal_must_change_something() {
    let mut chain = Chain::new();
    assert_eq!(refusal(&chain, Reactivate), Refused("the validator is active already"));
    assert_eq!(refusal(&chain, Signal::Version(Version(1))), Refused("that version is signalled already"));
    assert_eq!(refusal(&chain, Signal::Version(Version(0))), Refused("the chain is past that version"));
    chain.signal(&[0], Deactivate);
    assert_eq!(refusal(&chain.before(5), Deactivate), Refused("the validator is inactive already"));
}

#[test]
fn each_kind_is_allowed_once_a_batch() {
    let mut chain = Chain::with(long_batches());
    let too_soon = Refused("one of its kind is in this batch already");
    for signal in [Deactivate, Reactivate, Signal::Version(Version(2))] {
        chain.signal(&[0, 1], signal);
    }
    chain = chain.before(39);
    assert_eq!(refusal(&chain, Deactivate), too_soon);
    assert_eq!(refusal(&chain, Signal::Version(Version(1))), too_soon);
    chain.grow(40);
    for signal in [Deactivate, Reactivate, Signal::Version(Version(1))] {
        chain.signal(&[0], signal);
    }
    assert_eq!(chain.validator(0).signalled_version, Version(1));
    chain.skip_turn_of(0);
    assert_eq!(refusal(&chain, Reactivate), too_soon);
}

#[test]
fn retired_validator_cannot_signal() {
    let mut chain = Chain::new();
    chain.run(&owner(0), Operation::RetireValidator).unwrap();
    for signal in [Deactivate, Reactivate, Signal::Version(Version(2))] {
        assert_eq!(refusal(&chain, signal), Refused("the validator has retired"));
    }
}

#[test]
fn deactivating_after_a_skip_replaces_the_reason() {
    let mut chain = Chain::new();
    chain.skip_turn_of(0);
    chain.signal(&[0], Deactivate);
    assert_eq!(chain.validator(0).status, ValidatorStatus::Inactive(Inactivity::Requested));
}
