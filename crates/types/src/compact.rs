//! Micro blocks with a short id in place of each transaction, for peers that have most of those already.

use albatross_crypto::{Hash, Signature};
use borsh::{BorshDeserialize, BorshSerialize};
use siphasher::sip::SipHasher24;

use crate::{Block, Body, Evidence, Format, Header, Justification, Transaction};

/// The first byte of a [`BodyRequest`], which shares a protocol with sync requests and questions.
const MARK: u8 = b'B';

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct CompactBlock {
    pub format: Format<1>,
    pub header: Header,
    /// The slot owner's.
    pub signature: Signature,
    pub evidence: Vec<Evidence>,
    pub ids: Vec<ShortId>,
}

/// Two transactions can share one. The body's hash shows that, and the whole block is then fetched.
#[derive(Debug, Clone, Copy, PartialEq, Eq, std::hash::Hash, BorshSerialize, BorshDeserialize)]
pub struct ShortId(pub [u8; 6]);

/// Makes the ids of one block. They are salted with its hash, so no sender can prepare transactions that collide.
pub struct ShortIds(SipHasher24);

/// Asks a peer for what a compact block left out. The answer is empty if it lacks the block.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct BodyRequest {
    mark: Format<MARK>,
    format: Format<1>,
    pub block: Hash,
    /// They rise, and the answer is the list of those transactions. Without them it is the whole block.
    pub positions: Option<Vec<u32>>,
}

impl CompactBlock {
    /// The ids of the largest body, with a header and the most evidence.
    pub const MAX_BYTES: usize = 320 << 10;
    /// A block with fewer transactions travels whole, since a request for one of them would cost more than it saves.
    pub const FEWEST_TRANSACTIONS: usize = 64;

    /// `hashes` are those of the block's transactions. `None` unless it is a micro block.
    pub fn of(block: &Block, hashes: &[Hash]) -> Option<Self> {
        let Justification::Owner(signature) = block.justification else { return None };
        let salted = ShortIds::of(&block.header.hash());
        let ids = hashes.iter().map(|hash| salted.id(hash)).collect();
        Some(Self {
            format: Format,
            header: block.header.clone(),
            signature,
            evidence: block.body.evidence.clone(),
            ids,
        })
    }

    /// Nothing checks that they are the right ones.
    pub fn filled_with(&self, transactions: Vec<Transaction>) -> Block {
        Block {
            header: self.header.clone(),
            body: Body { transactions, evidence: self.evidence.clone(), validators: None },
            justification: Justification::Owner(self.signature),
        }
    }
}

impl ShortIds {
    pub fn of(block: &Hash) -> Self {
        Self(SipHasher24::new_with_key(&std::array::from_fn(|at| block.0[at])))
    }

    pub fn id(&self, transaction: &Hash) -> ShortId {
        let bytes = self.0.hash(&transaction.0).to_le_bytes();
        ShortId(std::array::from_fn(|at| bytes[at]))
    }
}

impl BodyRequest {
    pub fn new(block: Hash, positions: Option<Vec<u32>>) -> Self {
        Self { mark: Format, format: Format, block, positions }
    }

    pub fn is_one(message: &[u8]) -> bool {
        message.first() == Some(&MARK)
    }

    /// `None` if its positions do not rise, which no honest peer's fail to.
    ///
    /// Positions past the end are passed over, since a forged compact block may have made the asker believe in them.
    pub fn answer_from(&self, block: &Block) -> Option<Vec<u8>> {
        let Some(positions) = &self.positions else { return borsh::to_vec(block).ok() };
        // Repeats would let a small request ask for an answer of any size.
        if !positions.is_sorted_by(|earlier, later| earlier < later) {
            return None;
        }
        let wanted = positions.iter().filter_map(|position| block.body.transactions.get(*position as usize));
        borsh::to_vec(&wanted.collect::<Vec<_>>()).ok()
    }
}
