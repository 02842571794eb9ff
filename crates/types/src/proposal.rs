//! Tendermint proposals for a macro block.

use albatross_crypto::{Domain, Hash, Signature};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Aggregate, Ballot, Body, Certificate, ChainId, Header, Height, Round, Step};

/// A macro block offered in one round.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Proposal {
    pub header: Header,
    pub body: Body,
    pub round: Round,
    /// Present when the block is proposed again: Tendermint's valid round, with its proof.
    pub valid: Option<Polka>,
}

/// A quorum of prevotes for one block in one round.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Polka {
    pub round: Round,
    pub prevotes: Certificate,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct SignedProposal {
    pub proposal: Proposal,
    pub signature: Signature,
}

impl Proposal {
    pub fn valid_round(&self) -> Option<Round> {
        self.valid.as_ref().map(|polka| polka.round)
    }

    pub fn signed_message(&self, chain_id: &ChainId) -> Vec<u8> {
        message(chain_id, self.header.height, self.round, &self.header.hash(), self.valid_round())
    }
}

impl Polka {
    /// These prevotes, as votes for `header`.
    pub fn aggregate(&self, header: &Header) -> Aggregate {
        let height = header.height;
        let value = Some(header.hash());
        let ballot = Ballot::Tendermint { height, round: self.round, step: Step::Prevote, value };
        Aggregate { ballot, certificate: self.prevotes.clone() }
    }
}

/// Covers the height, so that a double-proposal proof needs no headers.
pub(crate) fn message(
    chain_id: &ChainId,
    height: Height,
    round: Round,
    header_hash: &Hash,
    valid_round: Option<Round>,
) -> Vec<u8> {
    Domain::Proposal.message(&(chain_id, height, round, header_hash, valid_round))
}
