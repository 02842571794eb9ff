//! Algorithm 3, and the rule that version 2 changes.

use albatross_consensus::BlockError;
use albatross_ledger::{InvalidBlock, TransactionError};
use albatross_testkit::{account, short_params};
use albatross_types::*;

use crate::chain::*;

const OLD: Version = Version(1);
const NEW: Version = Version(2);

/// At height 11, where validators 0 to 2 have signalled with `supporting` stake, against 1,000,000.
fn signalled(supporting: u64) -> Chain {
    let mut chain = Chain::new();
    chain.run(&user(0), stake(0, supporting - 3_000_000)).unwrap();
    chain.signal(&[0, 1, 2], Signal::Version(NEW));
    chain.grow(11);
    chain
}

fn proposed_version(chain: &Chain, round: u32) -> Version {
    chain.network.proposal(&chain.head, round, 0).header.version
}

/// Why the proposal of `round` is invalid with `version` in its header.
fn rejection(chain: &Chain, round: u32, version: Version) -> InvalidBlock {
    let Proposal { header, body, .. } = chain.network.proposal(&chain.head, round, 0);
    chain.head.execute(chain.spec(), &Header { version, ..header }, &body).err().unwrap()
}

#[test]
fn upgrade_passes_just_above_the_threshold_and_drops_those_that_did_not_signal() {
    let mut chain = signalled(4_000_001);
    assert!(chain.grow(12).contains(&Event::Upgrade { version: NEW }));
    assert_eq!((chain.head.tip.header.version, chain.elected()), (NEW, vec![0, 1, 2]));
    assert_eq!(chain.validator(3).status, ValidatorStatus::Inactive(Inactivity::MissedUpgrade));
    assert!((0..3).all(|number| chain.validator(number).status == ValidatorStatus::Active));

    assert!(!chain.grow(24).iter().any(|event| matches!(event, Event::Upgrade { .. })));
    assert_eq!((chain.head.tip.header.version, chain.elected()), (NEW, vec![0, 1, 2]));
    chain.signal(&[3], Signal::Version(NEW));
    chain.signal(&[3], Signal::Reactivate);
    chain.grow(36);
    assert_eq!(chain.elected(), [0, 1, 2, 3]);
}

#[test]
fn upgrade_at_or_under_the_threshold_is_not_proposed_and_invalid() {
    for supporting in [4_000_000, 3_999_999] {
        let chain = signalled(supporting);
        assert_eq!(proposed_version(&chain, 0), OLD);
        assert_eq!(rejection(&chain, 0, NEW), InvalidBlock::Upgrade(NEW));
    }
}

#[test]
fn from_round_three_on_the_old_version_is_proposed_and_nobody_is_dropped() {
    let mut chain = signalled(9_000_000);
    assert_eq!([0, 1, 2, 3, 4].map(|round| proposed_version(&chain, round)), [NEW, NEW, NEW, OLD, OLD]);
    assert_eq!(rejection(&chain, 3, NEW), InvalidBlock::Upgrade(NEW));
    chain.close_batch(3, 0);
    assert_eq!((chain.head.tip.header.version, chain.elected()), (OLD, vec![0, 1, 2, 3]));
    assert_eq!(chain.validator(3).status, ValidatorStatus::Active);
    chain.grow(24);
    assert_eq!(chain.head.tip.header.version, NEW);
}

#[test]
fn proposer_without_the_new_version_builds_a_valid_block_of_the_old() {
    let mut chain = signalled(9_000_000);
    let seed = chain.network.seed(&chain.head.tip, chain.head.tip.proposer(Round(0)));
    let (header, body) = chain.head.build_macro(chain.spec(), Round(0), seed, chain.due(), OLD).unwrap();
    chain.push(&chain.network.seal(&chain.head.tip, header, body));
    assert_eq!(chain.head.tip.header.version, OLD);
}

#[test]
fn only_signals_in_the_snapshot_count() {
    let mut late = Chain::new().before(9);
    late.signal(&[0, 1, 2, 3], Signal::Version(NEW));
    late.grow(11);
    assert_eq!(proposed_version(&late, 0), OLD);
    assert_eq!(rejection(&late, 0, NEW), InvalidBlock::Upgrade(NEW));

    let mut withdrawn = Chain::new();
    withdrawn.signal(&[0, 1, 2, 3], Signal::Version(NEW));
    withdrawn.grow(8);
    withdrawn.signal(&[0, 1, 2, 3], Signal::Version(OLD));
    withdrawn.grow(12);
    assert_eq!(withdrawn.head.tip.header.version, NEW);
}

#[test]
fn inactive_stake_does_not_hold_an_upgrade_back() {
    let mut chain = Chain::new();
    chain.signal(&[0, 1, 2], Signal::Version(NEW));
    chain.signal(&[3], Signal::Deactivate);
    chain.grow(12);
    assert_eq!(chain.head.tip.header.version, NEW);
}

#[test]
fn upgrades_go_one_version_at_a_time_and_only_at_elections() {
    let mut chain = Chain::new();
    chain.signal(&[0, 1, 2, 3], Signal::Version(Version(3)));
    chain.grow(11);
    assert_eq!(rejection(&chain, 0, Version(3)), BlockError::Version { got: Version(3), parent: OLD }.into());
    chain.close_batch(3, 0);
    chain.grow(15);
    assert_eq!(proposed_version(&chain, 0), OLD);
    assert_eq!(rejection(&chain, 0, NEW), BlockError::Version { got: NEW, parent: OLD }.into());
}

#[test]
fn version_two_charges_the_minimum_fee_for_each_200_bytes() {
    let mut old = Chain::with(Params { minimum_fee: Amount(10), ..short_params() });
    let mut new = old.clone();
    new.signal(&[0, 1, 2, 3], Signal::Version(NEW));
    old.grow(12);
    new.grow(12);
    let network = old.network.clone();
    let large = |fee| network.sign(&owner(4), 0, fee, create_validator(4));
    assert_eq!(large(10).encoded_len().div_ceil(200), 2);

    assert_eq!(old.include(&[], &[large(10)]).failures, []);
    assert_eq!(new.refuse(&large(19)), TransactionError::FeeTooLow { got: Amount(19), minimum: Amount(20) });
    new.include(&[], &[large(20), network.transfer(0, 9, 5, 0, 10)]);
    assert_eq!((new.validator(4).signalled_version, new.balance(account(9))), (NEW, 5));
}
