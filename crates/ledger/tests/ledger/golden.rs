//! Pinned state roots. A change to one splits the network, so it needs a new protocol version.

use albatross_testkit::account;
use albatross_types::*;

use crate::chain::*;

#[test]
fn genesis_state_root_is_pinned() {
    let chain = Chain::new();
    assert_eq!(chain.head.tip.header.state_root, chain.state().root());
    assert_eq!(chain.state().root().to_string(), "fc155c5144b198491972c14520eb1bfdaa21c0828591aa362fa8c7d5bad5c6d1");
}

#[test]
fn genesis_state_does_not_depend_on_the_order_of_the_file() {
    let chain = Chain::new();
    let reversed = Chain::with_genesis(chain.spec().params, |genesis| {
        genesis.validators.reverse();
        genesis.accounts.reverse();
    });
    assert_eq!(reversed.head.tip, chain.head.tip);
}

#[test]
fn state_root_with_every_table_in_use_is_pinned() {
    let mut chain = Chain::new();
    let amount = Amount(700);
    let time = Timestamp(1_800_000_000_000);
    let algorithm = HashAlgorithm::Blake3;
    let lock = Hash([7; 32]);
    let schedule = Schedule { start_ms: time, step_ms: 10, step_amount: Amount(70) };
    for (key, operation) in [
        (owner(4), create_validator(4)),
        (owner(4), Operation::RetireValidator),
        (owner(4), Operation::DeleteValidator),
        (user(0), stake(1, 5_000)),
        (user(0), unstake(2_000)),
        (user(1), Operation::CreateHtlc { recipient: account(2), amount, algorithm, lock, timeout_ms: time }),
        (user(1), Operation::ReleaseHtlc { contract: Address::of_contract(&account(1), 0), to: account(3) }),
        (user(2), Operation::CreateVesting { owner: account(3), amount, schedule }),
    ] {
        chain.run(&key, operation).unwrap();
    }
    chain.skip();
    chain.jail(&[0]);
    chain.signal(&[2], Signal::Version(Version(2)));
    chain.grow(16);
    chain.run(&user(3), Operation::Transfer { to: account(9), amount }).unwrap();

    let in_use = (0..=u8::MAX).filter(|table| chain.state().trie().entries_under(*table).next().is_some());
    assert_eq!(Vec::from_iter(in_use), Vec::from_iter(0..10));
    assert_eq!(chain.state().root().to_string(), "166561b6a6015383e2429111205df75509613526cdf10e45c280fda80f189415");
}
