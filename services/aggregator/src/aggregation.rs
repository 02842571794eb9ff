//! The aggregator's decisions.

use std::collections::VecDeque;

use albatross_consensus::{ChainSpec, ChainView, Tally};
use albatross_types::{Aggregate, BlockId, Evidence};

/// Collects the votes of the open batch. Skip votes count until the batch is final, however late they are.
pub struct Aggregation {
    spec: ChainSpec,
    batch: Option<(BlockId, Tally)>,
    outputs: VecDeque<Output>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Output {
    /// For the gateway.
    Publish(Vec<Aggregate>),
    /// For the proposer: a Tendermint ballot has gained weight.
    Tally(Aggregate),
    /// For the store.
    SkipCertificate(Aggregate),
    /// For the store.
    Evidence(Evidence),
}

impl Aggregation {
    pub fn new(spec: ChainSpec) -> Self {
        Self { spec, batch: None, outputs: VecDeque::new() }
    }

    pub fn handle_view(&mut self, view: &ChainView) {
        if self.batch.as_ref().is_none_or(|(finalized, _)| *finalized != view.finalized) {
            self.batch = Some((view.finalized, Tally::new(&self.spec.params, view.validators.clone())));
        }
    }

    /// Votes from our proposer. It repeats them until they are answered, and each time they go out again.
    pub fn handle_own_votes(&mut self, votes: Vec<Aggregate>) {
        let mut publish = Vec::new();
        for votes in votes {
            let ballot = votes.ballot;
            if self.count(votes.clone()).is_some() {
                publish.push(votes);
            }
            // The store may have missed the certificate, or the proposer would not still be voting.
            self.report_certificate(&ballot);
        }
        if !publish.is_empty() {
            self.outputs.push_back(Output::Publish(publish));
        }
    }

    /// Votes from the network. Returns whether they added weight.
    pub fn handle_votes(&mut self, votes: Aggregate) -> bool {
        let ballot = votes.ballot;
        let gained = self.count(votes) == Some(true);
        if gained {
            self.report_certificate(&ballot);
        }
        gained
    }

    /// The heaviest aggregate of each Tendermint ballot.
    pub fn tallies(&self) -> Vec<Aggregate> {
        let all = self.batch.iter().flat_map(|(_, tally)| tally.all());
        all.filter(|votes| votes.ballot.position().is_some()).cloned().collect()
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// `None` for votes that are not of the open batch or not valid; otherwise whether they added weight.
    fn count(&mut self, votes: Aggregate) -> Option<bool> {
        let (finalized, tally) = self.batch.as_mut()?;
        if !self.spec.is_open_ballot(finalized.height, &votes.ballot) {
            return None;
        }
        if !tally.would_gain(&votes) {
            return Some(false);
        }
        tally.validators().verify(&self.spec.id, &votes.ballot, &votes.certificate, 1).ok()?;
        self.outputs.extend(tally.double_votes(&votes).into_iter().map(Output::Evidence));
        let best = tally.add(votes)?;
        if best.ballot.position().is_some() {
            self.outputs.push_back(Output::Tally(best.clone()));
        }
        Some(true)
    }

    fn report_certificate(&mut self, ballot: &albatross_types::Ballot) {
        if let Some((_, tally)) = &self.batch
            && ballot.position().is_none()
            && tally.weight(ballot) >= self.spec.params.quorum()
        {
            let output = tally.get(ballot).cloned().map(Output::SkipCertificate);
            self.outputs.extend(output.filter(|output| !self.outputs.contains(output)));
        }
    }
}
