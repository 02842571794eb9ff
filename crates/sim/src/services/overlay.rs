//! The gateway's part in the overlay: records and parcels. A node's peer key is its number.

use albatross_gateway::Route;
use albatross_messages::Verdict;
use albatross_types::{ClusterRecord, Contact, Parcel, PeerKey, Reach};

use crate::Service;
use crate::network::{Content, Topic};
use crate::world::World;

pub(crate) fn reach_of(node: usize) -> Reach {
    Reach { gateways: vec![Contact { peer: key_of(node), addresses: Vec::new() }], ..Reach::default() }
}

pub(super) fn key_of(node: usize) -> PeerKey {
    PeerKey([node as u8; 32])
}

pub(super) fn node_of(key: PeerKey) -> usize {
    usize::from(key.0[0])
}

impl World {
    /// `None` if the gateway is down.
    pub(crate) fn publish_record(&mut self, node: usize, record: ClusterRecord) -> Option<()> {
        self.nodes[node].gateway.as_mut()?.directory.set_own(record.cluster.validators.clone());
        self.file_record(node, &record);
        self.show_clusters(node);
        self.publish(node, Content::Record(record));
        Some(())
    }

    pub(crate) fn judge_record(&mut self, node: usize, record: &ClusterRecord) -> Option<Verdict> {
        let verdict = self.file_record(node, record)?;
        let record = record.clone();
        if verdict == Verdict::Accepted {
            self.tell_proposers(node, move |duties, _| duties.handle_record(record));
        }
        Some(verdict)
    }

    /// Asks a peer for the records that we lack.
    pub(crate) fn greet(&mut self, node: usize, peer: usize) {
        let (Some(ours), Some(theirs)) = (&self.nodes[node].gateway, &self.nodes[peer].gateway) else { return };
        for record in theirs.directory.records_beyond(&ours.directory.known_records()) {
            self.transmit(peer, node, Topic::Other, move |world| _ = world.judge_record(node, &record));
        }
    }

    pub(crate) fn show_clusters(&mut self, node: usize) {
        self.deliver(node, Service::Aggregator, move |world| {
            if let Some(clusters) = world.nodes[node].gateway.as_ref().map(|gateway| gateway.directory.clusters()) {
                world.with_aggregation(node, |aggregation, _| aggregation.handle_clusters(clusters));
            }
        });
    }

    /// In a ring only neighbours can be reached, which leaves the rest to the fallback.
    pub(crate) fn send_parcel(&mut self, node: usize, parcel: Parcel) {
        let Some(Route::Forward(contacts)) = self.route(node, &parcel, None) else { return };
        let Some(to) = contacts.first().map(|contact| node_of(contact.peer)) else { return };
        let Some(parcel) = self.corrupt_parcel(node, to, parcel) else { return };
        let content = Content::Votes(parcel.aggregates[0].clone());
        self.carry(node, to, &content, move |world| {
            world.deliver(to, Service::Gateway, move |world| {
                if world.route(to, &parcel, Some(key_of(node))) == Some(Route::Deliver) {
                    world.count("parcels");
                    world.deliver(to, Service::Aggregator, move |world| {
                        world.with_aggregation(to, |aggregation, now| aggregation.handle_parcel(parcel, now));
                    });
                }
            });
        });
    }

    fn route(&self, node: usize, parcel: &Parcel, peer: Option<PeerKey>) -> Option<Route> {
        Some(self.nodes[node].gateway.as_ref()?.directory.route(parcel, peer, (key_of(node), &reach_of(node))))
    }

    fn file_record(&mut self, node: usize, record: &ClusterRecord) -> Option<Verdict> {
        let now = self.clock(node);
        let directory = &mut self.nodes[node].gateway.as_mut()?.directory;
        let verdict = directory
            .screen(record.clone(), now)
            .and_then(|check| check.run())
            .map(|checked| directory.insert(checked, now));
        verdict.is_ok().then(|| self.show_clusters(node));
        Some(verdict.unwrap_or_else(|refusal| refusal))
    }
}
