//! Carrying the overlay's parcels.

use std::time::Instant;

use albatross_types::{Canonical, Contact, Parcel, PeerKey};
use libp2p::PeerId;

use super::Driver;
use crate::p2p::wire::peer_key;
use crate::peers::budgets::Kind;
use crate::peers::directory::Route;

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
            (Route::Deliver, Some(occasion)) => {
                self.dispatch.send_parcel(occasion, parcel.encode());
                self.liveness.note_parcel(parcel);
            }
            (Route::Forward(contacts), _) if peer.is_none() => self.forward(parcel.encode(), &contacts),
            (Route::Forward(contacts), _) if self.outbox.may_relay(parcel, &contacts) => {
                self.forward(parcel.encode(), &contacts)
            }
            (Route::Inward(mut contacts), _) => {
                contacts.retain(|contact| self.outbox.wards.contains(&contact.peer) && Some(contact.peer) != peer);
                if self.outbox.may_relay(parcel, &contacts) {
                    self.forward(parcel.encode(), &contacts);
                }
            }
            _ => {}
        }
    }

    pub(super) fn flush_parcels(&mut self, key: PeerKey, peer: PeerId) {
        for parcel in self.outbox.take_held(&key) {
            self.swarm.behaviour_mut().parcels.send_request(&peer, parcel);
        }
    }

    /// All of a cluster's gateways are dialled, so that another is at hand when one dies.
    fn forward(&mut self, parcel: Vec<u8>, contacts: &[Contact]) {
        let own = self.own_key();
        let now = Instant::now();
        let mut ready = Vec::new();
        let mut awaited = None;
        for contact in contacts.iter().filter(|contact| contact.peer != own) {
            match self.connected.get(&contact.peer) {
                Some(peer) => ready.push(peer.id),
                None => awaited = self.dialling.seek(contact, now).then_some(contact.peer).or(awaited),
            }
        }
        if let Some(peer) = self.outbox.choose(&ready) {
            self.swarm.behaviour_mut().parcels.send_request(&peer, parcel);
        } else if let Some(peer) = awaited {
            self.outbox.hold(peer, parcel, now);
        }
    }
}
