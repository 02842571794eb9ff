//! What a validator's signing key can do. Signals are free, so each must change something and is rationed.

use albatross_types::{Address, Inactivity, Signal, UnsignedTransaction, ValidatorStatus};

use crate::TransactionError;
use crate::executor::{Executor, ensure};
use crate::state::Table;

impl Executor<'_> {
    pub fn apply_signal(
        &mut self,
        unsigned: &UnsignedTransaction,
        address: &Address,
        signal: Signal,
    ) -> Result<(), TransactionError> {
        let refused = TransactionError::Signal;
        let mut validator = self.state.validator(address).ok_or(refused("there is no such validator"))?;
        ensure(validator.keys.signing == unsigned.signer, refused("it is not signed with the registered signing key"))?;
        let got = unsigned.nonce;
        let expected = validator.signal_nonce;
        ensure(got == expected, TransactionError::WrongNonce { got, expected })?;
        let batch = self.params().batch_of(self.height);
        ensure(validator.last_signals[signal.kind()] != batch, refused("one of its kind is in this batch already"))?;

        match (signal, validator.status) {
            (_, ValidatorStatus::Retired) => return Err(refused("the validator has retired")),
            // From a skip too, which stops the automatic reactivation.
            (Signal::Deactivate, ValidatorStatus::Active | ValidatorStatus::Inactive(Inactivity::Skipped(_))) => {
                validator.status = ValidatorStatus::Inactive(Inactivity::Requested);
            }
            (Signal::Deactivate, ValidatorStatus::Inactive(_)) => {
                return Err(refused("the validator is inactive already"));
            }
            (Signal::Reactivate, ValidatorStatus::Active) => return Err(refused("the validator is active already")),
            (Signal::Reactivate, ValidatorStatus::Inactive(_)) => {
                ensure(!validator.is_jailed(self.height), refused("the validator is in jail"))?;
                validator.status = ValidatorStatus::Active;
            }
            (Signal::Version(version), _) => {
                ensure(version != validator.signalled_version, refused("that version is signalled already"))?;
                ensure(version >= self.parent.header.version, refused("the chain is past that version"))?;
                validator.signalled_version = version;
            }
        }
        validator.signal_nonce += 1;
        validator.last_signals[signal.kind()] = batch;
        self.state.put(Table::Validators, address, &validator);
        Ok(())
    }
}
