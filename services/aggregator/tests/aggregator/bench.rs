//! An aggregation in the first batch.

use albatross_aggregator::{Aggregation, Output};
use albatross_consensus::Tip;
use albatross_testkit::{Network, view};
use albatross_types::*;

pub const NOW: Timestamp = Timestamp(1_700_000_000_000);
pub const BLOCK: Option<Hash> = Some(Hash([1; 32]));

pub struct Bench {
    pub network: Network,
    pub genesis: Tip,
    pub aggregation: Aggregation,
}

impl Bench {
    pub fn new(network: Network) -> Self {
        let genesis = network.start().tip;
        let mut aggregation = Aggregation::new(network.spec);
        aggregation.handle_view(&view(&genesis, &genesis));
        Self { network, genesis, aggregation }
    }

    pub fn votes(&self, ballot: Ballot, signers: impl IntoIterator<Item = u16>) -> Aggregate {
        self.network.votes(&self.genesis.validators, ballot, signers)
    }

    /// Hands in votes from the network, and returns whether they added weight.
    pub fn receive(&mut self, ballot: Ballot, signers: impl IntoIterator<Item = u16>) -> bool {
        self.aggregation.handle_votes(self.votes(ballot, signers), NOW)
    }

    pub fn outputs(&mut self) -> Vec<Output> {
        std::iter::from_fn(|| self.aggregation.poll_output()).collect()
    }
}

pub fn ballot(round: u32, step: Step, value: Option<Hash>) -> Ballot {
    Ballot::Tendermint { height: Height(4), round: Round(round), step, value }
}
