//! Carrying the overlay's parcels.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use albatross_types::{Canonical, Contact, Parcel, PeerKey};
use libp2p::PeerId;

use super::driver::Driver;
use super::wire::peer_key;
use crate::bucket::{Bucket, Rate};
use crate::peers::budgets::Kind;
use crate::peers::directory::Route;

/// While a peer is being dialled, its latest parcels wait, for this long at most.
const MAX_HELD_PER_PEER: usize = 4;
const HOLD_TIME: Duration = Duration::from_secs(2);

/// What we relay stays under the receiver's budget for us, and no one sender can use that up.
const RELAYED_PER_PAIR: Rate = Rate { per_second: 100, burst: 200 };
const RELAYED_PER_RECEIVER: Rate = Rate { per_second: 800, burst: 1_600 };

#[derive(Default)]
pub(super) struct Outbox {
    /// The connected peers that have said that they are private. No record can make us pass parcels in to others.
    pub wards: BTreeSet<PeerKey>,
    by_pair: BTreeMap<(u16, u16), Bucket>,
    by_receiver: BTreeMap<PeerKey, Bucket>,
    held: BTreeMap<PeerKey, (Instant, Vec<Vec<u8>>)>,
    /// Spreads parcels over a cluster's gateways, so that one that is frozen does not get them all.
    turn: usize,
}

impl Outbox {
    pub fn tidy(&mut self, now: Instant) {
        self.held.retain(|_, (since, _)| now < *since + HOLD_TIME);
        self.by_pair.retain(|_, bucket| bucket.spent(RELAYED_PER_PAIR, now) > 0.0);
        self.by_receiver.retain(|_, bucket| bucket.spent(RELAYED_PER_RECEIVER, now) > 0.0);
    }

    fn may_relay(&mut self, parcel: &Parcel, receivers: &[Contact]) -> bool {
        let now = Instant::now();
        self.by_pair.entry((parcel.from, parcel.to)).or_default().take(RELAYED_PER_PAIR, 1, now)
            && receivers
                .iter()
                .all(|to| self.by_receiver.entry(to.peer).or_default().take(RELAYED_PER_RECEIVER, 1, now))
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
            (Route::Deliver, Some(occasion)) => self.dispatch.send_parcel(occasion, parcel.encode()),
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
        for parcel in self.outbox.held.remove(&key).into_iter().flat_map(|(_, parcels)| parcels) {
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
