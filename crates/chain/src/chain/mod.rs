//! The store's decisions: one state machine, with its methods split by job.

mod compact_blocks;
mod early_blocks;
mod evidence;
mod executions;
mod first_sync;
mod import;
mod included;
mod production;
mod proposals;
mod side_branches;
mod sync;
mod transactions;

use std::collections::VecDeque;
use std::sync::Arc;

use albatross_consensus::{ChainSpec, Stall};
use albatross_messages::Announcement;
use albatross_types::{Block, BlockId, Hash, Height, Proposal, Timestamp, Version};
pub use compact_blocks::Filling;
use evidence::EvidencePool;
use executions::Executions;
use first_sync::FirstSync;
use included::Included;
use production::Candidate;
use side_branches::Sponsors;

use crate::mempool::Mempool;
use crate::signatures::CheckedBlock;
use crate::snapshot::Snapshot;
use crate::tree::{BlockTree, Node};

pub struct Chain {
    spec: ChainSpec,
    max_version: Version,
    trusted: Option<BlockId>,
    tree: BlockTree,
    mempool: Mempool,
    evidence: EvidencePool,
    included: Included,
    /// The head that `mempool` and `included` stand at, while [`Self::put_off_mempool`] holds them there.
    mempool_head: Option<Hash>,
    candidate: Option<Candidate>,
    /// The last fresh proposal that was built here.
    proposal: Option<Proposal>,
    /// Authentic blocks that are too far ahead of our clock.
    held: Vec<Block>,
    /// Blocks that left the tree when our clock was set back. Parents come before their children.
    retracted: Vec<CheckedBlock>,
    sponsors: Sponsors,
    executions: Executions,
    /// The highest macro block that we have verified, while we have not reached it.
    target: Option<Block>,
    /// A verified macro block that may be epochs ahead.
    goal: Option<(Height, Timestamp)>,
    is_downloading: bool,
    first_sync: FirstSync,
    lacking_version: Option<Version>,
    changed: bool,
    outputs: VecDeque<Output>,
}

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub mempool_capacity: usize,
    pub max_version: Version,
    /// An election block that the chain must have. The node counts as behind until it has reached it.
    pub trusted: Option<BlockId>,
    /// For a full node, how many epochs of blocks it keeps besides the open one. A history node keeps all.
    pub keep_epochs: Option<u64>,
    /// A full node that has to fetch the state starts at the recursive proof.
    pub start_from_proof: bool,
}

/// To be performed in order. Each append must be durable before anything after it becomes visible.
pub enum Output {
    Append(Arc<Node>),
    /// The blocks of a batch that is now final, rising. The last is its macro block.
    Finalize(Vec<Arc<Node>>),
    Announce(Announcement),
    /// The main chain lost this many blocks.
    Reverted(usize),
}

impl Default for Options {
    fn default() -> Self {
        Self {
            mempool_capacity: 100_000,
            max_version: Version::LATEST,
            trusted: None,
            keep_epochs: None,
            start_from_proof: false,
        }
    }
}

impl Chain {
    /// Starts at a macro block.
    pub fn new(spec: ChainSpec, root: Arc<Node>, options: Options) -> Self {
        Self {
            spec,
            max_version: options.max_version,
            trusted: options.trusted,
            lacking_version: Some(root.tip().header.version).filter(|version| *version > options.max_version),
            tree: BlockTree::new(root),
            mempool: Mempool::new(spec, options.mempool_capacity),
            evidence: EvidencePool::default(),
            included: Included::default(),
            mempool_head: None,
            candidate: None,
            proposal: None,
            held: Vec::new(),
            retracted: Vec::new(),
            sponsors: Sponsors::default(),
            executions: Executions::default(),
            target: None,
            goal: None,
            is_downloading: false,
            first_sync: FirstSync::of(&options),
            changed: false,
            outputs: VecDeque::new(),
        }
    }

    pub fn tree(&self) -> &BlockTree {
        &self.tree
    }

    pub fn mempool(&self) -> &Mempool {
        &self.mempool
    }

    pub fn snapshot(&self) -> Snapshot {
        let target = self.target.as_ref().map(|Block { header, .. }| (header.height, header.timestamp));
        let furthest = target.max(self.goal).max(self.trusted.map(|trusted| (trusted.height, Timestamp(0))));
        let behind = furthest
            .filter(|(height, _)| *height > self.tree.root().height())
            .map(|(height, timestamp)| Stall::Behind { height, timestamp });
        Snapshot {
            spec: self.spec,
            tree: self.tree.clone(),
            stall: self.lacking_version.map(Stall::NeedsVersion).or(behind),
            missing_parent: self.missing_parent(),
            is_downloading: self.is_downloading || self.awaits_catch_up(),
        }
    }

    /// A new snapshot, if the last one is out of date.
    pub fn poll_snapshot(&mut self) -> Option<Snapshot> {
        std::mem::take(&mut self.changed).then(|| self.snapshot())
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Lets the caller add a block and pass it on, before the mempool is cleared of its transactions.
    /// It must ask nothing else of the chain before [`Self::update_mempool`].
    pub fn put_off_mempool(&mut self) {
        self.mempool_head.get_or_insert(self.tree.head().hash());
    }

    pub fn update_mempool(&mut self) {
        if let Some(old_head) = self.mempool_head.take() {
            self.move_transactions(&old_head);
        }
    }

    /// Moves the transactions of older open blocks to the state's volume, so that memory does not grow with the batch.
    ///
    /// From then on the tree and [`Output::Finalize`] have entries that are not [whole](crate::Entry::is_whole).
    /// [`BlockTree::whole`] and every query read the transactions back.
    pub fn store_bodies(&mut self) {
        self.changed |= self.tree.store_bodies();
    }

    /// Adds a verified branch to the tree and follows chain selection.
    fn adopt(&mut self, branch: Vec<Arc<Node>>) {
        let old_head = self.tree.head().clone();
        let last = branch.last().cloned();
        for node in branch {
            self.outputs.push_back(Output::Append(node.clone()));
            self.evidence.keep_all(&self.spec.params, &node.entry.block.body.evidence);
            self.tree.insert(node);
        }
        // Otherwise each side branch would keep its own copy of the state's working parts in memory.
        let rivals = last.iter().chain([&old_head]).map(|node| node.position.state.pages());
        self.tree.head().position.state.pages().prefer_to(rivals);
        self.follow_head(&old_head.hash());
    }

    /// Brings everything that depends on the head up to date. The old head must still be in the tree.
    fn follow_head(&mut self, old_head: &Hash) {
        self.changed = true;
        let head = self.tree.head().clone();
        if head.hash() == *old_head {
            return;
        }
        let left = self.tree.route_to_head(old_head).0.len();
        if left > 0 {
            self.outputs.push_back(Output::Reverted(left));
        }
        self.candidate = None;
        if self.mempool_head.is_none() {
            self.move_transactions(old_head);
        }
        if self.spec.params.is_macro(head.height()) && head.hash() != self.tree.root().hash() {
            self.update_mempool();
            self.finalize(head);
        }
    }

    /// Moves transactions between the mempool and the main chain, for the way from `old_head` to the head.
    fn move_transactions(&mut self, old_head: &Hash) {
        let head = self.tree.head();
        if head.hash() == *old_head {
            return;
        }
        let (left, taken) = self.tree.route_to_head(old_head);
        left.iter().rev().for_each(|node| self.included.pop(node));
        taken.iter().for_each(|node| self.included.push(node));
        let [left, taken] =
            [left, taken].map(|nodes| Vec::from_iter(nodes.iter().map(|node| self.tree.whole_node(node))));
        self.mempool.follow(&head.position, &left, &taken);
        self.announce_left_out();
    }

    fn finalize(&mut self, block: Arc<Node>) {
        self.outputs.push_back(Output::Finalize(self.tree.branch(&block.hash())));
        self.tree = BlockTree::new(block.clone());
        self.included.clear();
        self.held.clear();
        self.retracted.clear();
        self.sponsors = Sponsors::default();
        self.executions = Executions::default();
        self.target.take_if(|target| target.header.height <= block.height());
        self.mempool.sweep(&block.position);
        self.evidence.sweep(&self.spec, &block.position);
        if self.target.is_none() {
            self.announce_transactions(self.mempool.overdue(&block.position).cloned().collect());
            self.outputs.extend(self.evidence.proofs().cloned().map(Announcement::Evidence).map(Output::Announce));
        }
    }
}
