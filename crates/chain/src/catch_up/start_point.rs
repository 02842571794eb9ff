//! From verified macro blocks to a place where a chain can start.

use std::sync::Arc;

use albatross_consensus::{ChainSpec, Finality, Tip, check_body};
use albatross_light::{Anchor, Fault, Follower};
use albatross_types::{Block, BlockId, MountainRange, Sabotage, ValidatorSet};
use borsh::{BorshDeserialize, BorshSerialize};

/// A follower that also knows the validators of the epoch before, whose offences a full node must be able to judge.
pub struct MacroChain {
    pub follower: Follower,
    previous: Option<Arc<ValidatorSet>>,
}

/// All that a chain needs to start at a macro block, but for the state.
#[derive(Debug, Clone, BorshSerialize, BorshDeserialize)]
pub struct StartPoint {
    pub anchor: Anchor,
    pub tip: Tip,
}

impl MacroChain {
    /// `tip` is that of a macro block.
    pub fn at(tip: &Tip, block: Option<Block>) -> Self {
        let timestamp = tip.header.timestamp;
        let election_hash = tip.election_hash;
        let validators = tip.validators.clone();
        let finality = Finality { block: tip.id(), timestamp, election_hash, validators };
        Self { follower: Follower { finality, block }, previous: tip.previous_validators.clone() }
    }

    /// Moves to the election block `id`. `blocks` are that one and, unless we know its validators, the one before.
    pub fn jump(&mut self, spec: &ChainSpec, id: BlockId, blocks: &[Block]) -> Result<(), Fault> {
        let follower = Follower::at_election(spec, id, blocks.first().ok_or_else(Fault::unasked)?.clone())?;
        let parent = blocks[0].header.macro_fields().map(|fields| fields.parent_election_hash);
        let is_parent = |block: &&Block| {
            Some(block.header.hash()) == parent && check_body(&spec.params, &block.header, &block.body).is_ok()
        };
        let mut before = match blocks.get(1).filter(is_parent) {
            Some(block) => {
                let id = BlockId { height: block.header.height, hash: block.header.hash() };
                Follower::at_election(spec, id, block.clone())?
            }
            None if blocks.len() == 1 && parent == Some(self.follower.finality.election_hash) => self.follower.clone(),
            None => return Err(Fault(format!("it did not send the election block before {id}"))),
        };
        let previous = Some(before.finality.validators.clone());
        // The hash does not cover the certificate, which those whom we serve will check.
        before.advance(spec, &blocks[0])?;
        *self = Self { follower, previous };
        Ok(())
    }

    /// Returns whether the block was news.
    pub fn advance(&mut self, spec: &ChainSpec, block: &Block) -> Result<bool, Fault> {
        let outgoing = self.follower.finality.validators.clone();
        let is_news = self.follower.advance(spec, block)?;
        if is_news && block.body.validators.is_some() {
            self.previous = Some(outgoing);
        }
        Ok(is_news)
    }

    /// At the last verified block, unless that is genesis. A [`albatross_light::Joiner`] checks `history`.
    pub fn start_point(&self, history: MountainRange) -> Option<StartPoint> {
        let block = self.follower.block.clone()?;
        let finality = &self.follower.finality;
        let mut tip = Tip {
            hash: finality.block.hash,
            header: block.header.clone(),
            validators: finality.validators.clone(),
            previous_validators: self.previous.clone().filter(|_| !Sabotage::ForgottenValidators.is_on()),
            election_hash: finality.election_hash,
            punished: block.header.macro_fields()?.punished.clone(),
            pending_skips: Vec::new(),
            history: history.clone(),
        };
        // Only a range that the header commits to is known to be sound, and to have room for one more.
        if block.header.macro_fields()?.history_root == history.root() {
            tip.history.push(tip.hash);
        }
        Some(StartPoint { anchor: Anchor { block, history }, tip })
    }
}
