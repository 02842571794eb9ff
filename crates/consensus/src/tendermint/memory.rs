//! What a validator must not forget while a height is undecided. The signer keeps it.

use albatross_types::{Aggregate, Ballot, Body, Header, Polka, SignedProposal};
use borsh::{BorshDeserialize, BorshSerialize};

/// All that is needed to take up a height where it was left.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Memory {
    /// Our own votes of the open batch.
    pub votes: Vec<Aggregate>,
    /// Our latest proposal.
    pub proposal: Option<SignedProposal>,
    pub lock: Option<Lock>,
    /// The votes that took us into the latest round in which we signed.
    pub opening: Vec<Aggregate>,
}

/// The block that we precommitted last, and the prevotes that allowed it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Lock {
    pub header: Header,
    pub body: Body,
    pub polka: Polka,
}

/// A vote to sign, with what has to be remembered before it is released.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VoteRequest {
    pub ballot: Ballot,
    /// Present exactly with a precommit for a block.
    pub lock: Option<Box<Lock>>,
    pub opening: Vec<Aggregate>,
}
