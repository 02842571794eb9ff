//! The open batch: every valid block above the last macro block, on all branches.

use std::collections::BTreeMap;
use std::sync::Arc;

use albatross_consensus::{ChainRank, Finality, Tip};
use albatross_ledger::{Executed, Position};
use albatross_types::{
    Block, BlockId, BlockSummary, Body, Genesis, Hash, Height, Justification, Outcome, Signature, Transaction,
};

use crate::stored_body::{StoredBody, TRANSACTIONS_PER_GROUP};

/// The blocks this close to the head keep their transactions in memory, since peers and the mempool ask for those.
const HEIGHTS_IN_MEMORY: u64 = 2;

/// Cloning is cheap: the nodes are shared.
#[derive(Clone)]
pub struct BlockTree {
    root: Arc<Node>,
    head: Arc<Node>,
    /// All but the root.
    nodes: BTreeMap<Hash, Arc<Node>>,
    /// The transactions of the nodes whose entries lack them.
    stored_bodies: BTreeMap<Hash, Arc<StoredBody>>,
}

/// A valid block with the state after it.
pub struct Node {
    pub entry: Arc<Entry>,
    pub position: Position,
    pub rank: ChainRank,
}

/// Where a block would stand in the tree, which is known without executing it.
pub(crate) struct Prospect {
    pub tip: Tip,
    pub rank: ChainRank,
}

/// What is kept of a block for good.
pub struct Entry {
    pub hash: Hash,
    pub block: Block,
    pub transactions: Vec<Hash>,
    pub outcome: Outcome,
    /// The blocks from genesis to this one that are not skip blocks, for counting confirmations.
    pub regular_blocks: u64,
}

impl Entry {
    pub fn id(&self) -> BlockId {
        BlockId { height: self.block.header.height, hash: self.hash }
    }

    /// Whether its block has its transactions. Only [`Chain::store_bodies`](crate::Chain::store_bodies) takes them out.
    pub fn is_whole(&self) -> bool {
        self.block.body.transactions.len() == self.transactions.len()
    }

    pub fn with_transactions(&self, transactions: Vec<Transaction>) -> Self {
        let Block { header, body, justification } = &self.block;
        let body = Body { transactions, evidence: body.evidence.clone(), validators: body.validators.clone() };
        Self {
            hash: self.hash,
            block: Block { header: header.clone(), body, justification: justification.clone() },
            transactions: self.transactions.clone(),
            outcome: self.outcome.clone(),
            regular_blocks: self.regular_blocks,
        }
    }

    pub fn summary(&self) -> BlockSummary {
        BlockSummary {
            hash: self.hash,
            header: self.block.header.clone(),
            transactions: self.transactions.clone(),
            evidence: self.block.body.evidence.clone(),
            outcome: self.outcome.clone(),
        }
    }
}

impl Node {
    /// Genesis has no justification. It is never sent to a peer, so an empty signature stands in.
    pub fn genesis(genesis: &Genesis) -> Self {
        let position = Position::genesis(genesis);
        let body = Body { validators: Some(position.tip.validators.clone()), ..Body::default() };
        let block =
            Block { header: position.tip.header.clone(), body, justification: Justification::Owner(Signature::ZERO) };
        let entry = Entry {
            hash: position.tip.hash,
            block,
            transactions: vec![],
            outcome: Outcome::default(),
            regular_blocks: 0,
        };
        Self::at_macro(Arc::new(entry), position)
    }

    pub fn at_macro(entry: Arc<Entry>, position: Position) -> Self {
        Self { rank: ChainRank::at_macro(entry.block.header.height), entry, position }
    }

    pub fn child(&self, block: Block, Executed { position, transactions, outcome }: Executed) -> Self {
        let rank = self.rank.extended(&block.header);
        let regular_blocks = self.entry.regular_blocks + u64::from(!block.header.is_skip());
        let entry = Entry { hash: position.tip.hash, block, transactions, outcome, regular_blocks };
        Self { entry: Arc::new(entry), position, rank }
    }

    fn with_entry(&self, entry: Arc<Entry>) -> Arc<Self> {
        Arc::new(Self { entry, position: self.position.clone(), rank: self.rank.clone() })
    }

    pub fn tip(&self) -> &Tip {
        &self.position.tip
    }

    pub fn hash(&self) -> Hash {
        self.entry.hash
    }

    pub fn height(&self) -> Height {
        self.entry.block.header.height
    }
}

impl Prospect {
    pub fn of(node: &Node) -> Self {
        Self { tip: node.tip().clone(), rank: node.rank.clone() }
    }

    /// For a child whose header has passed its checks.
    pub fn child(&self, block: &Block) -> Self {
        Self { tip: self.tip.extended(&block.header, &block.body), rank: self.rank.extended(&block.header) }
    }
}

impl BlockTree {
    pub fn new(root: Arc<Node>) -> Self {
        Self { head: root.clone(), root, nodes: BTreeMap::new(), stored_bodies: BTreeMap::new() }
    }

    /// The last macro block.
    pub fn root(&self) -> &Arc<Node> {
        &self.root
    }

    pub fn head(&self) -> &Arc<Node> {
        &self.head
    }

    pub fn finality(&self) -> Finality {
        let tip = self.root.tip();
        Finality {
            block: tip.id(),
            timestamp: tip.header.timestamp,
            election_hash: tip.election_hash,
            validators: tip.validators.clone(),
        }
    }

    pub fn get(&self, hash: &Hash) -> Option<&Arc<Node>> {
        if *hash == self.root.hash() { Some(&self.root) } else { self.nodes.get(hash) }
    }

    /// The blocks above the root.
    pub fn open_blocks(&self) -> impl ExactSizeIterator<Item = &Arc<Node>> {
        self.nodes.values()
    }

    /// The root and the blocks above it.
    pub fn all(&self) -> impl Iterator<Item = &Arc<Node>> {
        std::iter::once(&self.root).chain(self.open_blocks())
    }

    /// The head, and every block that chain selection ranks the same.
    pub fn tied_heads(&self) -> impl Iterator<Item = &Arc<Node>> {
        self.all().filter(|node| node.rank == self.head.rank)
    }

    /// Adds a child of a block in the tree. It becomes the head only if it outranks it: a tie changes nothing.
    pub fn insert(&mut self, node: Arc<Node>) {
        if node.rank > self.head.rank {
            self.head = node.clone();
        }
        self.nodes.insert(node.hash(), node);
    }

    /// Moves the head to the best of the allowed blocks, or to the root.
    pub fn choose_head(&mut self, allowed: impl Fn(&Node) -> bool) {
        let best = self.open_blocks().filter(|node| allowed(node)).max_by_key(|node| &node.rank);
        self.head = best.unwrap_or(&self.root).clone();
    }

    /// For a block off the main chain, whose children go too.
    pub fn remove(&mut self, hash: &Hash) {
        self.nodes.remove(hash);
        self.stored_bodies.remove(hash);
    }

    /// An entry of this tree with its transactions, which may have to be read from the disk.
    pub fn whole(&self, entry: &Arc<Entry>) -> Arc<Entry> {
        match self.stored_bodies.get(&entry.hash) {
            Some(body) => Arc::new(entry.with_transactions(body.transactions())),
            None => entry.clone(),
        }
    }

    pub(crate) fn whole_node(&self, node: &Arc<Node>) -> Arc<Node> {
        if node.entry.is_whole() { node.clone() } else { node.with_entry(self.whole(&node.entry)) }
    }

    /// One transaction of an entry that is whole, or of this tree.
    pub(crate) fn transaction(&self, entry: &Entry, position: usize) -> Option<Transaction> {
        let in_memory = entry.block.body.transactions.get(position).cloned();
        in_memory.or_else(|| self.stored_bodies.get(&entry.hash)?.transaction(position))
    }

    /// Moves the transactions of older blocks to the volume. Returns whether there were any.
    pub(crate) fn store_bodies(&mut self) -> bool {
        let head = self.head.height();
        let stored_before = self.stored_bodies.len();
        for node in self.nodes.values_mut().filter(|node| node.height().0 + HEIGHTS_IN_MEMORY <= head.0) {
            let transactions = &node.entry.block.body.transactions;
            if transactions.len() >= TRANSACTIONS_PER_GROUP {
                let body = StoredBody::write(node.position.state.pages().volume(), transactions);
                self.stored_bodies.insert(node.hash(), Arc::new(body));
                *node = node.with_entry(Arc::new(node.entry.with_transactions(Vec::new())));
            }
        }
        self.stored_bodies.len() > stored_before
    }

    /// The blocks from just above the root up to `tip`.
    pub fn branch(&self, tip: &Hash) -> Vec<Arc<Node>> {
        let ancestors =
            std::iter::successors(self.nodes.get(tip), |node| self.nodes.get(&node.tip().header.parent_hash));
        let mut branch: Vec<_> = ancestors.cloned().collect();
        branch.reverse();
        branch
    }

    /// The blocks to leave and the blocks to take on, both rising, to get from `from` to the head.
    pub fn route_to_head(&self, from: &Hash) -> (Vec<Arc<Node>>, Vec<Arc<Node>>) {
        let mut left = self.branch(from);
        let mut taken = self.branch(&self.head.hash());
        let shared = left.iter().zip(&taken).take_while(|(a, b)| a.hash() == b.hash()).count();
        (left.split_off(shared), taken.split_off(shared))
    }
}
