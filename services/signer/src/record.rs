//! What the journal holds. The signer's whole state follows from these records, in order.

use std::collections::{BTreeMap, BTreeSet};

use albatross_consensus::Finality;
use albatross_consensus::tendermint::Lock;
use albatross_messages::Sighting;
use albatross_types::{Address, Aggregate, Ballot, Epoch, Hash, Height, Seed, Signature, SignedProposal};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::custody::{ConfirmedStall, Custody};

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Record {
    /// Opens a batch. All signatures before it can be forgotten.
    Finalized(Finality),
    Lease(u64),
    /// A holder has only a part of the signature, and writes zeros here and in a proposal.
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
    Custody(Custody),
    /// Signed elsewhere with our keys. It forbids what it would if we had signed it.
    Sighted {
        validators: Vec<Address>,
        sighting: Box<Sighting>,
    },
    /// A cluster record. It forbids nothing, but tells ours from a twin's.
    Cluster {
        validators: Vec<Address>,
        id: Hash,
    },
    /// Verified election blocks, for a pruned journal or an export, which lack the records that named them.
    Elections(BTreeMap<Epoch, Hash>),
    /// Replaces the one before, and lapses once a later block is final.
    Stall(ConfirmedStall),
}

impl Record {
    /// The part of this record that `chosen` signed, if any.
    pub(crate) fn of_only(&self, chosen: &BTreeSet<Address>) -> Option<Self> {
        let mut record = self.clone();
        let is_theirs = match &mut record {
            Self::MicroHeader { validator, .. } | Self::Proposal { validator, .. } => chosen.contains(validator),
            Self::Vote { validators, .. } | Self::Sighted { validators, .. } | Self::Cluster { validators, .. } => {
                validators.retain(|validator| chosen.contains(validator));
                !validators.is_empty()
            }
            Self::Finalized(_) | Self::Lease(_) | Self::Custody(_) | Self::Elections(_) | Self::Stall(_) => false,
        };
        is_theirs.then_some(record)
    }
}
