//! The aggregator.

use albatross_aggregator::{Aggregation, Output};
use albatross_types::Timestamp;

use crate::network::Content;
use crate::world::World;
use crate::{Property, Service};

impl World {
    /// `None` if the aggregator is down.
    pub(crate) fn with_aggregation<T>(
        &mut self,
        node: usize,
        call: impl FnOnce(&mut Aggregation, Timestamp) -> T,
    ) -> Option<T> {
        let now = self.clock(node);
        let aggregation = self.nodes[node].aggregation.as_mut()?;
        let answer = call(aggregation, now);
        let deadline = aggregation.work(now);
        let outputs = std::iter::from_fn(|| aggregation.poll_output()).collect();
        self.perform(node, outputs);
        self.wake(node, Service::Aggregator, deadline, Self::settle_aggregation);
        Some(answer)
    }

    fn settle_aggregation(&mut self, node: usize, _: Service) {
        self.with_aggregation(node, |_, _| ());
    }

    fn perform(&mut self, node: usize, outputs: Vec<Output>) {
        for output in outputs {
            match output {
                Output::Send(parcels) => self.deliver(node, Service::Gateway, move |world| {
                    parcels.into_iter().for_each(|parcel| world.send_parcel(node, parcel));
                }),
                Output::Publish(votes) => {
                    self.deliver(node, Service::Gateway, move |world| world.publish(node, Content::Votes(votes)))
                }
                Output::Tally(votes) => self.tell_proposers(node, move |duties, now| duties.handle_tally(votes, now)),
                Output::SkipCertificate(votes) => self.deliver(node, Service::Store, move |world| {
                    world.with_store(node, |chain, now| chain.submit_skip_certificate(&votes, now));
                }),
                Output::Evidence(evidence) => self.deliver(node, Service::Store, move |world| {
                    world.submit_evidence(node, evidence, true);
                }),
                Output::Forger(validator) => {
                    self.count("forgers caught in the overlay");
                    let is_colluder = self.keys.identities[..self.scenario.colluders]
                        .iter()
                        .any(|colluder| colluder.address == validator);
                    self.require(is_colluder, Property::Correctness, || {
                        format!("node {node} takes honest {validator} for a forger")
                    });
                }
            }
        }
    }
}
