//! Skip votes and Tendermint votes, alone or summed.

use std::fmt;

use albatross_crypto::{BlsSignature, Domain, Hash, Seed};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::{BitSet, Canonical, ChainId, Height, Round, Slot};

/// The thing voted for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub enum Ballot {
    /// Names the parent's seed and not its hash, so that one certificate serves the siblings of an
    /// equivocating producer, and names the slot, so that it never punishes another.
    Skip { height: Height, parent_seed: Seed, slot: Slot },
    /// A prevote or precommit for a macro header's hash, or for nil.
    Tendermint { height: Height, round: Round, step: Step, value: Option<Hash> },
}

/// The two voting steps of a Tendermint round.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub enum Step {
    Prevote,
    Precommit,
}

/// One summed signature, and who among the epoch's validators is in it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Certificate {
    pub signers: BitSet,
    pub signature: BlsSignature,
}

/// Votes for one ballot. A single vote is an aggregate with one signer.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Aggregate {
    pub ballot: Ballot,
    pub certificate: Certificate,
}

/// What one aggregation is about: a skip ballot, or a step of Tendermint with all its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Occasion(Ballot);

impl Occasion {
    pub fn height(&self) -> Height {
        self.0.height()
    }

    /// Of a cluster's aggregators, the one with the highest rank works on this occasion. Each caller
    /// reaches the same answer alone, and a replica that comes or goes moves only its own share.
    pub fn rank(&self, replica: u64) -> Hash {
        Hash::untagged(&(self.0, replica).encode())
    }
}

impl fmt::Display for Ballot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Skip { height, slot, .. } => write!(f, "skip vote at height {height} for slot {slot}"),
            Self::Tendermint { height, round, step, value } => {
                let step = if *step == Step::Prevote { "prevote" } else { "precommit" };
                write!(
                    f,
                    "{step} at height {height}, round {round} for {}",
                    value.map_or("nil".into(), |hash| hash.to_string())
                )
            }
        }
    }
}

impl Ballot {
    pub fn height(&self) -> Height {
        match self {
            Self::Skip { height, .. } | Self::Tendermint { height, .. } => *height,
        }
    }

    /// The height, round and step at which a validator may vote only once. Skip votes have none.
    pub fn position(&self) -> Option<(Height, Round, Step)> {
        match *self {
            Self::Skip { .. } => None,
            Self::Tendermint { height, round, step, .. } => Some((height, round, step)),
        }
    }

    pub fn occasion(&self) -> Occasion {
        Occasion(match *self {
            Self::Tendermint { height, round, step, .. } => Self::Tendermint { height, round, step, value: None },
            skip => skip,
        })
    }

    pub fn signed_message(&self, chain_id: &ChainId) -> Vec<u8> {
        Domain::Vote.message(&(chain_id, self))
    }
}
