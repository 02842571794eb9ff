//! Hash-time-locked and vesting contracts. Both run on block timestamps and vanish when empty.

use albatross_types::{Address, Amount, Contract, Failure, Hash, Htlc, Reason, Schedule, Vesting};

use crate::executor::{Executor, ensure};
use crate::state::Table;

impl Executor<'_> {
    pub fn create_htlc(&mut self, address: Address, htlc: Htlc) -> Result<(), Failure> {
        ensure(self.timestamp < htlc.timeout_ms, Failure::TimedOut(htlc.timeout_ms))?;
        self.fund(htlc.sender, address, Contract::Htlc(htlc))
    }

    /// Anyone may send the claim, since it can only pay the recipient.
    pub fn claim_htlc(&mut self, address: Address, preimage: &Hash) -> Result<(), Failure> {
        let htlc = self.htlc(address)?;
        ensure(self.timestamp < htlc.timeout_ms, Failure::TimedOut(htlc.timeout_ms))?;
        ensure(htlc.algorithm.hash(preimage) == htlc.lock, Failure::WrongPreimage)?;
        self.close(address, htlc.recipient, htlc.balance);
        Ok(())
    }

    /// Anyone may send the refund, since it can only pay the sender.
    pub fn refund_htlc(&mut self, address: Address) -> Result<(), Failure> {
        let htlc = self.htlc(address)?;
        ensure(self.timestamp >= htlc.timeout_ms, Failure::NotTimedOut(htlc.timeout_ms))?;
        self.close(address, htlc.sender, htlc.balance);
        Ok(())
    }

    pub fn release_htlc(&mut self, party: Address, address: Address, to: Address) -> Result<(), Failure> {
        let mut htlc = self.htlc(address)?;
        ensure(party == htlc.sender || party == htlc.recipient, Failure::NotAParty)?;
        if party == htlc.sender {
            htlc.sender_releases_to = Some(to);
        }
        if party == htlc.recipient {
            htlc.recipient_releases_to = Some(to);
        }
        if htlc.sender_releases_to == htlc.recipient_releases_to {
            self.close(address, to, htlc.balance);
        } else {
            self.state.put(Table::Contracts, &address, &Contract::Htlc(htlc));
        }
        Ok(())
    }

    pub fn create_vesting(
        &mut self,
        sender: Address,
        address: Address,
        owner: Address,
        total: Amount,
        schedule: Schedule,
    ) -> Result<(), Failure> {
        ensure(schedule.step_ms > 0 && (Amount(1)..=total).contains(&schedule.step_amount), Failure::InvalidSchedule)?;
        self.fund(sender, address, Contract::Vesting(Vesting { owner, total, balance: total, schedule }))
    }

    pub fn withdraw_vested(&mut self, sender: Address, address: Address, amount: Amount) -> Result<(), Failure> {
        let Some(Contract::Vesting(vesting)) = self.state.contract(&address) else {
            return Err(Failure::NoSuchContract(address));
        };
        ensure(sender == vesting.owner, Failure::NotAParty)?;
        ensure(amount != Amount::ZERO, Failure::ZeroAmount)?;
        let available = vesting.available(self.timestamp);
        ensure(amount <= available, Failure::NotVested { available })?;
        match vesting.balance.saturating_sub(amount) {
            Amount::ZERO => self.close(address, sender, amount),
            balance => {
                self.pay_in(sender, amount, Reason::Contract, address);
                self.state.put(Table::Contracts, &address, &Contract::Vesting(Vesting { balance, ..vesting }));
            }
        }
        Ok(())
    }

    fn htlc(&self, address: Address) -> Result<Htlc, Failure> {
        match self.state.contract(&address) {
            Some(Contract::Htlc(htlc)) => Ok(htlc),
            _ => Err(Failure::NoSuchContract(address)),
        }
    }

    fn fund(&mut self, sender: Address, address: Address, contract: Contract) -> Result<(), Failure> {
        ensure(contract.balance() != Amount::ZERO, Failure::ZeroAmount)?;
        self.pay_out(sender, contract.balance(), Reason::Contract, address)?;
        self.state.put(Table::Contracts, &address, &contract);
        Ok(())
    }

    fn close(&mut self, address: Address, payee: Address, balance: Amount) {
        self.state.remove(Table::Contracts, &address);
        self.pay_in(payee, balance, Reason::Contract, address);
    }
}
