//! Seeded random chains of transactions, skips, proofs, macro blocks and reverts.

use std::collections::{BTreeMap, BTreeSet};

use albatross_ledger::{Executed, Position, State, balance_changes};
use albatross_testkit::{account, key, short_params};
use albatross_trie::Trie;
use albatross_types::*;

use crate::chain::*;
use crate::proofs::OFFENCES;

const IDENTITIES: usize = 6;
const PREIMAGE: Hash = Hash([7; 32]);

/// What the runs must have done with success, or they would prove little.
const COVERAGE: &str = "Transfer CreateValidator UpdateValidator RetireValidator DeleteValidator CreateStaker \
    AddStake ChangeDelegation DeactivateStake WithdrawStake DeleteStaker CreateHtlc ClaimHtlc RefundHtlc ReleaseHtlc \
    CreateVesting WithdrawVested Deactivate Reactivate Version Fork DoubleProposal DoubleVote Penalty Reward Upgrade \
    failure refusal revert AddStakeFor memo Fee/Out Transfer/In Transfer/Out Reward/In Deposit/In Deposit/Out \
    Stake/In Stake/Out Contract/In Contract/Out";

#[test]
fn random_chains_conserve_coins_account_for_every_balance_and_revert_exactly() {
    let mut seen = BTreeSet::new();
    for (seed, batches_per_epoch, version) in [(1, 1, 1), (2, 2, 1), (3, 1, 1), (4, 3, 1), (5, 1, 3), (6, 2, 3)] {
        println!("seed {seed}");
        let params = Params { slots: 32, batches_per_epoch, jail_epochs: 1, ..short_params() };
        let chain = Chain::with_genesis(params, |genesis| genesis.format = version);
        let mut run =
            Run { dice: Dice(seed), chain, past: Vec::new(), changes: Vec::new(), contracts: Vec::new(), seen };
        (0..200).for_each(|_| run.step());
        run.replay_from(0);
        seen = run.seen;
    }
    assert_eq!(seen, COVERAGE.split_whitespace().map(String::from).collect());
}

struct Run {
    dice: Dice,
    chain: Chain,
    /// Each earlier position, a copy of its entries from before it had a child, and that child.
    past: Vec<(Position, Entries, Block)>,
    /// Those of each block in `past`.
    changes: Vec<Vec<BalanceChange>>,
    contracts: Vec<Address>,
    seen: BTreeSet<String>,
}

type Entries = Vec<([u8; 32], Vec<u8>)>;

/// SplitMix64.
struct Dice(u64);

impl Run {
    fn step(&mut self) {
        let parent = self.chain.head.clone();
        let before = entries(self.chain.state());
        let block = match self.dice.below(20) {
            0 if !self.past.is_empty() => return self.revert(),
            _ if self.chain.macro_is_next() => {
                let round = self.dice.below(5) as u32;
                let delay = self.dice.below(3_000);
                let Proposal { header, body, .. } = self.chain.network.proposal(&parent, round, delay);
                self.chain.network.seal(&parent.tip, header, body)
            }
            1 | 2 => self.chain.network.skip(&parent),
            _ => self.micro_block(),
        };
        let outcome = self.chain.push(&block);
        check_delegations(self.chain.state());
        for event in &outcome.events {
            self.seen.insert(if let Event::Jail { offence, .. } = event { variant(offence) } else { variant(event) });
        }
        self.changes.push(balance_changes(&block.body.transactions, &outcome, self.chain.state().recorded_changes()));
        self.past.push((parent, before, block));
        self.check_that_changes_add_up();
    }

    fn check_that_changes_add_up(&mut self) {
        let genesis = self.chain.network.genesis.accounts.iter();
        let mut sums: BTreeMap<_, _> = genesis.map(|it| (it.address, i128::from(it.balance.0))).collect();
        for change in self.changes.iter().flatten() {
            let sum = sums.entry(change.address).or_default();
            *sum += change.signed_amount();
            assert!(*sum >= 0 && change.amount != Amount::ZERO, "{change:?}");
        }
        for (address, sum) in &sums {
            assert_eq!(*sum, self.chain.balance(*address).into(), "{address} at {}", self.chain.height());
        }
        // No address that the changes leave out has any coins.
        let balances = self.chain.state().trie().entries_under(0).map(|(_, it)| Account::decode(it).unwrap().balance);
        assert_eq!(balances.map(|balance| i128::from(balance.0)).sum::<i128>(), sums.values().sum());
        let latest = self.changes.last().into_iter().flatten();
        self.seen.extend(latest.map(|change| format!("{:?}/{:?}", change.reason, change.direction)));
    }

    /// Goes back a few blocks, checks that they apply again, and leaves them for another branch.
    fn revert(&mut self) {
        let index = self.past.len().saturating_sub(1 + self.dice.index(6));
        self.replay_from(index);
        self.chain.head = self.past.drain(index..).next().unwrap().0;
        self.changes.truncate(index);
        self.check_that_changes_add_up();
        self.seen.insert("revert".into());
    }

    fn replay_from(&self, index: usize) {
        let mut position = self.past[index].0.clone();
        for (earlier, before, block) in &self.past[index..] {
            assert!(entries(&earlier.state) == *before, "a child changed block {}", earlier.tip.header.height);
            let mut rebuilt = Trie::default();
            before.iter().for_each(|(key, value)| rebuilt.insert(*key, value.clone()));
            assert_eq!(
                [earlier.state.root(), rebuilt.root(), position.state.root()],
                [earlier.tip.header.state_root; 3]
            );
            position = self.chain.network.execute(&position, block).position;
        }
        assert_eq!(position.tip, self.chain.head.tip);
    }

    fn micro_block(&mut self) -> Block {
        let chain = self.chain.clone();
        let tip = &chain.head.tip;
        let mut builder = chain.builder();
        if self.dice.below(8) == 0 {
            let accused = self.dice.pick(&chain.elected());
            let offence = self.dice.pick(&OFFENCES);
            let height = tip.next_height().0.saturating_sub(self.dice.below(3));
            builder.add_evidence(&chain.proof(offence, accused, height, [1, 2]));
        }
        for _ in 0..self.dice.below(12) {
            // Nonces come from the parent, so a sender's second transaction is refused.
            let transaction = self.transaction();
            let result = match (builder.add_transaction(&transaction), &transaction.unsigned.operation) {
                (Err(_), _) => "refusal".into(),
                (Ok(Some(_)), _) => "failure".into(),
                (Ok(None), _) if transaction.unsigned.memo().is_some() => "memo".into(),
                (Ok(None), Operation::Signal { signal, .. }) => variant(signal),
                (Ok(None), operation) => variant(operation),
            };
            self.seen.insert(result);
        }
        let (body, built) = builder.finish(chain.network.seed(tip, tip.validators.owner(tip.micro_owner())));
        let block = chain.network.seal(tip, built.position.tip.header.clone(), body);
        let Executed { position, transactions, outcome } = chain.network.execute(&chain.head, &block);
        assert_eq!((position.tip, transactions, outcome), (built.position.tip, built.transactions, built.outcome));
        block
    }

    fn transaction(&mut self) -> Transaction {
        let number = self.dice.index(IDENTITIES);
        let (key, operation) = match self.dice.below(10) {
            0..=2 => return self.signal(number),
            3 => (owner(number), self.validator_operation(number)),
            4..=7 => (user(number % 4), self.staker_operation(account(number % 4))),
            _ => (user(number % 4), self.payment(account(number % 4))),
        };
        let nonce = self.chain.state().account(&Address::of_key(&key.public())).nonce;
        let fee = self.dice.below(50);
        match self.is_at_version_3() && self.dice.below(4) == 0 {
            true => self.chain.network.sign_with_memo(&key, nonce, fee, operation, b"memo"),
            false => self.chain.network.sign(&key, nonce, fee, operation),
        }
    }

    fn is_at_version_3(&self) -> bool {
        self.chain.head.tip.header.version == Version::THIRD
    }

    fn signal(&mut self, number: usize) -> Transaction {
        let choices = [Signal::Deactivate, Signal::Reactivate, Signal::Reactivate, Signal::Version(Version(2))];
        let validator = address(number);
        let signal = self.dice.pick(&choices);
        let nonce = self.chain.state().validator(&validator).map_or(0, |validator| validator.signal_nonce);
        self.chain.network.sign(&key("signing", number), nonce, 0, Operation::Signal { validator, signal })
    }

    fn validator_operation(&mut self, number: usize) -> Operation {
        match self.dice.below(8) {
            0 => Operation::RetireValidator,
            1 | 2 => Operation::DeleteValidator,
            3 => change_keys(keys_for(self.dice.index(IDENTITIES), number)),
            4 => Operation::UpdateValidator { keys: None, reward_address: Some(account(self.dice.index(8))) },
            _ => create_validator(number),
        }
    }

    fn staker_operation(&mut self, sender: Address) -> Operation {
        let staker = self.chain.state().staker(&sender);
        let validator = address(self.dice.index(IDENTITIES));
        let amount = self.dice.amount();
        match self.dice.below(8) {
            0 => Operation::CreateStaker { validator, amount },
            1 | 2 if self.is_at_version_3() => Operation::AddStakeFor { staker: account(self.dice.index(4)), amount },
            1 => Operation::AddStake { amount },
            2 => Operation::DeactivateStake { amount },
            3 | 4 => Operation::DeactivateStake { amount: staker.map_or(amount, |staker| staker.active) },
            5 => Operation::WithdrawStake { amount },
            6 => Operation::ChangeDelegation { validator },
            _ => Operation::DeleteStaker,
        }
    }

    fn payment(&mut self, sender: Address) -> Operation {
        let other = account(self.dice.index(4));
        let amount = self.dice.amount();
        let time = self.chain.due() + Millis(self.dice.below(20_000));
        let fresh = Address::of_contract(&sender, self.chain.state().account(&sender).nonce);
        self.contracts.retain(|contract| self.chain.state().contract(contract).is_some());
        self.contracts.push(fresh);
        let contract = self.dice.pick(&self.contracts);
        match self.dice.below(8) {
            0 => Operation::Transfer { to: other, amount },
            1 | 2 => {
                let algorithm = self.dice.pick(&[HashAlgorithm::Sha256, HashAlgorithm::Blake3]);
                let lock = algorithm.hash(&PREIMAGE);
                Operation::CreateHtlc { recipient: other, amount, algorithm, lock, timeout_ms: time }
            }
            3 => Operation::ClaimHtlc { contract, preimage: PREIMAGE },
            4 => Operation::RefundHtlc { contract },
            5 => Operation::ReleaseHtlc { contract, to: account(self.dice.index(2)) },
            6 => {
                let schedule = Schedule { start_ms: time, step_ms: self.dice.below(2_000), step_amount: Amount(500) };
                Operation::CreateVesting { owner: other, amount, schedule }
            }
            _ => Operation::WithdrawVested { contract, amount },
        }
    }
}

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ (mixed >> 31)) % bound
    }

    fn index(&mut self, length: usize) -> usize {
        self.below(length as u64) as usize
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.index(choices.len())]
    }

    fn amount(&mut self) -> Amount {
        Amount(self.pick(&[0, 1, 500, 1_000, 1_000, 2_000, 5_000, 2_000_000, u64::MAX]))
    }
}

fn check_delegations(state: &State) {
    for validator in state.validators() {
        let stakers = state.stakers().filter(|staker| staker.validator == validator.address);
        assert_eq!(validator.delegated.0, stakers.map(|staker| staker.active.0).sum::<u64>());
    }
}

fn entries(state: &State) -> Entries {
    let all = (0..=u8::MAX).flat_map(|table| state.trie().entries_under(table));
    all.map(|(key, value)| (*key, value.to_vec())).collect()
}

/// The name of an enum's variant.
fn variant(value: &impl std::fmt::Debug) -> String {
    format!("{value:?}").chars().take_while(char::is_ascii_alphabetic).collect()
}
