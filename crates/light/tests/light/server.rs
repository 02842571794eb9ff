//! A chain with the answers that an honest node gives about it.

use albatross_crypto::Domain;
use albatross_ledger::Position;
use albatross_light::{Answer, Inclusion, LightBlock, Query, Question, Reply, Update};
use albatross_testkit::Network;
use albatross_types::*;

#[derive(Clone)]
pub struct Server<'a> {
    network: &'a Network,
    blocks: Vec<Block>,
    /// One for each height, from genesis.
    positions: Vec<Position>,
}

impl<'a> Server<'a> {
    pub fn new(network: &'a Network) -> Self {
        Self { network, blocks: Vec::new(), positions: vec![network.start()] }
    }

    pub fn with(mut self, make: impl FnOnce(&Network, &Position) -> Block) -> Self {
        let block = make(self.network, self.head());
        self.positions.push(self.network.execute(self.head(), &block).position);
        self.blocks.push(block);
        self
    }

    /// Adds empty blocks.
    pub fn to(self, height: u64) -> Self {
        (self.head().tip.header.height.0..height).fold(self, |server, _| server.with(Network::next))
    }

    /// Adds a block in which account 0 pays account 1.
    pub fn paying(self, amount: u64, nonce: u64) -> Self {
        self.with(|network, parent| network.micro(parent, &[network.transfer(0, 1, amount, nonce, 1)]))
    }

    pub fn head(&self) -> &Position {
        self.positions.last().unwrap()
    }

    pub fn at(&self, height: u64) -> &Position {
        &self.positions[height as usize]
    }

    pub fn block(&self, height: u64) -> &Block {
        &self.blocks[height as usize - 1]
    }

    /// The time at which its head is new.
    pub fn time(&self) -> Timestamp {
        self.head().tip.header.timestamp
    }

    pub fn answer(&self, question: &Question) -> Answer {
        match question {
            Question::Follow { finalized, head, query } if finalized.0 <= self.finalized() => {
                Answer::Update(Box::new(self.update(finalized.0, *head, query.as_ref())))
            }
            Question::Elections { last, .. } if self.network.spec.params.end_of(*last).0 <= self.finalized() => {
                Answer::Blocks(vec![self.block(self.network.spec.params.end_of(*last).0).clone()])
            }
            _ => Answer::Lacking,
        }
    }

    pub fn inclusion(&self, height: u64, position: usize) -> Inclusion {
        let Block { header, body, .. } = self.block(height);
        let history: Vec<Hash> = (0..self.finalized()).map(|height| self.at(height).tip.hash).collect();
        Inclusion {
            transaction: body.transactions[position].clone(),
            header: header.clone(),
            in_body: proof(&body.transactions.iter().map(Transaction::hash).collect::<Vec<_>>(), position as u64),
            evidence_hash: Domain::Evidence.hash(&body.evidence),
            in_history: (height < self.finalized()).then(|| proof(&history, height)),
        }
    }

    fn finalized(&self) -> u64 {
        self.network.spec.params.last_macro(self.head().tip.header.height).0
    }

    fn update(&self, after: u64, head: Option<Hash>, query: Option<&Query>) -> Update {
        let params = &self.network.spec.params;
        let finalized = self.finalized();
        let heights =
            (after + 1..=finalized).filter(|height| params.is_election(Height(*height)) || *height == finalized);
        let mut macro_blocks: Vec<Block> = heights.map(|height| self.block(height).clone()).collect();
        if macro_blocks.len() > Answer::MAX_ELECTIONS {
            macro_blocks.truncate(Answer::MAX_ELECTIONS);
            return Update { macro_blocks, ..Update::default() };
        }
        let last = if head.is_some() { self.blocks.len() as u64 } else { finalized };
        let known = (finalized..=last).find(|height| Some(self.at(*height).tip.hash) == head).unwrap_or(finalized);
        let headers = (known + 1..=last).map(|height| light(self.block(height))).collect();
        let reply = query.and_then(|query| match query {
            Query::Entry(key) => Some(Reply::Entry(self.at(last).state.trie().prove(key))),
            Query::Transaction(hash) => (1..=last).find_map(|height| {
                let position = self.block(height).body.transactions.iter().position(|it| it.hash() == *hash)?;
                Some(Reply::Transaction(Box::new(self.inclusion(height, position))))
            }),
            Query::Anchor => None,
        });
        Update { macro_blocks, is_complete: true, headers, reply }
    }
}

pub fn light(block: &Block) -> LightBlock {
    LightBlock::new(block, MountainRange::root_of(block.body.transactions.iter().map(Transaction::hash)))
}

fn proof(leaves: &[Hash], index: u64) -> MerkleProof {
    let leaf = |index: u64| leaves.get(index as usize).copied().ok_or(());
    MerkleProof::new(leaves.len() as u64, index, |subtree| subtree.hash_from(&leaf)).unwrap()
}
