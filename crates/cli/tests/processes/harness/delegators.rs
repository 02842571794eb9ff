//! Accounts that stake with a devnet's first validator, and what each of them earns.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use albatross_client::{Api, Submission};
use albatross_crypto::SigningKey;
use albatross_keystore::AccountFile;
use albatross_types::{Address, Amount, Operation, Params, Transaction, UnsignedTransaction};

use super::{Devnet, number, wait_for, wait_until};

const FEE: u64 = 1;

pub struct Delegators {
    /// Each has staked all that it had, so its balance is what it has been paid.
    pub stakes: BTreeMap<Address, u64>,
    /// The first epoch whose snapshot surely has them all.
    pub first_epoch: u64,
    pub api: Api,
    params: Params,
}

impl Delegators {
    /// Bob funds them.
    pub fn create(devnet: &Devnet, stakes: &[u64]) -> Self {
        let api = Api::new(&devnet.nodes[0].api, Duration::from_secs(20));
        let chain_id = devnet.chain_id();
        let validator = devnet.validator(0).parse().unwrap();
        let bob = AccountFile::read(&devnet.folder().join("net/accounts/bob.json")).unwrap().open(None).unwrap();
        let sign = |key: &SigningKey, nonce, operation| {
            UnsignedTransaction::new(&chain_id, key.public(), nonce, Amount(FEE), operation).sign(&chain_id, key)
        };
        let keys: Vec<_> = (0..stakes.len()).map(Self::key).collect();
        let addresses: Vec<_> = keys.iter().map(|key| Address::of_key(&key.public())).collect();
        let funding = (0..).zip(addresses.iter().zip(stakes)).map(|(nonce, (to, stake))| {
            sign(&bob, nonce, Operation::Transfer { to: *to, amount: Amount(stake + FEE) })
        });
        submit(&api, &funding.collect::<Vec<_>>());
        let bob = Address::of_key(&bob.public());
        wait_until("the funding", || api.account(&bob).is_ok_and(|account| account.nonce == stakes.len() as u64));

        let staking = keys.iter().zip(stakes);
        let staking = staking.map(|(key, it)| sign(key, 0, Operation::CreateStaker { validator, amount: Amount(*it) }));
        submit(&api, &staking.collect::<Vec<_>>());
        let node = &devnet.nodes[0];
        wait_until("the stakes", || {
            number(&node.validator(&devnet.validator(0))["delegated"]) == stakes.iter().sum::<u64>()
        });
        let params = api.params().unwrap();
        let snapshot = params.next_snapshot(api.status().unwrap().head.height);
        let first_epoch = params.epoch_of(params.next_macro(snapshot)).0 + 1;
        Self { stakes: addresses.into_iter().zip(stakes.iter().copied()).collect(), first_epoch, api, params }
    }

    pub fn key(number: usize) -> SigningKey {
        albatross_testkit::key("delegator", number)
    }

    pub fn address(number: usize) -> Address {
        Address::of_key(&Self::key(number).public())
    }

    pub fn wait_until_complete(&self, devnet: &Devnet, epoch: u64) {
        // One wait would not last through many long epochs.
        for earlier in 1..=epoch {
            devnet.nodes[0]
                .wait_for_finality(earlier * self.params.blocks_per_epoch() + u64::from(self.params.blocks_per_batch));
        }
    }

    /// Their shares at 5% commission, from the blocks' rewards and the stakes that they began with.
    /// It uses neither the epoch reports nor the product's arithmetic.
    pub fn earnings(&self, devnet: &Devnet, epochs: RangeInclusive<u64>) -> BTreeMap<Address, u64> {
        let total = u128::from(self.params.validator_deposit.0 + self.stakes.values().sum::<u64>());
        let batches = u64::from(self.params.batches_per_epoch);
        let reward_of = |batch: u64| {
            let block = devnet.nodes[0].block((batch + 1) * u64::from(self.params.blocks_per_batch));
            let events = block["events"].as_array().unwrap();
            let reward =
                events.iter().find(|event| event["type"] == "reward" && event["validator"] == devnet.validator(0));
            reward.map_or(0, |reward| u128::from(number(&reward["paid"])))
        };
        let rewards: Vec<u128> =
            epochs.map(|epoch| ((epoch - 1) * batches + 1..=epoch * batches).map(reward_of).sum()).collect();
        let earned =
            |stake: u64| rewards.iter().map(|reward| (reward * u128::from(stake) * 95 / (total * 100)) as u64).sum();
        self.stakes.iter().map(|(address, stake)| (*address, earned(*stake))).collect()
    }

    pub fn balances(&self) -> BTreeMap<Address, u64> {
        let balance = |address| wait_for("an account", || self.api.final_account(address).ok()).balance.0;
        self.stakes.keys().map(|address| (*address, balance(address))).collect()
    }
}

fn submit(api: &Api, transactions: &[Transaction]) {
    for chunk in transactions.chunks(1_000) {
        let results = wait_for("a submission", || api.submit_all(&Submission::of(chunk)).ok());
        results.into_iter().for_each(Result::unwrap);
    }
}
