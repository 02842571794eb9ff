//! The values that nodes exchange, sign and store, with their one canonical encoding.
//!
//! Nothing here decides anything about a chain: that is the job of the consensus and ledger crates.

mod account;
mod address;
mod attestation;
mod bitset;
mod block;
mod change;
mod cluster;
mod codec;
mod compact;
mod evidence;
mod genesis;
mod header;
mod memo;
mod merkle;
mod overlay;
mod params;
mod proposal;
mod receipt;
mod sabotage;
mod sync;
mod transaction;
mod transaction_codec;
mod units;
mod validator_set;
mod vote;

pub use account::{
    Account, Contract, HashAlgorithm, Htlc, Inactivity, Schedule, Staker, Supply, Validator, ValidatorStatus, Vesting,
};
pub use address::{Address, AddressError};
pub use albatross_crypto::{
    BlsPublicKey, BlsSignature, Hash, ProofPublicKey, ProofSignature, PublicKey, Seed, Signature, VrfProof,
};
pub use attestation::Attestations;
pub use bitset::BitSet;
pub use block::{Block, Body, Justification};
pub use change::{BalanceChange, ChangeCursor, Direction, Reason};
pub use cluster::{Cluster, ClusterRecord, Contact, PeerKey, Reach};
pub use codec::{Canonical, DecodeError, Format};
pub use compact::{BodyRequest, CompactBlock, ShortId, ShortIds};
pub use evidence::{Evidence, Offence, ProposalClaim, SignedHeader};
pub use genesis::{Genesis, GenesisAccount, GenesisError, GenesisValidator};
pub use header::{BlockId, BlockKind, Header, HeaderKind, MacroFields, seed_input};
pub use memo::{Memo, MemoTooLong};
pub use merkle::{MerkleProof, MountainRange, Subtree};
pub use overlay::{Hello, Introductions, Parcel};
pub use params::{Params, ParamsError};
pub use proposal::{Polka, Proposal, SignedProposal};
pub use receipt::{BlockSummary, Event, Failure, Outcome};
pub use sabotage::Sabotage;
pub use sync::{SyncAnswer, SyncRequest, Wanted};
pub use transaction::{Operation, Payer, Signal, Transaction, UnsignedTransaction};
pub use units::{Amount, Batch, Epoch, Height, Millis, Round, Slot, Timestamp, Version};
pub use validator_set::{AggregateError, Member, ProvenKeys, ValidatorKeys, ValidatorSet, possession_message};
pub use vote::{Aggregate, Ballot, Certificate, Occasion, Step};

/// The hash of the genesis file's canonical form. Every signature covers it.
pub type ChainId = Hash;
