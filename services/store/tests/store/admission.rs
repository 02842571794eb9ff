//! What the mempool refuses, and under which code.

use albatross_messages::{Admission, Rejection};
use albatross_store::check_transactions;
use albatross_testkit::{BALANCE, Network, account, key, short_params};
use albatross_types::*;

use crate::bench::{Store, expiring, signal};

#[test]
fn what_no_node_could_have_relayed_is_rejected_forever_and_spares_the_rest_of_its_batch() {
    let network = Network::default();
    let good = |nonce| network.transfer(0, 1, 5, nonce, 1);
    let batch = [
        (good(0).encode(), None),
        (Transaction { signature: good(0).signature, ..good(1) }.encode(), Some("bad_signature")),
        (Network::new(1, short_params()).transfer(0, 1, 5, 0, 1).encode(), Some("wrong_chain")),
        (good(1).encode(), None),
        (vec![1; Transaction::MAX_BYTES + 1], Some("too_large")),
        (vec![], Some("malformed")),
        ([good(2).encode(), vec![0]].concat(), Some("malformed")),
        (good(2).encode(), None),
    ];
    let (encoded, codes): (Vec<_>, Vec<_>) = batch.into_iter().unzip();

    let rejections: Vec<Option<Rejection>> =
        check_transactions(&network.spec.id, &encoded).into_iter().map(Result::err).collect();
    let got: Vec<_> = rejections.iter().map(|rejection| rejection.as_ref().map(|it| it.code.as_str())).collect();
    assert_eq!(got, codes);
    assert!(rejections.iter().flatten().all(|rejection| rejection.never_valid));
}

#[test]
fn what_depends_on_the_head_is_rejected_without_blame() {
    let network = Network::default();
    let mut store = Store::new(&network);
    store.accept([&network.micro(&network.start(), &[network.transfer(0, 1, 5, 0, 1)])]);
    let stake = Operation::CreateStaker { validator: account(3), amount: Amount(5_000) };

    for (transaction, code) in [
        (network.transfer(0, 1, 6, 0, 1), "wrong_nonce"),
        (network.transfer(0, 1, 6, 2_000, 1), "wrong_nonce"),
        (network.transfer(0, 1, 6, u64::MAX, 1), "wrong_nonce"),
        (network.transfer(2, 1, BALANCE.0, 0, 1), "insufficient_funds"),
        (network.transfer(2, 1, u64::MAX, 0, u64::MAX), "insufficient_funds"),
        (network.transfer(Network::ACCOUNTS, 1, 0, 0, 1), "insufficient_funds"),
        (network.transfer(2, 1, 6, 0, 0), "fee_too_low"),
        (expiring(&network, 2, 0, 1), "expired"),
        (network.sign(&key("account", 2), 0, 1, stake), "no_such_validator"),
    ] {
        let Admission::Rejected(rejection) = store.submit(&transaction) else { panic!("{code} was expected") };
        assert_eq!((rejection.code.as_str(), rejection.never_valid), (code, false));
    }
    assert_eq!((store.chain.mempool().size(), store.announced.len()), (0, 0));
    store.add([&expiring(&network, 2, 0, 2)]);
}

#[test]
fn pending_transactions_cannot_spend_one_balance_twice() {
    let network = Network::default();
    let mut store = Store::new(&network);
    store.add([&network.transfer(0, 1, BALANCE.0 - 11, 0, 1)]);

    assert_eq!(store.rejection(&network.transfer(0, 1, 10, 1, 1)), "insufficient_funds");
    store.add([&network.transfer(0, 1, 9, 1, 1)]);
}

#[test]
fn transaction_that_is_pending_or_in_an_open_block_is_known_and_not_announced_again() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let payment = network.transfer(0, 1, 5, 0, 1);
    store.add([&payment]);

    assert_eq!(store.submit(&payment), Admission::Known(payment.hash()));
    store.accept([&network.micro(&network.start(), std::slice::from_ref(&payment))]);
    assert_eq!(store.submit(&payment), Admission::Known(payment.hash()));
    assert_eq!((store.chain.mempool().size(), store.announced.len()), (0, 1));
}

#[test]
fn free_signals_from_keys_that_are_no_validators_are_rejected() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let in_its_name = Operation::Signal { validator: network.identities[0].address, signal: Signal::Deactivate };

    assert_eq!(store.rejection(&signal(&network, 4, 0, Signal::Deactivate)), "signal_not_allowed");
    assert_eq!(store.rejection(&network.sign(&key("stranger", 0), 0, 0, in_its_name)), "signal_not_allowed");
    assert_eq!(store.chain.mempool().size(), 0);
}

#[test]
fn validator_has_one_pending_signal_and_it_must_change_something() {
    let network = Network::default();
    let mut store = Store::new(&network);

    assert_eq!(store.rejection(&signal(&network, 0, 0, Signal::Reactivate)), "signal_not_allowed");
    store.add([&signal(&network, 0, 0, Signal::Deactivate)]);
    assert_eq!(store.rejection(&signal(&network, 0, 0, Signal::Version(Version(2)))), "signal_pending");
    store.produce();
    store.add([&signal(&network, 0, 1, Signal::Version(Version(2)))]);
}

#[test]
fn bad_proofs_of_possession_are_checked_a_few_at_a_time_and_one_past_those_pays_its_fee() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let owner = &network.identities[4];
    let proof_of_possession = network.identities[5].proven_keys().proof_of_possession;
    let keys = Box::new(ProvenKeys { proof_of_possession, ..owner.proven_keys() });
    let operation = Operation::CreateValidator { keys, reward_address: owner.address };
    let bad: Vec<_> = (1..=33).map(|fee| network.sign(&owner.owner, 0, fee, operation.clone())).collect();
    assert_eq!(store.rejection(&bad[0]), "invalid_keys");

    let checked = check_transactions(&network.spec.id, &bad.iter().map(Canonical::encode).collect::<Vec<_>>());
    let admissions = store.run(|chain, now| chain.submit_transactions(checked, true, now));
    assert_eq!(admissions.iter().position(|it| matches!(it, Admission::Added(_))), Some(32));

    store.produce();
    let failure = store.chain.open_transaction(&bad[32].hash()).unwrap().inclusion.unwrap().failure;
    assert_eq!(failure, Some(Failure::InvalidKeys));
    assert_eq!(store.chain.account(&owner.address, false).account.balance.0, BALANCE.0 - 33);
}
