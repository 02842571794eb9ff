//! What the store tells the other services about the chain.

use std::sync::Arc;

use albatross_types::{
    Address, Ballot, BlockId, Hash, Header, Height, Params, SignedHeader, Timestamp, Validator, ValidatorSet, Version,
};

/// The chain at one moment. Each view replaces the last, so a service that misses some loses nothing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ChainView {
    pub finalized: BlockId,
    /// Of heads that tie, this is one whose next block belongs to the subscriber's validators, if there is any.
    pub head_hash: Hash,
    pub head: Header,
    /// The validators of the open batch.
    pub validators: Arc<ValidatorSet>,
    /// Who owns the next block, unless that is a macro block.
    pub next_owner: Option<Address>,
    /// The votes that would skip the next block: one for the head and each head tied with it, rising.
    pub skip_ballots: Vec<Ballot>,
    /// The heights of the main chain's skip blocks in the open batch, rising.
    pub skipped: Vec<Height>,
    pub stall: Option<Stall>,
    /// The registry entries of the validators that the subscriber named.
    pub registered: Vec<Validator>,
    /// Their latest micro headers in the open batch, on any branch.
    pub own_headers: Vec<(Address, SignedHeader)>,
}

/// Why a node must not produce or vote.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stall {
    /// It has verified a macro block that it has not reached.
    Behind { height: Height, timestamp: Timestamp },
    /// A final block has a version that it lacks.
    NeedsVersion(Version),
}

impl ChainView {
    pub fn next_height(&self) -> Height {
        self.head.height.next()
    }

    pub fn next_due(&self, params: &Params) -> Timestamp {
        self.head.timestamp + params.block_separation
    }

    /// The number of skip blocks that end the main chain.
    pub fn consecutive_skips(&self) -> usize {
        let downwards = (0..=self.head.height.0).rev();
        self.skipped.iter().rev().zip(downwards).take_while(|(skipped, height)| skipped.0 == *height).count()
    }
}

impl Stall {
    /// A sentence for an operator.
    pub fn explain(&self, params: &Params, now: Timestamp) -> String {
        match *self {
            Self::Behind { height, timestamp } if timestamp > now + params.clock_drift => {
                let lag = timestamp.since(now);
                format!("this machine's clock is slow: final block {height} is {lag} in its future; set the clock")
            }
            Self::Behind { height, .. } => format!("catching up to final block {height}"),
            Self::NeedsVersion(version) => {
                format!("the chain has moved to protocol version {version}; run a release that supports it")
            }
        }
    }
}
