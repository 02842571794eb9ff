//! Carrying the overlay's parcels.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use albatross_proto::gateway::watch_votes_response::Event;
use albatross_types::{Canonical, Contact, Parcel, PeerKey};
use libp2p::PeerId;

use super::driver::Driver;
use super::wire::peer_key;
use crate::{Kind, Route};

/// While a peer is being dialled, its latest parcels wait, for this long at most.
const MAX_HELD_PER_PEER: usize = 4;
const HOLD_TIME: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Outbox {
    held: BTreeMap<PeerKey, (Instant, Vec<Vec<u8>>)>,
    /// Spreads parcels over a cluster's gateways, so that one that is frozen does not get them all.
    turn: usize,
}

impl Outbox {
    pub fn tidy(&mut self, now: Instant) {
        self.held.retain(|_, (since, _)| now < *since + HOLD_TIME);
    }
}

impl Driver {
    pub(super) fn handle_parcel(&mut self, peer: PeerId, bytes: &[u8]) {
        if self.allows(peer, Kind::Parcels, bytes.len()) {
            match Parcel::decode(bytes).ok().filter(|parcel| parcel.occasion().is_some()) {
                Some(parcel) => self.route(&parcel, Some(peer_key(&peer))),
                None => self.blame(peer, "a parcel is malformed"),
            }
        }
    }

    pub(super) fn route(&mut self, parcel: &Parcel, peer: Option<PeerKey>) {
        let route = self.directory.borrow().route(parcel, peer, (self.own_key(), &self.reach.borrow()));
        match (route, parcel.occasion()) {
            (Route::Deliver, Some(occasion)) => self.dispatch.send(occasion, Event::Parcel(parcel.encode())),
            (Route::Forward(contacts), _) => self.forward(parcel.encode(), &contacts),
            _ => {}
        }
    }

    pub(super) fn flush_parcels(&mut self, key: PeerKey, peer: PeerId) {
        for parcel in self.outbox.held.remove(&key).into_iter().flat_map(|(_, parcels)| parcels) {
            self.swarm.behaviour_mut().parcels.send_request(&peer, parcel);
        }
    }

    /// All of a cluster's gateways are dialled, so that another is at hand when one dies.
    fn forward(&mut self, parcel: Vec<u8>, contacts: &[Contact]) {
        let (own, now) = (self.own_key(), Instant::now());
        let (mut ready, mut awaited) = (Vec::new(), None);
        for contact in contacts.iter().filter(|contact| contact.peer != own) {
            match self.connected.get(&contact.peer) {
                Some((peer, _)) => ready.push(*peer),
                None => awaited = self.dialling.seek(contact, now).then_some(contact.peer).or(awaited),
            }
        }
        self.outbox.turn = self.outbox.turn.wrapping_add(1);
        if let Some(peer) = ready.get(self.outbox.turn % ready.len().max(1)) {
            self.swarm.behaviour_mut().parcels.send_request(peer, parcel);
        } else if let Some(peer) = awaited {
            let (_, held) = self.outbox.held.entry(peer).or_insert((now, Vec::new()));
            held.insert(0, parcel);
            held.truncate(MAX_HELD_PER_PEER);
        }
    }
}
