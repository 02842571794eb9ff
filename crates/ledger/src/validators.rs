//! What a validator's owner key can do.

use albatross_types::{
    Address, Amount, Failure, Height, ProofPublicKey, ProvenKeys, Reason, Validator, ValidatorKeys, ValidatorStatus,
    Version,
};

use crate::State;
use crate::executor::{Executor, Possession, ensure};
use crate::state::Table;

impl Executor<'_> {
    pub fn create_validator(
        &mut self,
        owner: Address,
        keys: &ProvenKeys,
        reward_address: Address,
    ) -> Result<(), Failure> {
        ensure(self.state.validator(&owner).is_none(), Failure::AlreadyValidator)?;
        let deposit = self.params().validator_deposit;
        self.pay_out(owner, deposit, Reason::Deposit, owner)?;
        let keys = self.claim_keys(owner, keys)?;
        self.state.register(owner, keys, reward_address, deposit, self.version());
        Ok(())
    }

    pub fn update_validator(
        &mut self,
        owner: Address,
        keys: Option<&ProvenKeys>,
        reward_address: Option<Address>,
    ) -> Result<(), Failure> {
        let mut validator = self.state.validator(&owner).ok_or(Failure::NoSuchValidator(owner))?;
        if let Some(keys) = keys {
            validator.keys = self.claim_keys(owner, keys)?;
        }
        validator.reward_address = reward_address.unwrap_or(validator.reward_address);
        self.state.put(Table::Validators, &owner, &validator);
        Ok(())
    }

    pub fn retire_validator(&mut self, owner: Address) -> Result<(), Failure> {
        self.serving_validator(owner)?;
        self.state.update_validator(&owner, |validator| validator.status = ValidatorStatus::Retired);
        Ok(())
    }

    pub fn delete_validator(&mut self, owner: Address) -> Result<(), Failure> {
        let validator = self.state.validator(&owner).ok_or(Failure::NoSuchValidator(owner))?;
        ensure(validator.status == ValidatorStatus::Retired, Failure::NotRetired)?;
        self.ensure_unlocked(validator.end_of_bond(self.params()).max(validator.jailed_until))?;
        self.pay_in(owner, validator.deposit, Reason::Deposit, owner);
        self.state.remove(Table::Validators, &owner);
        self.state.put(Table::FormerValidators, &owner, &Validator { deposit: Amount::ZERO, ..validator });
        Ok(())
    }

    /// A validator that exists and has not retired.
    pub fn serving_validator(&self, address: Address) -> Result<Validator, Failure> {
        let validator = self.state.validator(&address).ok_or(Failure::NoSuchValidator(address))?;
        ensure(validator.status != ValidatorStatus::Retired, Failure::Retired(address))?;
        Ok(validator)
    }

    pub fn ensure_unlocked(&self, from: Height) -> Result<(), Failure> {
        ensure(self.height >= from, Failure::Locked { from })
    }

    fn claim_keys(&mut self, owner: Address, proven: &ProvenKeys) -> Result<ValidatorKeys, Failure> {
        let owners: [Option<Address>; 3] = [
            self.state.get(Table::KeyOwners, &proven.signing_key).filter(|_| reserves_signing_keys(self.version())),
            self.state.get(Table::KeyOwners, &proven.voting_key),
            self.state.get(Table::KeyOwners, &proof_key_entry(proven.proof_key)),
        ];
        if let Some(other) = owners.into_iter().flatten().find(|other| *other != owner) {
            return Err(Failure::KeyTaken(other));
        }
        let keys = match self.possession {
            Possession::Verified => proven.verify(&owner).ok_or(Failure::InvalidKeys)?,
            Possession::Assumed => proven.keys(),
        };
        self.state.reserve_keys(owner, &keys, self.version());
        Ok(keys)
    }
}

impl State {
    /// Adds an active validator. One that was deleted comes back with its stakers, nonce and record.
    pub(crate) fn register(
        &mut self,
        address: Address,
        keys: ValidatorKeys,
        reward_address: Address,
        deposit: Amount,
        signalled_version: Version,
    ) {
        let status = ValidatorStatus::Active;
        let former = self.get(Table::FormerValidators, &address).unwrap_or(Validator {
            address,
            keys,
            reward_address,
            deposit,
            delegated: Amount::ZERO,
            status,
            jailed_until: Height(0),
            bonded_through: None,
            signalled_version,
            signal_nonce: 0,
            last_signals: Default::default(),
        });
        self.remove(Table::FormerValidators, &address);
        let validator = Validator { keys, reward_address, deposit, status, signalled_version, ..former };
        self.put(Table::Validators, &address, &validator);
    }

    pub(crate) fn reserve_keys(&mut self, owner: Address, keys: &ValidatorKeys, version: Version) {
        if reserves_signing_keys(version) {
            self.put(Table::KeyOwners, &keys.signing, &owner);
        }
        self.put(Table::KeyOwners, &keys.voting, &owner);
        self.put(Table::KeyOwners, &proof_key_entry(keys.proof), &owner);
    }
}

/// A signing key comes with no proof of possession, so reserving it lets anyone block a registration by copying it.
/// A copy harms only the copier: the chain, and not the key, says whose turn a header or a proposal belongs to.
fn reserves_signing_keys(version: Version) -> bool {
    version < Version::THIRD
}

/// A proof key is as long as a signing key, which anyone may register without holding it. A byte tells them apart.
fn proof_key_entry(key: ProofPublicKey) -> (u8, ProofPublicKey) {
    (0, key)
}
