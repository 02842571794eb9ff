//! What the journal holds. The signer's whole state follows from these records, in order.

use albatross_consensus::Finality;
use albatross_consensus::tendermint::Lock;
use albatross_types::{Address, Aggregate, Ballot, Hash, Height, Seed, Signature, SignedProposal};
use borsh::{BorshDeserialize, BorshSerialize};

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Record {
    /// Opens a batch. All signatures before it can be forgotten.
    Finalized(Finality),
    Lease(u64),
    MicroHeader {
        validator: Address,
        height: Height,
        seed: Seed,
        header_hash: Hash,
        signature: Signature,
    },
    Proposal {
        validator: Address,
        signed: Box<SignedProposal>,
        opening: Vec<Aggregate>,
    },
    /// Holds no signatures: BLS gives the same bytes each time.
    Vote {
        validators: Vec<Address>,
        ballot: Ballot,
        lock: Option<Box<Lock>>,
        opening: Vec<Aggregate>,
    },
}
