//! What a block does to balances.
//!
//! Fees and transfers are most of the changes, and can be read from the block. Only the others are recorded while it
//! is executed, since they depend on the state: a contract's payee, a reward address, the stake that was left.

use albatross_types::{Address, Amount, BalanceChange, Direction, Failure, Operation, Outcome, Reason, Transaction};

use crate::executor::Executor;

impl Executor<'_> {
    pub fn pay_in(&mut self, address: Address, amount: Amount, reason: Reason, from: Address) {
        self.state.credit(&address, amount);
        self.record(address, Direction::In, amount, reason, from);
    }

    pub fn pay_out(&mut self, address: Address, amount: Amount, reason: Reason, to: Address) -> Result<(), Failure> {
        self.state.debit(&address, amount)?;
        self.record(address, Direction::Out, amount, reason, to);
        Ok(())
    }

    fn record(&mut self, address: Address, direction: Direction, amount: Amount, reason: Reason, other: Address) {
        if amount != Amount::ZERO {
            let position = (reason != Reason::Reward).then_some(self.applied);
            let counterparty = Some(other);
            self.recorded_changes.push(BalanceChange { position, address, direction, amount, reason, counterparty });
        }
    }
}

/// All the changes of a block, in the order in which they were made.
///
/// `recorded` is [`State::recorded_changes`](crate::State::recorded_changes) of the state after that block.
pub fn balance_changes(
    transactions: &[Transaction],
    outcome: &Outcome,
    recorded: &[BalanceChange],
) -> Vec<BalanceChange> {
    let mut recorded = recorded.iter().copied().peekable();
    let mut changes = Vec::new();
    for (position, Transaction { unsigned, .. }) in (0..).zip(transactions) {
        let sender = unsigned.payer().address();
        let mut add = |address, direction, amount, reason, counterparty| {
            if amount != Amount::ZERO {
                changes.push(BalanceChange {
                    position: Some(position),
                    address,
                    direction,
                    amount,
                    reason,
                    counterparty,
                });
            }
        };
        add(sender, Direction::Out, unsigned.fee, Reason::Fee, None);
        if let Operation::Transfer { to, amount } = unsigned.operation
            && outcome.failure(position).is_none()
        {
            add(sender, Direction::Out, amount, Reason::Transfer, Some(to));
            add(to, Direction::In, amount, Reason::Transfer, Some(sender));
        }
        changes.extend(std::iter::from_fn(|| recorded.next_if(|change| change.position == Some(position))));
    }
    changes.extend(recorded);
    changes
}
