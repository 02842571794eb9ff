//! A chain whose outputs go to memory.

use std::sync::Arc;

use albatross_ledger::Position;
use albatross_messages::{Admission, Announcement, BuildRequest, SyncProgress, Verdict};
use albatross_store::{Chain, Entry, History, HistoryError, Node, Options, Output, check_transactions};
use albatross_testkit::Network;
use albatross_types::*;

/// A time at which no test block is early.
pub const LATER: Timestamp = Timestamp(1_800_000_000_000);

pub struct Store<'a> {
    pub network: &'a Network,
    pub chain: Chain,
    pub now: Timestamp,
    pub history: FinalBlocks,
    pub appended: Vec<Hash>,
    pub announced: Vec<Announcement>,
    pub reverted: usize,
}

/// By height, from genesis.
pub struct FinalBlocks(pub Vec<Arc<Entry>>);

impl<'a> Store<'a> {
    pub fn new(network: &'a Network) -> Self {
        Self::with_options(network, Options::default())
    }

    pub fn with_options(network: &'a Network, options: Options) -> Self {
        let genesis = Arc::new(Node::genesis(&network.genesis));
        let history = FinalBlocks(vec![genesis.entry.clone()]);
        let chain = Chain::new(network.spec, genesis, options);
        Self { network, chain, now: LATER, history, appended: vec![], announced: vec![], reverted: 0 }
    }

    #[track_caller]
    pub fn with_blocks(network: &'a Network, blocks: &[Block]) -> Self {
        let mut store = Self::new(network);
        store.accept(blocks);
        store
    }

    pub fn head(&self) -> Hash {
        self.chain.tree().head().hash()
    }

    pub fn position(&self) -> Position {
        self.chain.tree().head().position.clone()
    }

    pub fn finalized(&self) -> Height {
        self.chain.tree().root().height()
    }

    /// In the steps that the service takes.
    pub fn import(&mut self, block: &Block) -> Verdict {
        self.chain.put_off_mempool();
        let verdict = self.run(|chain, now| chain.import_block(block.clone(), false, now));
        self.chain.update_mempool();
        verdict
    }

    #[track_caller]
    pub fn accept<'b>(&mut self, blocks: impl IntoIterator<Item = &'b Block>) {
        for block in blocks {
            assert_eq!(self.import(block), Verdict::Accepted, "block {}", block.header.height);
        }
    }

    pub fn import_sync(&mut self, answer: SyncAnswer) -> SyncProgress {
        self.run(|chain, now| chain.import_sync(answer, now))
    }

    /// One exchange with `peer`.
    pub fn ask(&mut self, peer: &Store, fetch: bool, tip: Option<Hash>) -> SyncProgress {
        self.import_sync(peer.answer(&self.chain.snapshot().sync_request(fetch, tip)))
    }

    pub fn answer(&self, request: &SyncRequest) -> SyncAnswer {
        self.chain.snapshot().answer_sync(&self.history, request).unwrap()
    }

    pub fn submit(&mut self, transaction: &Transaction) -> Admission {
        let checked = check_transactions(&self.network.spec.id, &[transaction.encode()]);
        self.run(|chain, now| chain.submit_transactions(checked, true, now)).remove(0)
    }

    #[track_caller]
    pub fn add<'b>(&mut self, transactions: impl IntoIterator<Item = &'b Transaction>) {
        for transaction in transactions {
            assert_eq!(self.submit(transaction), Admission::Added(transaction.hash()));
        }
    }

    /// As gossip, whatever comes of it.
    pub fn hear<'b>(&mut self, transactions: impl IntoIterator<Item = &'b Transaction>) {
        let encoded: Vec<_> = transactions.into_iter().map(Canonical::encode).collect();
        let checked = check_transactions(&self.network.spec.id, &encoded);
        self.run(|chain, now| chain.submit_transactions(checked, false, now));
    }

    /// The code of a transaction's rejection.
    #[track_caller]
    pub fn rejection(&mut self, transaction: &Transaction) -> String {
        match self.submit(transaction) {
            Admission::Rejected(rejection) => rejection.code,
            other => panic!("not rejected: {other:?}"),
        }
    }

    pub fn is_pending(&self, transaction: &Transaction) -> bool {
        self.chain.mempool().get(&transaction.hash()) == Some(transaction)
    }

    /// What the next micro block's owner would ask for.
    pub fn build_request(&self) -> BuildRequest {
        let tip = self.position().tip;
        let (seed, seed_proof) = self.network.seed(&tip, tip.validators.owner(tip.micro_owner()));
        BuildRequest { parent_hash: tip.hash, timestamp: tip.next_due(&self.network.spec.params), seed, seed_proof }
    }

    pub fn owner_signature(&self, header: &Header) -> Signature {
        let keys = self.network.keys_of(self.chain.tree().head().tip().producer_of(header));
        keys.signing.sign(&header.signed_message(&self.network.spec.id))
    }

    /// Builds, signs and commits the next micro block, and checks that other nodes would find it valid.
    #[track_caller]
    pub fn produce(&mut self) -> Block {
        let parent = self.position();
        let header = self.chain.build_micro(&self.build_request(), self.now).unwrap();
        let signature = self.owner_signature(&header);
        assert_eq!(self.run(|chain, _| chain.commit_micro(&header.hash(), signature)), Verdict::Accepted);
        let block = self.chain.tree().head().entry.block.clone();
        self.network.execute(&parent, &block);
        block
    }

    /// Adds empty blocks up to `height`.
    #[track_caller]
    pub fn grow(&mut self, height: u64) {
        self.accept(&self.network.grow(&self.position(), height).0);
    }

    /// Makes one call and performs its outputs.
    pub fn run<R>(&mut self, call: impl FnOnce(&mut Chain, Timestamp) -> R) -> R {
        let result = call(&mut self.chain, self.now);
        while let Some(output) = self.chain.poll_output() {
            match output {
                Output::Append(node) => self.appended.push(node.hash()),
                Output::Finalize(nodes) => {
                    assert!(nodes.iter().all(|node| self.appended.contains(&node.hash())), "final but not in the log");
                    self.history.0.extend(nodes.iter().map(|node| node.entry.clone()));
                }
                Output::Announce(announcement) => self.announced.push(announcement),
                Output::Reverted(blocks) => self.reverted += blocks,
            }
        }
        result
    }
}

impl History for FinalBlocks {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError> {
        self.0
            .get(height.0 as usize)
            .cloned()
            .ok_or_else(|| HistoryError::Unreadable(format!("block {height} is not final")))
    }

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError> {
        Ok(self.0.iter().find(|entry| entry.hash == *block).map(|entry| entry.id().height))
    }

    fn locate(&self, transaction: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        Ok(self.0.iter().find_map(|entry| {
            Some((entry.id().height, entry.transactions.iter().position(|hash| hash == transaction)? as u32))
        }))
    }
}

/// `first`, then empty blocks up to `height`.
pub fn branch(network: &Network, parent: &Position, first: Block, height: u64) -> (Vec<Block>, Position) {
    let (rest, end) = network.grow(&network.execute(parent, &first).position, height);
    ([vec![first], rest].concat(), end)
}

/// An answer that claims nothing beyond its blocks.
pub fn answer_with(blocks: &[Block]) -> SyncAnswer {
    let head = blocks.last().map_or(Hash::ZERO, |block| block.header.hash());
    SyncAnswer { format: Format, finalized: Height(0), head, blocks: blocks.to_vec(), proof: None }
}

/// Signed with identity `number`'s signing key, which holds no funds.
pub fn signal(network: &Network, number: usize, nonce: u64, signal: Signal) -> Transaction {
    let identity = &network.identities[number];
    network.sign(&identity.signing, nonce, 0, Operation::Signal { validator: identity.address, signal })
}

/// A transfer from test account `from` that no block above `expiry` can hold.
pub fn expiring(network: &Network, from: usize, nonce: u64, expiry: u64) -> Transaction {
    let unsigned = network.transfer(from, 3, 1, nonce, 1).unsigned;
    UnsignedTransaction { expiry: Some(Height(expiry)), ..unsigned }
        .sign(&network.spec.id, &albatross_testkit::key("account", from))
}

/// A proof that `accused` prevoted twice in `round` of the macro block at `height`.
pub fn double_vote(
    network: &Network,
    validators: &ValidatorSet,
    accused: Address,
    height: u64,
    round: u32,
) -> Evidence {
    let (index, _) = validators.find(&accused).unwrap();
    let vote = |value| {
        let ballot = Ballot::Tendermint { height: Height(height), round: Round(round), step: Step::Prevote, value };
        network.votes(validators, ballot, [index])
    };
    Evidence::DoubleVote { accused, votes: Box::new([vote(None), vote(Some(Hash::ZERO))]) }
}
