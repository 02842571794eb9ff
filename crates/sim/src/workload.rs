//! Users' transactions, and the demand for progress once the faults have stopped.

use albatross_testkit::{Network, account, key};
use albatross_types::{Amount, Height, Operation, Transaction};

use crate::world::World;

/// Never used before the faults stop, so that its first transfer cannot be stuck behind another.
const PROBE_ACCOUNT: usize = Network::ACCOUNTS - 1;

impl World {
    pub(crate) fn schedule_workload(&mut self) {
        if self.scenario.transactions {
            self.every(1_500, Self::send_random_transaction);
        }
        if self.scenario.end_at_ms.is_none() {
            self.after(self.scenario.calm_at_ms, |world| {
                let target = Height(world.checker.finalized().0 + 2 * u64::from(world.spec.params.blocks_per_batch));
                world.await_recovery(target, world.keys.transfer(PROBE_ACCOUNT, 0, 1, 0, 1));
            });
        }
    }

    fn send_random_transaction(&mut self) {
        let node = self.rng.index(self.nodes.len());
        let sender = self.rng.index(PROBE_ACCOUNT);
        let Some(info) = self.nodes[node].store.as_ref().map(|store| store.chain.account(&account(sender), false))
        else {
            return;
        };
        let amount = Amount(self.rng.range(1_000..=20_000));
        let honest = self.honest_nodes();
        let validator = self.keys.identities[honest.start + self.rng.index(honest.len())].address;
        let operation = match self.rng.index(8) {
            0 if info.staker.is_none() => Operation::CreateStaker { validator, amount },
            0 => Operation::AddStake { amount },
            1 => Operation::DeactivateStake { amount },
            2 => Operation::WithdrawStake { amount },
            _ => Operation::Transfer { to: account(self.rng.index(PROBE_ACCOUNT)), amount },
        };
        let transaction =
            self.keys.sign(&key("account", sender), info.next_nonce, self.rng.range(1..=1_000), operation);
        self.submit(node, &[transaction], true);
    }

    /// The transfer can only be final in a regular block, so this demands those as well as finality.
    fn await_recovery(&mut self, target: Height, transfer: Transaction) {
        let sender = transfer.unsigned.payer().address();
        self.has_recovered = self.honest_nodes().all(|node| {
            let root = self.nodes[node].store.as_ref().map(|store| store.chain.tree().root());
            // A full node may have jumped past the transfer's block, so the sender's nonce is what shows it.
            let has_both =
                root.is_some_and(|root| root.height() >= target && root.position.state.account(&sender).nonce > 0);
            has_both && !self.awaits_jailing(node)
        });
        self.submit(self.honest_nodes().start, std::slice::from_ref(&transfer), true);
        self.after(1_000, move |world| world.await_recovery(target, transfer));
    }
}
