//! Questions about the chain, and their answers.

use albatross_types::{
    Account, Address, Amount, BalanceChange, BlockId, BlockSummary, ChangeCursor, Contract, Failure, Hash, Height,
    Memo, Staker, Supply, Timestamp, Transaction, Validator, Version,
};
use borsh::{BorshDeserialize, BorshSerialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BlockRef {
    /// On the main chain.
    Height(Height),
    Hash(Hash),
    Head,
    Finalized,
}

/// The way from a block that a follower has seen towards the head.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ChainStep {
    /// The block to go back to first, if the follower's has left the main chain.
    pub revert_to: Option<BlockId>,
    pub blocks: Vec<BlockSummary>,
}

/// All that the state holds for one address.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AccountInfo {
    pub height: Height,
    pub account: Account,
    /// The nonce after those of its pending transactions.
    pub next_nonce: u64,
    /// Its `release` includes any jail of its validator.
    pub staker: Option<Staker>,
    pub contract: Option<Contract>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ValidatorInfo {
    pub validator: Validator,
    pub slots: u16,
    pub punished_slots: u16,
}

/// The chain-wide figures at the head.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Economy {
    pub supply: Supply,
    pub version: Version,
    /// The stake that has signalled the next version, and all stake: of the active validators now.
    pub active_support: [Amount; 2],
    /// The same in the latest snapshot, which is what an election block is judged by.
    pub snapshot_support: [Amount; 2],
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TransactionStatus {
    pub transaction: Transaction,
    /// Absent while it is pending.
    pub inclusion: Option<Inclusion>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Inclusion {
    pub block: BlockId,
    /// Its own block and those after it, skip blocks aside.
    pub confirmations: u64,
    pub is_final: bool,
    pub failure: Option<Failure>,
}

/// One validator's final blocks and rewards in one epoch.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct EpochRecord {
    pub slots: u16,
    /// Its stake in the snapshot that elected this epoch.
    pub stake: Amount,
    pub delegators: u64,
    pub produced: u64,
    pub missed: u64,
    /// For the batches of this epoch, although the last is paid in the next.
    pub paid: Amount,
    pub burned: Amount,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Delegation {
    pub staker: Address,
    pub stake: Amount,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EpochReport {
    pub record: EpochRecord,
    /// One page, in order of address.
    pub delegations: Vec<Delegation>,
}

impl EpochReport {
    pub const PAGE_SIZE: usize = 100;
}

/// A change of a balance in a final block.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct FinalChange {
    pub cursor: ChangeCursor,
    pub timestamp: Timestamp,
    pub change: BalanceChange,
    pub transaction: Option<ChangeSource>,
}

/// The transaction that made a change.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ChangeSource {
    pub hash: Hash,
    pub nonce: u64,
    pub memo: Option<Memo>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ChangePage {
    /// Oldest first.
    pub changes: Vec<FinalChange>,
    /// No change up to here is left out.
    pub end: ChangeCursor,
    /// Whether there may be final changes after `end`.
    pub has_more: bool,
    /// A full node has the changes after this block. It is 0 on a history node, which has those of genesis too.
    pub oldest: Height,
}

impl ChangePage {
    pub const MAX_CHANGES: usize = 1_000;
    /// The most addresses that one page can be for.
    pub const MAX_ADDRESSES: usize = 100;
}
