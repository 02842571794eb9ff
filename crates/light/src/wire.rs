//! What peers and light clients ask a node for. The asker can verify every answer.

use albatross_crypto::Domain;
use albatross_trie::{Chunk, Key, Proof, Span};
use albatross_types::{
    Attestations, Block, Body, Canonical, DecodeError, Epoch, Evidence, Format, Hash, Header, Height, Justification,
    MerkleProof, MountainRange, SyncAnswer, Transaction,
};
use albatross_zk::ChainProof;
use borsh::{BorshDeserialize, BorshSerialize};

/// Tells these messages from a sync request, with which they share a protocol.
const MARK: u8 = b'F';

type Envelope = (Format<MARK>, Format<1>);

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Question {
    /// The way from the asker's last macro block to the node's, and from there to its head if `head` is given.
    ///
    /// The query rides along, so that its proof is for a block of the same answer however fast the chain moves.
    Follow {
        finalized: Height,
        head: Option<Hash>,
        query: Option<Query>,
    },
    /// The election blocks that end these epochs, the last one first. A node may stop early.
    Elections {
        first: Epoch,
        last: Epoch,
    },
    /// Final blocks. A node stops early only at the limits of a [`SyncAnswer`].
    Blocks {
        first: Height,
        last: Height,
    },
    /// The start of `span` in the state after a recent macro block.
    State {
        root: Hash,
        span: Span,
    },
    /// The recursive proof, if it reaches past this epoch.
    Proof {
        after: Epoch,
    },
    Attestations(Epoch),
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Query {
    /// One entry of the state: at the head if the question follows the head, and otherwise at the last macro block.
    Entry(Key),
    /// In the open batch only if the question follows the head.
    Transaction(Hash),
    /// What a full node needs to start at the last macro block. The node then keeps that state for a while.
    Anchor,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Answer {
    /// The node does not have it, or not yet.
    Lacking,
    /// The node keeps no block under this one.
    Pruned {
        oldest: Height,
    },
    Update(Box<Update>),
    /// For `Elections` and for `Blocks`.
    Blocks(Vec<Block>),
    State(Chunk),
    Proof(ChainProof),
    Attestations(Attestations),
}

#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Update {
    /// Above the asker's: each election block, then the last checkpoint.
    pub macro_blocks: Vec<Block>,
    /// False if the election blocks filled the answer, which then holds nothing else.
    pub is_complete: bool,
    /// The main chain's open batch: after the asker's head if that is on it, and otherwise all.
    pub headers: Vec<LightBlock>,
    /// Absent for a transaction that the node does not know, of which there is no proof.
    pub reply: Option<Reply>,
}

/// A micro or skip block without its transactions. The proofs are there because they change the slot owners.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct LightBlock {
    pub header: Header,
    pub justification: Justification,
    pub transactions_root: Hash,
    pub evidence: Vec<Evidence>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Reply {
    Entry(Proof),
    Transaction(Box<Inclusion>),
    /// The hashes of all blocks before the last macro block.
    Anchor(MountainRange),
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Inclusion {
    pub transaction: Transaction,
    pub header: Header,
    pub in_body: MerkleProof,
    pub evidence_hash: Hash,
    /// The block in the history of the last macro block. Absent for one in the open batch.
    pub in_history: Option<MerkleProof>,
}

impl Question {
    pub const MAX_BYTES: usize = 256;

    pub fn is_one(message: &[u8]) -> bool {
        message.first() == Some(&MARK)
    }

    pub fn to_message(&self) -> Vec<u8> {
        seal(self)
    }

    pub fn from_message(message: &[u8]) -> Result<Self, DecodeError> {
        open("question", message)
    }
}

impl Answer {
    pub const MAX_BYTES: usize = SyncAnswer::MAX_BYTES;
    /// No election block is added once an answer holds this much.
    pub const FULL_BYTES: usize = 1 << 20;
    /// Nor once it holds this many, each of which costs the asker a pairing.
    pub const MAX_ELECTIONS: usize = 128;

    pub fn to_message(&self) -> Vec<u8> {
        seal(self)
    }

    pub fn from_message(message: &[u8]) -> Result<Self, DecodeError> {
        open("answer", message)
    }
}

impl LightBlock {
    pub fn new(block: &Block, transactions_root: Hash) -> Self {
        let Block { header, body, justification } = block;
        let header = header.clone();
        let justification = justification.clone();
        let evidence = body.evidence.clone();
        Self { header, justification, transactions_root, evidence }
    }

    /// Whether its parts are those that the header commits to.
    pub fn is_whole(&self) -> bool {
        micro_body_hash(self.transactions_root, Domain::Evidence.hash(&self.evidence)) == self.header.body_hash
    }
}

impl Inclusion {
    /// Whether the header commits to the transaction. Whether the chain has that header is another matter.
    pub fn is_in_header(&self) -> bool {
        let root = self.in_body.root_for(self.transaction.hash());
        root.is_some_and(|root| micro_body_hash(root, self.evidence_hash) == self.header.body_hash)
    }
}

/// [`Body::hash`], from its parts.
fn micro_body_hash(transactions_root: Hash, evidence_hash: Hash) -> Hash {
    Domain::Body.hash(&(transactions_root, evidence_hash, Domain::Validators.hash(&Body::default().validators)))
}

fn seal(content: &impl BorshSerialize) -> Vec<u8> {
    borsh::to_vec(&(Envelope::default(), content)).expect("encoding into memory cannot fail")
}

fn open<T: Canonical>(what: &'static str, message: &[u8]) -> Result<T, DecodeError> {
    <(Envelope, T)>::decode(message).map(|(_, content)| content).map_err(|error| DecodeError { what, ..error })
}
