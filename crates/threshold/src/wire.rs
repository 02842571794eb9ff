//! What a proposer and a holder tell each other, beyond what it and a single signer do.

use std::sync::Arc;

use albatross_consensus::tendermint::Lock;
use albatross_types::{Address, Aggregate, Ballot, ChainId, Format, Hash, Height, ValidatorSet};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::job::{Commitment, Commitments, Part};
use crate::shape::Holder;

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct HolderStatus {
    pub format: Format<1>,
    pub chain_id: ChainId,
    /// The last macro block that it verified.
    pub finalized: Height,
    /// `None` while it has no share.
    pub holder: Option<Holder>,
    /// The ids of the sharings that it has a share in.
    pub sharings: Vec<Hash>,
    /// The validators that it does not sign for now, with why.
    pub paused: Vec<(Address, String)>,
}

/// One holder's lease, with what it has agreed to in the open batch. Any of that may be half signed.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct HolderLease {
    pub status: HolderStatus,
    pub number: u64,
    pub votes: Vec<(Ballot, Vec<Address>)>,
    pub lock: Option<Lock>,
    pub opening: Vec<Aggregate>,
    /// Those of the open batch, under whose keys the lock and the opening must hold.
    pub validators: Arc<ValidatorSet>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Reported {
    pub status: HolderStatus,
    /// For each sighting, whether it is a true signature of its validators that this holder had no part in.
    pub lacking: Vec<bool>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ShareRound {
    pub format: Format<1>,
    /// The holder picks, for each validator, the one of these that has the keys which the request needs.
    pub sharings: Vec<Hash>,
    /// For the second round: those of each validator, in the order of the request.
    pub commitments: Option<Vec<Commitments>>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ShareAnswer {
    pub format: Format<1>,
    /// The sharing that it used for each validator, in the order of the request.
    pub sharings: Vec<Hash>,
    pub contribution: Contribution,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Contribution {
    /// The signature is that of the sum of its shares.
    Votes(Aggregate),
    Commitments(Vec<Commitment>),
    /// After a seed, `spare` is a commitment for the header or proposal that follows, which then takes one round.
    Parts {
        parts: Vec<Part>,
        spare: Option<Commitment>,
    },
}
