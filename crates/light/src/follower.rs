//! The chain of election blocks, up to the latest checkpoint.

use albatross_consensus::{BlockError, ChainSpec, Finality, check_body};
use albatross_types::{Block, BlockId, Epoch, Genesis, Height, Params};
use albatross_zk::Origin;
use borsh::{BorshDeserialize, BorshSerialize};

use crate::Question;

/// The last macro block that was verified.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Follower {
    pub finality: Finality,
    /// Absent at genesis.
    pub block: Option<Block>,
}

/// What no honest node answers.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Fault(pub String);

impl Follower {
    pub fn genesis(genesis: &Genesis) -> Self {
        Self { finality: Finality::genesis(genesis), block: None }
    }

    /// Starts at the election block `id`, for which the operator or a recursive proof vouches.
    pub fn at_election(spec: &ChainSpec, id: BlockId, block: Block) -> Result<Self, Fault> {
        let got = BlockId { height: block.header.height, hash: block.header.hash() };
        let timestamp = block.header.timestamp;
        if got != id {
            return Err(Fault(format!("its chain has block {got} in place of election block {id}")));
        }
        check_body(&spec.params, &block.header, &block.body).map_err(|error| forged(id.height, error))?;
        let validators = block.body.validators.clone().ok_or_else(|| forged(id.height, BlockError::BodyShape))?;
        Ok(Self { finality: Finality { block: id, timestamp, election_hash: id.hash, validators }, block: Some(block) })
    }

    /// How to ask for the block that [`Self::at_election`] needs.
    pub fn question_for(params: &Params, id: BlockId) -> Question {
        let epoch = params.epoch_of(id.height);
        Question::Elections { first: epoch, last: epoch }
    }

    pub fn height(&self) -> Height {
        self.finality.block.height
    }

    /// The last epoch that is over.
    pub fn epoch(&self, params: &Params) -> Epoch {
        params.epoch_of(self.height().next()).previous()
    }

    /// Moves on to a later macro block, and returns whether it is one. Answers overlap, so an earlier one is no fault.
    pub fn advance(&mut self, spec: &ChainSpec, block: &Block) -> Result<bool, Fault> {
        if block.header.height <= self.height() {
            return Ok(false);
        }
        self.finality = self.finality.advanced(spec, block).map_err(|error| forged(block.header.height, error))?;
        self.block = Some(block.clone());
        Ok(true)
    }
}

impl Fault {
    pub fn unasked() -> Self {
        Self("it answered another question than the one that was put".into())
    }
}

/// Checks an operator's trusted block against the chain's parameters.
pub fn check_trusted(params: &Params, trusted: BlockId) -> Result<(), String> {
    let every = params.blocks_per_epoch();
    match trusted.height != Height(0) && params.is_election(trusted.height) {
        true => Ok(()),
        false => Err(format!("block {} is no election block; those come every {every} blocks", trusted.height)),
    }
}

/// Where a recursive proof of this chain starts.
pub fn origin(genesis: &Genesis) -> Origin {
    let Finality { block, validators, .. } = Finality::genesis(genesis);
    Origin { chain_id: block.hash, quorum: genesis.params.quorum(), seats: validators.seats() }
}

fn forged(height: Height, error: BlockError) -> Fault {
    Fault(format!("its macro block {height} is invalid: {error}"))
}
