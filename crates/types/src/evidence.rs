//! Equivocation proofs.

use albatross_crypto::{Domain, Hash, Seed, Signature};
use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Address, Aggregate, ChainId, Header, Height, Round, SignedProposal, proposal};

/// Two conflicting messages, both signed by the accused.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Evidence {
    Fork { accused: Address, parent_seed: Seed, headers: Box<[SignedHeader; 2]> },
    DoubleProposal { accused: Address, height: Height, round: Round, claims: Box<[ProposalClaim; 2]> },
    DoubleVote { accused: Address, votes: Box<[Aggregate; 2]> },
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct SignedHeader {
    pub header: Header,
    pub signature: Signature,
}

/// The signed part of a proposal, less its height and round.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ProposalClaim {
    pub header_hash: Hash,
    pub valid_round: Option<Round>,
    pub signature: Signature,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Offence {
    Fork,
    DoubleProposal,
    DoubleVote,
}

impl Evidence {
    pub fn accused(&self) -> Address {
        match self {
            Self::Fork { accused, .. } | Self::DoubleProposal { accused, .. } | Self::DoubleVote { accused, .. } => {
                *accused
            }
        }
    }

    /// The height at which the offence took place.
    pub fn height(&self) -> Height {
        match self {
            Self::Fork { headers, .. } => headers[0].header.height,
            Self::DoubleProposal { height, .. } => *height,
            Self::DoubleVote { votes, .. } => votes[0].ballot.height(),
        }
    }

    pub fn offence(&self) -> Offence {
        match self {
            Self::Fork { .. } => Offence::Fork,
            Self::DoubleProposal { .. } => Offence::DoubleProposal,
            Self::DoubleVote { .. } => Offence::DoubleVote,
        }
    }

    /// The same for all proofs of one offence, whichever messages they use and in whichever order.
    pub fn offence_id(&self) -> Hash {
        let who = (self.offence(), self.accused(), self.height());
        match self {
            Self::Fork { parent_seed, .. } => Domain::Offence.hash(&(who, parent_seed)),
            Self::DoubleProposal { round, .. } => Domain::Offence.hash(&(who, round)),
            Self::DoubleVote { votes, .. } => Domain::Offence.hash(&(who, votes[0].ballot.position())),
        }
    }
}

impl ProposalClaim {
    pub fn of(signed: &SignedProposal) -> Self {
        let SignedProposal { proposal, signature } = signed;
        Self { header_hash: proposal.header.hash(), valid_round: proposal.valid_round(), signature: *signature }
    }

    pub fn conflicts_with(&self, other: &Self) -> bool {
        (self.header_hash, self.valid_round) != (other.header_hash, other.valid_round)
    }

    pub fn signed_message(&self, chain_id: &ChainId, height: Height, round: Round) -> Vec<u8> {
        proposal::message(chain_id, height, round, &self.header_hash, self.valid_round)
    }
}
