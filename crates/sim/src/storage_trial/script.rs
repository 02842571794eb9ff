//! The blocks that a store is put through: transfers, a sibling and a revert in each batch.

use std::collections::BTreeMap;

use albatross_ledger::Position;
use albatross_testkit::{Network, account, key};
use albatross_trie::{Key, Span};
use albatross_types::{Address, Amount, Block, Hash, Operation, Transaction};

use crate::rng::Rng;

const BATCHES: u64 = 4;
/// Few enough that transfers meet the same accounts again.
const RECIPIENTS: usize = 120;

pub(super) struct Script {
    pub network: Network,
    /// In the order of their arrival.
    pub blocks: Vec<Block>,
    /// The entries after each block and after genesis, from states that never left memory.
    pub states: BTreeMap<Hash, Vec<(Key, Vec<u8>)>>,
}

impl Script {
    pub fn draw(rng: &mut Rng) -> Self {
        let mut script = Self { network: Network::default(), blocks: Vec::new(), states: BTreeMap::new() };
        let params = script.network.spec.params;
        let mut head = script.network.start();
        script.note_state(&head);
        while head.tip.header.height.0 < BATCHES * u64::from(params.blocks_per_batch) {
            let height = head.tip.next_height();
            if params.is_macro(height) {
                head = script.add(&head, script.network.next(&head));
                continue;
            }
            let parent = head;
            head = script.add_micro(&parent, 0, rng);
            match height.0 % u64::from(params.blocks_per_batch) {
                1 => drop(script.add_micro(&parent, 1, rng)),
                2 if rng.percent(50) => head = script.add(&parent, script.network.skip(&parent)),
                _ => {}
            }
        }
        script
    }

    fn add_micro(&mut self, parent: &Position, delay: u64, rng: &mut Rng) -> Position {
        let sender = rng.index(Network::ACCOUNTS);
        let signer = key("account", sender);
        let first_nonce = parent.state.account(&account(sender)).nonce;
        let count = rng.range(1..=16);
        let pay = |nonce| {
            let to = Address([rng.index(RECIPIENTS) as u8; 20]);
            self.network.sign(&signer, nonce, 1, Operation::Transfer { to, amount: Amount(1) })
        };
        let transfers: Vec<Transaction> = (first_nonce..first_nonce + count).map(pay).collect();
        self.add(parent, self.network.micro_with(parent, delay, &[], &transfers))
    }

    fn add(&mut self, parent: &Position, block: Block) -> Position {
        let position = self.network.execute(parent, &block).position;
        self.note_state(&position);
        self.blocks.push(block);
        position
    }

    fn note_state(&mut self, position: &Position) {
        self.states.insert(position.tip.hash, position.state.pages().entries(Span::ALL).collect());
    }
}
