//! The senders, their funds and their signed transfers.

use std::time::{Duration, Instant};

use albatross_client::{Api, ApiError, Submission};
use albatross_crypto::SigningKey;
use albatross_keystore::AccountFile;
use albatross_runtime::{Fatal, load_genesis};
use albatross_types::{Address, Amount, ChainId, Hash, Operation, Transaction, UnsignedTransaction, Version};

use super::plan::Plan;
use crate::devnet::Outline;

/// No transfer is longer, so the fee for this size is enough under every version.
const TRANSFER_BYTES: usize = 200;
/// How long the network may take over one batch of funds, and over what is left after the last.
const FUNDING_TIME: Duration = Duration::from_secs(120);
/// A faster pace would fill the gateways' queues, and a batch that one drops holds up all later ones there.
const FUNDING_PACE: Duration = Duration::from_millis(400);
const FUNDING_PAUSE: Duration = Duration::from_millis(100);

pub struct Workload {
    chain_id: ChainId,
    fee: Amount,
    senders: Vec<SigningKey>,
    /// `None` if the senders pay each other.
    recipients: Option<u64>,
}

pub struct Batch {
    /// From the start of the run.
    pub due: Duration,
    pub gateway: usize,
    pub submission: Submission,
    pub hashes: Vec<Hash>,
}

impl Workload {
    pub fn new(devnet: &Outline, gateways: &[Api], senders: u64, recipients: Option<u64>) -> Result<Self, Fatal> {
        let genesis = load_genesis(&devnet.genesis)?;
        let chain_id = genesis.chain_id();
        let fee = genesis.params.least_fee(Version::LATEST, TRANSFER_BYTES);
        for (gateway, node) in gateways.iter().zip(&devnet.nodes) {
            let status = gateway.status().map_err(|error| match error {
                ApiError::Unreachable { url, reason } => {
                    Fatal::failed(format!("cannot reach {url}: {reason}; is the devnet of --dir running?"))
                }
                refused => refused.into(),
            })?;
            if status.chain_id != chain_id {
                return Err(Fatal::failed(format!("{} serves another chain than the devnet of --dir", node.api)));
            }
        }
        Ok(Self { chain_id, fee, senders: on_all_cores(senders, |_| SigningKey::generate()), recipients })
    }

    /// Gives each sender enough for `count` transfers, and returns once every gateway shows that.
    pub fn fund(&self, devnet: &Outline, gateways: &[Api], count: u64) -> Result<(), Fatal> {
        let key = AccountFile::read(&devnet.accounts[0].key_file)?.open(None)?;
        let mut nonces = gateways[0].account(&address_of(&key))?.next_nonce..;
        let amount = Amount(count.saturating_mul(self.fee.0.saturating_add(1)));
        let mut due = Instant::now();
        for senders in self.senders.chunks(Plan::MAX_BATCH as usize) {
            let pay = |(sender, nonce)| self.transfer(&key, nonce, address_of(sender), amount);
            let submission = Submission::of(&senders.iter().zip(&mut nonces).map(pay).collect::<Vec<_>>());
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            due = Instant::now() + FUNDING_PACE;
            let results = until_funded(|| match gateways[0].submit_all(&submission) {
                Err(error) if error.has_code("busy") => Ok(None),
                answer => answer.map(Some),
            })?;
            if let Some(problem) = results.into_iter().find_map(Result::err) {
                return Err(Fatal::failed(format!("cannot fund the senders: {}", ApiError::from(problem))));
            }
        }
        // One account's transfers apply in order, so the last sender is funded last.
        let last = address_of(&self.senders[self.senders.len() - 1]);
        gateways.iter().try_for_each(|gateway| {
            until_funded(|| Ok((gateway.account(&last)?.balance != Amount::ZERO).then_some(())))
        })
    }

    pub fn sign(&self, plan: &Plan) -> Vec<Batch> {
        on_all_cores(plan.batches(), |number| {
            let (due, gateway, turns) = plan.batch(number);
            let transfers = turns.map(|turn| {
                self.transfer(&self.senders[turn.sender], turn.nonce, self.recipient(turn.number), Amount(1))
            });
            let transfers: Vec<_> = transfers.collect();
            let hashes = transfers.iter().map(Transaction::hash).collect();
            Batch { due, gateway, submission: Submission::of(&transfers), hashes }
        })
    }

    /// Hashing scatters consecutive numbers over the trie.
    fn recipient(&self, number: u64) -> Address {
        let Some(recipients) = self.recipients else {
            return address_of(&self.senders[Plan::draw(!number, self.senders.len())]);
        };
        let hash = Hash::untagged(&(number % recipients).to_le_bytes());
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

fn until_funded<T>(mut attempt: impl FnMut() -> Result<Option<T>, ApiError>) -> Result<T, Fatal> {
    let deadline = Instant::now() + FUNDING_TIME;
    while Instant::now() < deadline {
        match attempt()? {
            Some(done) => return Ok(done),
            None => std::thread::sleep(FUNDING_PAUSE),
        }
    }
    Err(Fatal::failed(format!("the senders were not funded in {FUNDING_TIME:?}")))
}

/// What `make` gives for each number under `count`, in order.
fn on_all_cores<T: Send>(count: u64, make: impl Fn(u64) -> T + Sync) -> Vec<T> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from) as u64;
    std::thread::scope(|scope| {
        let share = |core| (count * core / cores..count * (core + 1) / cores).map(&make);
        let workers: Vec<_> = (0..cores).map(share).map(|share| scope.spawn(|| share.collect::<Vec<_>>())).collect();
        workers.into_iter().flat_map(|worker| worker.join().expect("a worker does not panic")).collect()
    })
}
