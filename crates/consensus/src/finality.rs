//! Following finality by macro blocks alone.

use std::sync::Arc;

use albatross_types::{Block, BlockId, Genesis, Hash, Height, Justification, Timestamp, ValidatorSet};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::verify::{commit_ballot, require};
use crate::{BlockError, Candidate, ChainSpec, check_body, elect};

/// The last macro block that was verified along the chain of elections from genesis.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Finality {
    pub block: BlockId,
    pub timestamp: Timestamp,
    pub election_hash: Hash,
    /// The validators of the batch after `block`.
    pub validators: Arc<ValidatorSet>,
}

impl Finality {
    pub fn genesis(genesis: &Genesis) -> Self {
        let candidates = genesis.validators.iter().map(|validator| Candidate {
            address: validator.address,
            keys: validator.keys.keys(),
            stake: validator.stake,
            signalled_version: genesis.version(),
        });
        let validators = elect(&candidates.collect::<Vec<_>>(), genesis.seed, genesis.params.slots)
            .expect("a validated genesis has stake and slots");
        let hash = genesis.chain_id();
        Self {
            block: BlockId { height: Height(0), hash },
            timestamp: genesis.timestamp_ms,
            election_hash: hash,
            validators: Arc::new(validators),
        }
    }

    /// Moves on to any later macro block of the current epoch, its election block included.
    pub fn advanced(&self, spec: &ChainSpec, block: &Block) -> Result<Self, BlockError> {
        let params = &spec.params;
        let header = &block.header;
        let after = self.block.height;
        let in_epoch = header.height > after && params.epoch_of(header.height) == params.epoch_of(after.next());
        require(in_epoch && params.is_macro(header.height), BlockError::NotInEpoch { got: header.height, after })?;
        let fields = header.macro_fields().ok_or(BlockError::Kind(header.height))?;
        require(fields.parent_election_hash == self.election_hash, BlockError::Field("parent election hash"))?;
        let Justification::Commit { round, certificate } = &block.justification else {
            return Err(BlockError::JustificationKind);
        };
        check_body(params, header, &block.body)?;
        self.validators.verify(&spec.id, &commit_ballot(header, *round), certificate, params.quorum())?;

        let id = BlockId { height: header.height, hash: header.hash() };
        let timestamp = header.timestamp;
        Ok(match &block.body.validators {
            Some(elected) => Self { block: id, timestamp, election_hash: id.hash, validators: elected.clone() },
            None => Self { block: id, timestamp, ..self.clone() },
        })
    }
}
