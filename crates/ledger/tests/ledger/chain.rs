//! A chain that a test grows one block at a time, and forks by cloning.

use std::rc::Rc;
use std::sync::Arc;

use albatross_consensus::ChainSpec;
use albatross_crypto::SigningKey;
use albatross_ledger::{InvalidBlock, MicroBuilder, Position, State, TransactionError};
use albatross_testkit::{Identity, Network, account, key, short_params};
use albatross_types::*;

#[derive(Clone)]
pub struct Chain {
    pub network: Rc<Network>,
    pub head: Position,
}

/// The key of test account `number`.
pub fn user(number: usize) -> SigningKey {
    key("account", number)
}

/// The owner key of validator `number`.
pub fn owner(number: usize) -> SigningKey {
    key("owner", number)
}

/// The address of validator `number`.
pub fn address(number: usize) -> Address {
    Address::of_key(&owner(number).public())
}

/// The keys of identity `keys`, with a proof of possession for validator `validator`.
pub fn keys_for(validator: usize, keys: usize) -> Box<ProvenKeys> {
    let Identity { signing, voting, .. } = Identity::new(keys);
    Box::new(ProvenKeys::new(&address(validator), signing.public(), &voting))
}

pub fn create_validator(number: usize) -> Operation {
    Operation::CreateValidator { keys: keys_for(number, number), reward_address: address(number) }
}

pub fn change_keys(keys: Box<ProvenKeys>) -> Operation {
    Operation::UpdateValidator { keys: Some(keys), reward_address: None }
}

pub fn stake(validator: usize, amount: u64) -> Operation {
    Operation::CreateStaker { validator: address(validator), amount: Amount(amount) }
}

pub fn unstake(amount: u64) -> Operation {
    Operation::DeactivateStake { amount: Amount(amount) }
}

pub fn withdraw(amount: u64) -> Operation {
    Operation::WithdrawStake { amount: Amount(amount) }
}

pub fn locked(from: u64) -> Result<(), Failure> {
    Err(Failure::Locked { from: Height(from) })
}

pub fn short(needed: u64, available: u64) -> Result<(), Failure> {
    Err(Failure::InsufficientFunds { needed: Amount(needed), available: Amount(available) })
}

/// Batches long enough for each validator to get a turn: the snapshot is at 40 and the election at 80.
pub fn long_batches() -> Params {
    Params { blocks_per_batch: 40, batches_per_epoch: 2, ..short_params() }
}

impl Chain {
    pub fn new() -> Self {
        Self::with(short_params())
    }

    pub fn with(params: Params) -> Self {
        Self::with_genesis(params, |_| ())
    }

    pub fn with_genesis(params: Params, change: impl FnOnce(&mut Genesis)) -> Self {
        let mut network = Network::new(4, params);
        change(&mut network.genesis);
        network.genesis.validate().unwrap();
        network.spec = ChainSpec::of(&network.genesis);
        Self { head: network.start(), network: Rc::new(network) }
    }

    /// Replaces the first epoch's draw, for tests that need exact numbers of slots.
    pub fn with_slots(mut self, slots: [u16; 4]) -> Self {
        let member = |(validator, slots): (&GenesisValidator, u16)| Member {
            address: validator.address,
            keys: validator.keys.keys(),
            slots,
        };
        let mut members: Vec<_> = self.network.genesis.validators.iter().zip(slots).map(member).collect();
        members.sort_by_key(|member| member.address);
        self.head.tip.validators = Arc::new(ValidatorSet::new(members).unwrap());
        self
    }

    pub fn spec(&self) -> &ChainSpec {
        &self.network.spec
    }

    pub fn state(&self) -> &State {
        &self.head.state
    }

    pub fn height(&self) -> u64 {
        self.head.tip.header.height.0
    }

    /// The timestamp of the next block, if that is on time.
    pub fn due(&self) -> Timestamp {
        self.head.tip.next_due(&self.spec().params)
    }

    pub fn macro_is_next(&self) -> bool {
        self.spec().params.is_macro(self.head.tip.next_height())
    }

    pub fn balance(&self, address: Address) -> u64 {
        self.state().account(&address).balance.0
    }

    pub fn validator(&self, number: usize) -> Validator {
        self.state().validator(&address(number)).unwrap()
    }

    pub fn slots(&self, number: usize) -> Vec<u16> {
        self.head.tip.validators.slots_of(&address(number)).collect()
    }

    pub fn punished(&self) -> Vec<u16> {
        self.head.tip.punished.iter().collect()
    }

    /// The numbers of the validators that hold slots.
    pub fn elected(&self) -> Vec<usize> {
        (0..self.network.identities.len()).filter(|number| !self.slots(*number).is_empty()).collect()
    }

    /// The numbers of the validators in the snapshot.
    pub fn candidates(&self) -> Vec<usize> {
        let snapshot = self.state().snapshot();
        let stands = |number: &usize| snapshot.iter().any(|candidate| candidate.address == address(*number));
        (0..self.network.identities.len()).filter(stands).collect()
    }

    /// The number of the validator that owns the next micro block.
    pub fn next_producer(&self) -> usize {
        let producer = self.head.tip.validators.owner(self.head.tip.micro_owner()).address;
        self.network.identities.iter().position(|identity| identity.address == producer).unwrap()
    }

    pub fn push(&mut self, block: &Block) -> Outcome {
        let executed = self.network.execute(&self.head, block);
        self.head = executed.position;
        assert_eq!(self.state().count_coins(), u128::from(self.state().supply().total().0), "at {}", self.height());
        executed.outcome
    }

    /// Adds empty blocks up to `height`, and returns their events.
    pub fn grow(&mut self, height: u64) -> Vec<Event> {
        assert!(self.height() <= height, "the chain is at {}, past {height}", self.height());
        let mut events = Vec::new();
        while self.height() < height {
            events.extend(self.push(&self.network.next(&self.head)).events);
        }
        events
    }

    /// A fork whose next block is the micro block at `height`.
    pub fn before(&self, height: u64) -> Self {
        let mut fork = self.clone();
        fork.grow(height - 1);
        assert!(!fork.macro_is_next(), "{height} is a macro block");
        fork
    }

    /// Adds the next micro block, after the macro block if that comes first.
    pub fn include(&mut self, evidence: &[Evidence], transactions: &[Transaction]) -> Outcome {
        self.pass_macro();
        self.push(&self.network.micro_with(&self.head, 0, evidence, transactions))
    }

    pub fn skip(&mut self) -> Outcome {
        self.push(&self.network.skip(&self.head))
    }

    /// Skips the next turn of validator `number`, and returns the slot.
    pub fn skip_turn_of(&mut self, number: usize) -> u16 {
        while self.macro_is_next() || self.next_producer() != number {
            self.grow(self.height() + 1);
        }
        let slot = self.head.tip.micro_owner().0;
        self.skip();
        slot
    }

    /// Adds the macro block of `round`, `delay` milliseconds after it is due.
    pub fn close_batch(&mut self, round: u32, delay: u64) -> Outcome {
        let Proposal { header, body, .. } = self.network.proposal(&self.head, round, delay);
        self.push(&self.network.seal(&self.head.tip, header, body))
    }

    /// Signs with the sender's next nonce and a fee of 1.
    pub fn sign(&self, key: &SigningKey, operation: Operation) -> Transaction {
        self.network.sign(key, self.state().account(&Address::of_key(&key.public())).nonce, 1, operation)
    }

    /// Signs with the validator's first signing key and its next signal nonce.
    pub fn sign_signal(&self, number: usize, signal: Signal) -> Transaction {
        let operation = Operation::Signal { validator: address(number), signal };
        self.network.sign(&key("signing", number), self.validator(number).signal_nonce, 0, operation)
    }

    /// One block in which each of `validators` sends `signal`.
    pub fn signal(&mut self, validators: &[usize], signal: Signal) {
        let signals: Vec<_> = validators.iter().map(|number| self.sign_signal(*number, signal)).collect();
        self.include(&[], &signals);
    }

    pub fn run(&mut self, key: &SigningKey, operation: Operation) -> Result<(), Failure> {
        self.pass_macro();
        self.run_at(self.due(), key, operation)
    }

    /// Runs one operation in a block of its own. A failure must leave no trace but the nonce and the fee.
    pub fn run_at(&mut self, timestamp: Timestamp, key: &SigningKey, operation: Operation) -> Result<(), Failure> {
        assert!(timestamp >= self.due());
        let delay = timestamp.since(self.due()).0;
        let block = |operation| self.network.micro_with(&self.head, delay, &[], &[self.sign(key, operation)]);
        let idle = block(Operation::Transfer { to: account(0), amount: Amount::ZERO });
        let block = block(operation);
        let Some(failure) = self.push(&block).failure(0).cloned() else { return Ok(()) };
        assert_eq!(block.header.state_root, idle.header.state_root, "{failure:?} left a trace");
        Err(failure)
    }

    /// Why a next micro block with these contents is invalid.
    pub fn reject(&self, evidence: &[Evidence], transactions: &[Transaction]) -> InvalidBlock {
        let body = Body { transactions: transactions.to_vec(), evidence: evidence.to_vec(), validators: None };
        let header = Header { body_hash: body.hash(), ..self.network.micro(&self.head, &[]).header };
        self.head.execute(self.spec(), &header, &body).err().unwrap()
    }

    /// Why `transaction` cannot go into the next block. The builder and the judge must agree.
    pub fn refuse(&self, transaction: &Transaction) -> TransactionError {
        let mut builder = self.builder();
        let error = builder.add_transaction(transaction).unwrap_err();
        assert_eq!(self.finish(builder).header, self.network.micro(&self.head, &[]).header, "{error:?} left a trace");
        let judged = self.reject(&[], std::slice::from_ref(transaction));
        assert_eq!(judged, InvalidBlock::Transaction { position: 0, error: error.clone() });
        error
    }

    pub fn builder(&self) -> MicroBuilder<'_> {
        MicroBuilder::new(self.spec(), &self.head, self.due())
    }

    pub fn finish(&self, builder: MicroBuilder) -> Block {
        let tip = &self.head.tip;
        let (body, built) = builder.finish(self.network.seed(tip, tip.validators.owner(tip.micro_owner())));
        self.network.seal(tip, built.position.tip.header, body)
    }

    fn pass_macro(&mut self) {
        if self.macro_is_next() {
            self.grow(self.height() + 1);
        }
    }
}
