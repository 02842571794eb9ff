//! Rewards: a pot for each batch, paid by slots one batch late so that proofs can still arrive.

use albatross_types::{Address, Amount, Batch, Event, Millis, Params, Reason, Timestamp};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::executor::Executor;
use crate::state::Table;

/// The coins that are collected or minted and not yet paid.
#[derive(Default, BorshSerialize, BorshDeserialize)]
pub(crate) struct Pots {
    /// The timestamp of the last macro block.
    pub opened: Timestamp,
    pub fees: Amount,
    pub closed: Option<Payout>,
}

/// The pot of the batch before the open one, and who earned it.
#[derive(BorshSerialize, BorshDeserialize)]
pub(crate) struct Payout {
    batch: Batch,
    pot: Amount,
    shares: Vec<Share>,
}

#[derive(BorshSerialize, BorshDeserialize)]
struct Share {
    validator: Address,
    slots: u16,
    punished_slots: u16,
}

impl Pots {
    pub fn unpaid(&self) -> Amount {
        self.fees.saturating_add(self.closed.as_ref().map_or(Amount::ZERO, |payout| payout.pot))
    }
}

impl Executor<'_> {
    pub fn collect_fees(&mut self, fees: Amount) {
        if fees != Amount::ZERO {
            let pots = self.state.pots();
            self.state.put(Table::Pots, &(), &Pots { fees: pots.fees.saturating_add(fees), ..pots });
        }
    }

    /// At a macro block: pays the batch before this one, and closes this one's pot.
    pub fn settle_batch(&mut self) {
        let pots = self.state.pots();
        let mut supply = self.state.supply();
        if let Some(payout) = pots.closed {
            supply.burned = supply.burned.saturating_add(self.pay(&payout));
        }
        let room = Amount(u64::MAX).saturating_sub(supply.genesis).saturating_sub(supply.minted);
        let minted = base_reward(self.params(), self.timestamp.since(pots.opened)).min(room);
        supply.minted = supply.minted.saturating_add(minted);

        // Marks clear only at macro blocks, so the parent's set has every slot punished during the batch.
        let validators = &self.parent.validators;
        let punished = &self.parent.punished;
        let shares = validators.members().iter().map(|member| Share {
            validator: member.address,
            slots: member.slots,
            punished_slots: validators.slots_of(&member.address).filter(|slot| punished.contains(*slot)).count() as u16,
        });
        let batch = self.params().batch_of(self.height);
        let closed = Some(Payout { batch, pot: pots.fees.saturating_add(minted), shares: shares.collect() });
        self.state.put(Table::Pots, &(), &Pots { opened: self.timestamp, fees: Amount::ZERO, closed });
        self.state.put(Table::Supply, &(), &supply);
    }

    /// Returns what is burned: the punished slots' shares, and the remainder of the division.
    fn pay(&mut self, payout: &Payout) -> Amount {
        let per_slot = payout.pot.0 / u64::from(self.params().slots);
        let mut unpaid = payout.pot;
        for &Share { validator, slots, punished_slots } in &payout.shares {
            let payee = self.state.any_validator(&validator).filter(|payee| !payee.is_jailed(self.height));
            let paid_slots = if payee.is_some() { slots - punished_slots } else { 0 };
            let [paid, burned] = [paid_slots, slots - paid_slots].map(|slots| Amount(per_slot * u64::from(slots)));
            if let Some(payee) = payee {
                self.pay_in(payee.reward_address, paid, Reason::Reward, validator);
            }
            unpaid = unpaid.saturating_sub(paid);
            self.events.push(Event::Reward { validator, batch: payout.batch, paid, burned });
        }
        unpaid
    }
}

/// The base reward times `expected / actual` duration, held between one half and one.
fn base_reward(params: &Params, duration: Millis) -> Amount {
    let expected = u128::from(params.block_separation.0) * u128::from(params.blocks_per_batch);
    let actual = u128::from(duration.0).clamp(expected, 2 * expected);
    let scaled = (u128::from(params.base_reward.0) * expected).checked_div(actual);
    scaled.map_or(params.base_reward, |reward| Amount(reward as u64))
}
