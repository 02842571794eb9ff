use albatross_testkit::{Identity, Network};
use albatross_types::*;

fn genesis() -> Genesis {
    Network::default().genesis
}

fn verdict(change: impl FnOnce(&mut Genesis)) -> Result<(), GenesisError> {
    let mut genesis = genesis();
    change(&mut genesis);
    genesis.validate()
}

#[test]
fn chain_id_ignores_the_order_of_validators_and_accounts() {
    let mut reordered = genesis();
    reordered.validators.reverse();
    reordered.accounts.rotate_left(1);
    assert_eq!(reordered.chain_id(), genesis().chain_id());
}

#[test]
fn genesis_comes_back_from_text_and_refuses_unknown_fields() {
    let mut json = serde_json::to_value(genesis()).unwrap();
    assert_eq!(serde_json::from_value::<Genesis>(json.clone()).unwrap(), genesis());
    json["params"]["slot"] = 4.into();
    assert!(serde_json::from_value::<Genesis>(json).unwrap_err().to_string().starts_with("unknown field `slot`"));
}

#[test]
fn another_format_bad_parameters_or_no_validator_are_refused() {
    assert_eq!(verdict(|genesis| genesis.format = 0), Err(GenesisError::Format(0)));
    assert_eq!(verdict(|genesis| genesis.format = 4), Err(GenesisError::Format(4)));
    assert_eq!(verdict(|genesis| genesis.validators.clear()), Err(GenesisError::NoValidator));
    let error = verdict(|genesis| genesis.params.upgrade_threshold_percent = 50).unwrap_err();
    assert_eq!(error.to_string(), "params.upgrade_threshold_percent is 50, but must be from 51 to 99");
}

#[test]
fn validator_or_account_listed_twice_is_refused() {
    let validator = genesis().validators.remove(1);
    let account = genesis().accounts.remove(1);
    let expected = [validator.address, account.address].map(|address| Err(GenesisError::Repeated(address)));
    assert_eq!([verdict(|g| g.validators.push(validator)), verdict(|g| g.accounts.push(account))], expected);
}

#[test]
fn validators_cannot_share_a_signing_or_voting_key() {
    let first = Identity::new(0);
    let second = Identity::new(1);
    for (signing, voting) in [(&first.signing, &second.voting), (&second.signing, &first.voting)] {
        let keys = ProvenKeys::new(&second.address, signing.public(), voting);
        assert_eq!(verdict(|genesis| genesis.validators[1].keys = keys), Err(GenesisError::SharedKey(second.address)));
    }
}

#[test]
fn validators_cannot_share_a_proof_key() {
    let second = Identity::new(1);
    let ProvenKeys { proof_key, proof_key_possession, .. } =
        ProvenKeys::new(&second.address, second.signing.public(), &Identity::new(0).voting);
    let keys = ProvenKeys { proof_key, proof_key_possession, ..second.proven_keys() };
    assert!(keys.verify(&second.address).is_some());
    assert_eq!(verdict(|genesis| genesis.validators[1].keys = keys), Err(GenesisError::SharedKey(second.address)));
}

#[test]
fn keys_proved_for_another_address_are_refused() {
    let verdict = verdict(|genesis| genesis.validators[1].keys = Identity::new(9).proven_keys());
    assert_eq!(verdict, Err(GenesisError::InvalidKeys(Identity::new(1).address)));
}

#[test]
fn stake_one_under_the_deposit_is_refused() {
    let address = Identity::new(2).address;
    let deposit = genesis().params.validator_deposit;
    let stake = Amount(deposit.0 - 1);
    let expected = GenesisError::UnderDeposit { address, stake, deposit };
    assert_eq!(verdict(|genesis| genesis.validators[2].stake = stake), Err(expected));
}

#[test]
fn supply_may_fill_64_bits_but_not_pass_them() {
    let room = u64::MAX - genesis().supply().unwrap().0;
    assert_eq!(verdict(|genesis| genesis.accounts[0].balance.0 += room), Ok(()));
    assert_eq!(verdict(|genesis| genesis.validators[0].stake.0 += room + 1), Err(GenesisError::SupplyOverflow));
}
