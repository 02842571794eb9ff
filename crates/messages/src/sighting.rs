//! Messages from the network that bear the signature of one of our validators.

use std::fmt;

use albatross_types::{Address, Aggregate, ClusterRecord, Height, ProposalClaim, Round, SignedHeader};
use borsh::{BorshDeserialize, BorshSerialize};

/// The proposer reports these unchecked. The signer verifies them and compares them with its journal.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Sighting {
    Header {
        validator: Address,
        signed: Box<SignedHeader>,
    },
    Proposal {
        validator: Address,
        height: Height,
        round: Round,
        claim: ProposalClaim,
    },
    Votes(Aggregate),
    /// The one sign of a twin that reaches everyone: its votes travel only to other clusters.
    Cluster(Box<ClusterRecord>),
}

impl Sighting {
    /// Each may cost the signer a pairing.
    pub const MAX_PER_REPORT: usize = 16;

    pub fn height(&self) -> Height {
        match self {
            Self::Header { signed, .. } => signed.header.height,
            Self::Proposal { height, .. } => *height,
            Self::Votes(votes) => votes.ballot.height(),
            Self::Cluster(record) => record.cluster.finalized.next(),
        }
    }
}

impl fmt::Display for Sighting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Header { signed, .. } => write!(f, "header {} at height {}", signed.header.hash(), self.height()),
            Self::Proposal { height, round, claim, .. } => {
                write!(f, "proposal of {} at height {height}, round {round}", claim.header_hash)
            }
            Self::Votes(votes) => votes.ballot.fmt(f),
            Self::Cluster(record) => write!(f, "cluster record {} at height {}", record.cluster.id(), self.height()),
        }
    }
}
