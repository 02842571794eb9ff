//! What a validator's owner key can do.

use albatross_testkit::{BALANCE, Identity, account, key, short_params};
use albatross_types::Operation::{DeleteValidator, RetireValidator};
use albatross_types::*;

use crate::chain::*;

const DEPOSIT: u64 = 1_000_000;

fn create_with(keys: Box<ProvenKeys>) -> Operation {
    Operation::CreateValidator { keys, reward_address: account(9) }
}

#[test]
fn new_validator_pays_the_deposit_and_is_elected_and_paid() {
    let mut chain = Chain::new();
    chain.run(&owner(4), create_with(keys_for(4, 4))).unwrap();
    let validator = chain.validator(4);
    assert_eq!((validator.status, validator.deposit), (ValidatorStatus::Active, Amount(DEPOSIT)));
    assert_eq!(chain.balance(address(4)), BALANCE.0 - DEPOSIT - 1);

    chain.grow(11);
    assert_eq!(chain.elected(), [0, 1, 2, 3]);
    chain.grow(20);
    assert_eq!(chain.elected(), [0, 1, 2, 3, 4]);
    assert_eq!(chain.balance(account(9)), 1_000 * chain.slots(4).len() as u64);
}

#[test]
fn creation_needs_the_deposit_and_an_address_that_is_no_validator() {
    let mut chain = Chain::new();
    assert_eq!(chain.run(&owner(0), create_with(keys_for(0, 4))), Err(Failure::AlreadyValidator));
    chain.run(&owner(4), Operation::Transfer { to: account(0), amount: Amount(BALANCE.0 - DEPOSIT - 1) }).unwrap();
    assert_eq!(chain.run(&owner(4), create_validator(4)), short(DEPOSIT, DEPOSIT - 1));
}

#[test]
fn keys_without_a_proof_of_possession_for_this_validator_are_refused() {
    let mut infinity = [[0; 48], [0; 48]];
    infinity[0][0] = 0xc0;
    let flawed = |number| {
        let good = *keys_for(number, 5);
        [
            ProvenKeys { proof_of_possession: BlsSignature::ZERO, ..good },
            *keys_for(5, 5),
            ProvenKeys { proof_of_possession: keys_for(number, 6).proof_of_possession, ..good },
            ProvenKeys { signing_key: PublicKey::ZERO, ..good },
            ProvenKeys { proof_key_possession: keys_for(5, 5).proof_key_possession, ..good },
            ProvenKeys { proof_key: keys_for(number, 6).proof_key, ..good },
            ProvenKeys { proof_key: ProofPublicKey::ZERO, proof_key_possession: ProofSignature::ZERO, ..good },
            ProvenKeys {
                voting_key: BlsPublicKey(infinity[0]),
                proof_of_possession: BlsSignature(infinity.concat().try_into().unwrap()),
                ..good
            },
        ]
    };
    let mut chain = Chain::new();
    for keys in flawed(4) {
        assert_eq!(chain.run(&owner(4), create_with(Box::new(keys))), Err(Failure::InvalidKeys));
    }
    for keys in flawed(0) {
        assert_eq!(chain.run(&owner(0), change_keys(Box::new(keys))), Err(Failure::InvalidKeys));
    }
    assert_eq!(chain.run(&owner(0), change_keys(keys_for(0, 5))), Ok(()));
}

#[test]
fn two_validators_cannot_share_a_signing_or_voting_key() {
    let mut chain = Chain::new();
    for (signing, voting) in [(1, 5), (5, 1)] {
        let keys = |number| {
            Box::new(ProvenKeys::new(&address(number), key("signing", signing).public(), &Identity::new(voting).voting))
        };
        assert_eq!(chain.run(&owner(4), create_with(keys(4))), Err(Failure::KeyTaken(address(1))));
        assert_eq!(chain.run(&owner(0), change_keys(keys(0))), Err(Failure::KeyTaken(address(1))));
    }
}

#[test]
fn two_validators_cannot_share_a_proof_key() {
    let mut chain = Chain::new();
    chain.run(&owner(2), change_keys(keys_for(2, 6))).unwrap();
    // One from genesis, and one from a transaction.
    for (held, holder) in [(1, 1), (6, 2)] {
        let keys = |number| {
            let ProvenKeys { proof_key, proof_key_possession, .. } = *keys_for(number, held);
            Box::new(ProvenKeys { proof_key, proof_key_possession, ..*keys_for(number, 5) })
        };
        assert_eq!(chain.run(&owner(4), create_with(keys(4))), Err(Failure::KeyTaken(address(holder))));
        assert_eq!(chain.run(&owner(0), change_keys(keys(0))), Err(Failure::KeyTaken(address(holder))));
    }
}

#[test]
fn replaced_keys_stay_reserved_for_their_validator() {
    let mut chain = Chain::new();
    chain.run(&owner(0), change_keys(keys_for(0, 5))).unwrap();
    for keys in [0, 5] {
        assert_eq!(chain.run(&owner(4), create_with(keys_for(4, keys))), Err(Failure::KeyTaken(address(0))));
    }
    assert_eq!(chain.run(&owner(0), change_keys(keys_for(0, 0))), Ok(()));
}

#[test]
fn new_keys_apply_from_the_first_election_whose_snapshot_has_them() {
    for (changed, election) in [(7, 12), (9, 24)] {
        let mut chain = Chain::new().before(changed);
        let elected_keys = |chain: &Chain| chain.head.tip.validators.find(&address(0)).unwrap().1.keys;
        chain.run(&owner(0), change_keys(keys_for(0, 5))).unwrap();
        chain.grow(election - 1);
        assert_eq!(elected_keys(&chain), keys_for(0, 0).keys());
        chain.grow(election);
        assert_eq!(elected_keys(&chain), keys_for(0, 5).keys());
    }
}

#[test]
fn update_changes_only_what_it_names() {
    let mut chain = Chain::new();
    let before = chain.validator(0);
    chain.run(&owner(0), Operation::UpdateValidator { keys: None, reward_address: Some(account(9)) }).unwrap();
    assert_eq!(chain.validator(0), Validator { reward_address: account(9), ..before });
    chain.run(&owner(0), change_keys(keys_for(0, 5))).unwrap();
    assert_eq!(chain.validator(0), Validator { reward_address: account(9), keys: keys_for(0, 5).keys(), ..before });
}

#[test]
fn only_a_validator_can_update_retire_or_delete() {
    let mut chain = Chain::new();
    for operation in [change_keys(keys_for(4, 4)), RetireValidator, DeleteValidator] {
        assert_eq!(chain.run(&owner(4), operation), Err(Failure::NoSuchValidator(address(4))));
    }
}

#[test]
fn validator_retires_once_and_before_it_is_deleted() {
    let mut chain = Chain::new();
    assert_eq!(chain.run(&owner(0), DeleteValidator), Err(Failure::NotRetired));
    chain.run(&owner(0), RetireValidator).unwrap();
    assert_eq!(chain.run(&owner(0), RetireValidator), Err(Failure::Retired(address(0))));
    assert_eq!(chain.elected(), [0, 1, 2, 3]);
    chain.grow(12);
    assert_eq!(chain.elected(), [1, 2, 3]);
}

#[test]
fn deposit_leaves_after_the_reporting_window_and_a_pending_snapshot_counts() {
    for (retired, release) in [(7, 25), (9, 37)] {
        let mut chain = Chain::new().before(retired);
        chain.run(&owner(0), RetireValidator).unwrap();
        // The block just before the release is an election block, which holds no transactions.
        chain = chain.before(release - 2);
        assert_eq!(chain.run(&owner(0), DeleteValidator), locked(release));
        chain = chain.before(release);
        let balance = chain.balance(address(0));
        assert_eq!(chain.run(&owner(0), DeleteValidator), Ok(()));
        assert_eq!(chain.balance(address(0)), balance + DEPOSIT - 1);
        assert_eq!(chain.state().validator(&address(0)), None);
    }
}

#[test]
fn validator_that_never_stood_for_election_leaves_at_once() {
    let mut chain = Chain::new();
    for operation in [create_validator(4), RetireValidator, DeleteValidator] {
        chain.run(&owner(4), operation).unwrap();
    }
    assert_eq!(chain.balance(address(4)), BALANCE.0 - 3);
}

#[test]
fn genesis_stake_above_the_deposit_comes_back_whole() {
    let params = Params { base_reward: Amount::ZERO, ..short_params() };
    let mut chain = Chain::with_genesis(params, |genesis| genesis.validators[0].stake = Amount(3 * DEPOSIT));
    chain.run(&owner(0), RetireValidator).unwrap();
    chain = chain.before(25);
    chain.run(&owner(0), DeleteValidator).unwrap();
    assert_eq!(chain.balance(address(0)), BALANCE.0 + 3 * DEPOSIT - 2);
}

#[test]
fn deposit_stays_until_the_last_block_of_jail() {
    let mut chain = Chain::new();
    chain.run(&owner(0), RetireValidator).unwrap();
    chain.jail(&[0]);
    assert_eq!(chain.validator(0).status, ValidatorStatus::Retired);
    chain = chain.before(97);
    assert_eq!(chain.run(&owner(0), DeleteValidator), locked(98));
    assert_eq!(chain.run(&owner(0), DeleteValidator), Ok(()));
}

#[test]
fn deleted_validator_comes_back_with_its_stakers_and_signal_nonce() {
    let mut chain = Chain::new();
    chain.run(&owner(4), create_validator(4)).unwrap();
    chain.run(&user(0), stake(4, 5_000)).unwrap();
    chain.signal(&[4], Signal::Deactivate);
    for operation in [RetireValidator, DeleteValidator] {
        chain.run(&owner(4), operation).unwrap();
    }
    chain.run(&user(0), unstake(2_000)).unwrap();
    chain.run(&owner(4), create_validator(4)).unwrap();
    let validator = chain.validator(4);
    assert_eq!(validator.status, ValidatorStatus::Active);
    assert_eq!((validator.delegated, validator.signal_nonce), (Amount(3_000), 1));
}
