//! The senders, and their transfers cut into timed batches.

use std::time::{Duration, Instant};

use albatross_crypto::SigningKey;
use albatross_keystore::AccountFile;
use albatross_runtime::{Fatal, load_genesis};
use albatross_types::{
    Address, Amount, Canonical, ChainId, Hash, Operation, Transaction, UnsignedTransaction, Version,
};
use serde_json::{Value, json};

use crate::api::{Api, ApiError, parse};
use crate::devnet::Outline;

/// Each gateway gets a batch this often, or more often if it would be over the API's limit.
const BATCHES_PER_SECOND: u64 = 10;
const MAX_BATCH: u64 = 4_096;
/// No transfer is longer, so the fee for this size is enough under every version.
const TRANSFER_BYTES: usize = 200;
const FUNDING_TIME: Duration = Duration::from_secs(120);
const FUNDING_PAUSE: Duration = Duration::from_millis(100);

pub struct Workload {
    chain_id: ChainId,
    fee: Amount,
    senders: Vec<SigningKey>,
    recipients: u64,
}

pub struct Batch {
    /// From the start of the run.
    pub due: Duration,
    pub gateway: usize,
    pub body: String,
    pub hashes: Vec<Hash>,
}

impl Workload {
    pub fn new(devnet: &Outline, gateways: &[Api], senders: u64, recipients: u64) -> Result<Self, Fatal> {
        let genesis = load_genesis(&devnet.genesis)?;
        let (chain_id, fee) = (genesis.chain_id(), genesis.params.least_fee(Version::LATEST, TRANSFER_BYTES));
        for (gateway, node) in gateways.iter().zip(&devnet.nodes) {
            let status = gateway.get("/v1/status").map_err(|error| match error {
                ApiError::Unreachable { url, reason } => {
                    Fatal::failed(format!("cannot reach {url}: {reason}; is the devnet of --dir running?"))
                }
                refused => refused.into(),
            })?;
            if parse::<ChainId>("chain_id", &status["chain_id"])? != chain_id {
                return Err(Fatal::failed(format!("{} serves another chain than the devnet of --dir", node.api)));
            }
        }
        Ok(Self { chain_id, fee, senders: (0..senders).map(|_| SigningKey::generate()).collect(), recipients })
    }

    /// Gives each sender enough for `count` transfers, and returns once every gateway shows that.
    pub fn fund(&self, devnet: &Outline, gateways: &[Api], count: u64) -> Result<(), Fatal> {
        let key = AccountFile::read(&devnet.accounts[0].key_file)?.open(None)?;
        let account = |gateway: &Api, key: &SigningKey| gateway.get(&format!("/v1/accounts/{}", address_of(key)));
        let nonce: u64 = parse("nonce", &account(&gateways[0], &key)?["next_nonce"])?;
        let amount = Amount(count.saturating_mul(self.fee.0.saturating_add(1)));
        let transfers: Vec<_> = (nonce..)
            .zip(&self.senders)
            .map(|(nonce, sender)| self.transfer(&key, nonce, address_of(sender), amount))
            .collect();
        let answer = gateways[0].post("/v1/transactions", &submission(&transfers))?;
        if let Some(refused) = answer["results"].as_array().into_iter().flatten().find(|each| each["error"].is_object())
        {
            return Err(Fatal::failed(format!("cannot fund the senders: {}", ApiError::from_json(&refused["error"]))));
        }
        // One account's transfers apply in order, so the last sender is funded last.
        let (last, deadline) = (&self.senders[self.senders.len() - 1], Instant::now() + FUNDING_TIME);
        for gateway in gateways {
            while account(gateway, last)?["balance"] == "0" {
                if Instant::now() > deadline {
                    return Err(Fatal::failed(format!("the senders were not funded in {FUNDING_TIME:?}")));
                }
                std::thread::sleep(FUNDING_PAUSE);
            }
        }
        Ok(())
    }

    /// The gateways take turns. Each has senders of its own, so that no nonce overtakes another on its way.
    pub fn sign(&self, count: u64, rate: u64, gateways: usize) -> Vec<Batch> {
        let size = rate.div_ceil(BATCHES_PER_SECOND * gateways as u64).min(MAX_BATCH);
        let own_senders = (self.senders.len() / gateways) as u64;
        let batch = |number: u64| {
            let (round, gateway) = (number / gateways as u64, number as usize % gateways);
            let transfers = (0..size.min(count - number * size)).map(|at| {
                let turn = round * size + at;
                let sender = &self.senders[gateway + gateways * (turn % own_senders) as usize];
                self.transfer(sender, turn / own_senders, self.recipient(number * size + at), Amount(1))
            });
            let transfers: Vec<_> = transfers.collect();
            Batch {
                due: Duration::from_secs_f64((number * size) as f64 / rate as f64),
                gateway,
                body: submission(&transfers).to_string(),
                hashes: transfers.iter().map(Transaction::hash).collect(),
            }
        };
        let (numbers, cores) = (0..count.div_ceil(size), std::thread::available_parallelism().map_or(1, usize::from));
        let mut batches: Vec<Batch> = std::thread::scope(|scope| {
            let share = |core| numbers.clone().skip(core).step_by(cores).map(batch);
            let signers: Vec<_> =
                (0..cores).map(share).map(|share| scope.spawn(|| share.collect::<Vec<_>>())).collect();
            signers.into_iter().flat_map(|signer| signer.join().expect("signing does not panic")).collect()
        });
        batches.sort_by_key(|batch| batch.due);
        batches
    }

    /// Hashing scatters consecutive numbers over the trie.
    fn recipient(&self, number: u64) -> Address {
        let hash = Hash::untagged(&(number % self.recipients).to_le_bytes());
        Address(std::array::from_fn(|at| hash.0[at]))
    }

    fn transfer(&self, key: &SigningKey, nonce: u64, to: Address, amount: Amount) -> Transaction {
        UnsignedTransaction::new(&self.chain_id, key.public(), nonce, self.fee, Operation::Transfer { to, amount })
            .sign(&self.chain_id, key)
    }
}

fn address_of(key: &SigningKey) -> Address {
    Address::of_key(&key.public())
}

fn submission(transfers: &[Transaction]) -> Value {
    json!({ "transactions": transfers.iter().map(|transfer| hex::encode(transfer.encode())).collect::<Vec<_>>() })
}
