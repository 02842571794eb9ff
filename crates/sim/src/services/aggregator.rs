//! The aggregator.

use albatross_aggregator::{Aggregation, Output};

use crate::Service;
use crate::network::Content;
use crate::world::World;

impl World {
    /// `None` if the aggregator is down.
    pub(crate) fn with_aggregation<T>(&mut self, node: usize, call: impl FnOnce(&mut Aggregation) -> T) -> Option<T> {
        let aggregation = self.nodes[node].aggregation.as_mut()?;
        let answer = call(aggregation);
        let outputs = std::iter::from_fn(|| aggregation.poll_output()).collect();
        self.perform(node, outputs);
        Some(answer)
    }

    fn perform(&mut self, node: usize, outputs: Vec<Output>) {
        for output in outputs {
            match output {
                Output::Publish(all) => self.deliver(node, Service::Gateway, move |world| {
                    all.into_iter().for_each(|votes| world.publish(node, Content::Votes(votes)));
                }),
                Output::Tally(votes) => self.tell_proposers(node, move |duties, now| duties.handle_tally(votes, now)),
                Output::SkipCertificate(votes) => self.deliver(node, Service::Store, move |world| {
                    world.with_store(node, |chain, now| chain.submit_skip_certificate(&votes, now));
                }),
                Output::Evidence(evidence) => self.deliver(node, Service::Store, move |world| {
                    world.with_store(node, |chain, _| chain.submit_evidence(evidence, true));
                }),
            }
        }
    }
}
