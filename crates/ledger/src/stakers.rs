//! Delegated stake. It stays locked for as long as an offence that it backed can be reported.

use albatross_types::{Address, Amount, Failure, Height, Operation, Reason, Staker, Version};

use crate::executor::{Executor, ensure};
use crate::state::Table;

impl Executor<'_> {
    pub fn create_staker(&mut self, address: Address, validator: Address, amount: Amount) -> Result<(), Failure> {
        ensure(self.state.staker(&address).is_none(), Failure::AlreadyStaker)?;
        self.pay_out(address, amount, Reason::Stake, validator)?;
        let staker = Staker { address, validator, active: Amount::ZERO, inactive: Amount::ZERO, release: Height(0) };
        self.activate(staker, amount)
    }

    pub fn add_stake(&mut self, address: Address, amount: Amount) -> Result<(), Failure> {
        let staker = self.staker(address)?;
        self.pay_out(address, amount, Reason::Stake, staker.validator)?;
        self.activate(staker, amount)
    }

    /// A staker with nothing active is on its way out. A gift would make it deactivate again, which restarts its lock.
    pub fn add_stake_for(&mut self, sender: Address, address: Address, amount: Amount) -> Result<(), Failure> {
        let staker = self.state.staker(&address).filter(|staker| staker.active != Amount::ZERO);
        let staker = staker.ok_or(Failure::NotStaking(address))?;
        self.pay_out(sender, amount, Reason::Stake, address)?;
        self.activate(staker, amount)
    }

    /// Puts all of a staker's released stake to work for `validator`, which may be the same one again.
    pub fn change_delegation(&mut self, address: Address, validator: Address) -> Result<(), Failure> {
        let staker = self.idle_staker(address)?;
        self.activate(Staker { validator, inactive: Amount::ZERO, release: Height(0), ..staker }, staker.inactive)
    }

    pub fn deactivate_stake(&mut self, address: Address, amount: Amount) -> Result<(), Failure> {
        let mut staker = self.staker(address)?;
        let is_all = amount == Operation::ALL_STAKE && self.version() >= Version::THIRD;
        let amount = if is_all { staker.active } else { amount };
        ensure(amount != Amount::ZERO, Failure::ZeroAmount)?;
        let short = Failure::InsufficientFunds { needed: amount, available: staker.active };
        staker.active = staker.active.checked_sub(amount).ok_or(short)?;
        staker.inactive = staker.inactive.saturating_add(amount);
        let params = self.params();
        self.state.update_validator(&staker.validator, |validator| {
            validator.delegated = validator.delegated.saturating_sub(amount);
            staker.release = staker.release.max(validator.end_of_bond(params));
        });
        self.store_staker(&staker)
    }

    pub fn withdraw_stake(&mut self, address: Address, amount: Amount) -> Result<(), Failure> {
        let staker = self.staker(address)?;
        ensure(amount != Amount::ZERO, Failure::ZeroAmount)?;
        let short = Failure::InsufficientFunds { needed: amount, available: staker.inactive };
        let inactive = staker.inactive.checked_sub(amount).ok_or(short)?;
        self.ensure_released(&staker)?;
        self.pay_in(address, amount, Reason::Stake, staker.validator);
        self.store_staker(&Staker { inactive, ..staker })
    }

    /// Withdraws whatever is left.
    pub fn delete_staker(&mut self, address: Address) -> Result<(), Failure> {
        let staker = self.idle_staker(address)?;
        self.pay_in(address, staker.inactive, Reason::Stake, staker.validator);
        self.state.remove(Table::Stakers, &address);
        Ok(())
    }

    fn activate(&mut self, staker: Staker, amount: Amount) -> Result<(), Failure> {
        ensure(amount != Amount::ZERO, Failure::ZeroAmount)?;
        let mut validator = self.serving_validator(staker.validator)?;
        validator.delegated = validator.delegated.saturating_add(amount);
        self.state.put(Table::Validators, &staker.validator, &validator);
        self.store_staker(&Staker { active: staker.active.saturating_add(amount), ..staker })
    }

    fn staker(&self, address: Address) -> Result<Staker, Failure> {
        self.state.staker(&address).ok_or(Failure::NoSuchStaker)
    }

    /// A staker with nothing active and nothing locked.
    fn idle_staker(&self, address: Address) -> Result<Staker, Failure> {
        let staker = self.staker(address)?;
        ensure(staker.active == Amount::ZERO, Failure::StakeStillActive(staker.active))?;
        if staker.inactive != Amount::ZERO {
            self.ensure_released(&staker)?;
        }
        Ok(staker)
    }

    fn ensure_released(&self, staker: &Staker) -> Result<(), Failure> {
        self.ensure_unlocked(self.state.release_of(staker))
    }

    fn store_staker(&mut self, staker: &Staker) -> Result<(), Failure> {
        let got = staker.active;
        let minimum = self.params().minimum_stake;
        ensure(got == Amount::ZERO || got >= minimum, Failure::UnderMinimumStake { got, minimum })?;
        self.state.put(Table::Stakers, &staker.address, staker);
        Ok(())
    }
}

impl crate::State {
    /// The first height at which a staker's inactive stake may leave, its validator's jail included.
    pub fn release_of(&self, staker: &Staker) -> Height {
        let jailed_until = self.any_validator(&staker.validator).map(|validator| validator.jailed_until);
        staker.release.max(jailed_until.unwrap_or_default())
    }
}
