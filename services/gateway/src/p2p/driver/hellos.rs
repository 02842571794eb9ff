//! Hellos: each side learns where the other listens, some of its peers, and the records that it lacks.
//!
//! Hellos stand in for libp2p's Identify, so that a gateway tells only the addresses that it is set to tell and a
//! private gateway's address is never named.

use std::time::Instant;

use albatross_crypto::random_bytes;
use albatross_types::{Canonical, Contact, Format, Hello, Introductions, Reach};
use libp2p::PeerId;
use libp2p::request_response::Message;

use super::Driver;
use crate::p2p::wire::{Topic, peer_key};
use crate::peers::address::PeerAddress;
use crate::peers::book::Standing;
use crate::peers::budgets::Kind;

impl Driver {
    pub(super) fn greet(&mut self, peer: PeerId) {
        let addresses = self.discovery.own_addresses.iter().map(ToString::to_string).collect();
        let hello = Hello { format: Format, addresses, known_records: self.directory.borrow().known_records() };
        self.swarm.behaviour_mut().hello.send_request(&peer, hello.encode());
    }

    pub(super) fn handle_hello(&mut self, peer: PeerId, message: Message<Vec<u8>, Vec<u8>>) {
        let result = match message {
            Message::Request { request, channel, .. } if self.allows(peer, Kind::Hello, request.len()) => {
                Hello::decode(&request).map(|hello| {
                    let answer = self.answer(peer, &hello).encode();
                    self.intake.budgets.charge_answer(peer, Kind::Hello, answer.len(), Instant::now());
                    let _ = self.swarm.behaviour_mut().hello.send_response(channel, answer);
                })
            }
            Message::Response { response, .. } if !response.is_empty() => {
                Introductions::decode(&response).map(|answer| self.learn(peer, answer))
            }
            _ => Ok(()),
        };
        if let Err(error) = result {
            self.blame(peer, &error.to_string());
        }
    }

    /// A private gateway is reached through those of its listed peers that are connected.
    pub(super) fn update_reach(&mut self) {
        let reach = if self.discovery.is_private {
            let relays =
                self.swarm.behaviour().connection_gate.listed.iter().filter(|peer| self.connected.contains_key(peer));
            let relays = relays.filter_map(|peer| self.dialling.book.contact(peer)).take(Reach::MAX_PEERS).collect();
            Reach { gateways: Vec::new(), hidden: vec![self.own_key()], relays }
        } else {
            let dialable = self
                .discovery
                .own_addresses
                .iter()
                .filter(|address| address.ip().is_none_or(|ip| !ip.is_unspecified()));
            let contact = Contact { peer: self.own_key(), addresses: dialable.map(ToString::to_string).collect() };
            Reach { gateways: vec![contact], ..Reach::default() }
        };
        self.reach.send_if_modified(|known| std::mem::replace(known, reach.clone()) != reach);
    }

    pub(super) fn tend_discovery(&mut self, now: Instant) {
        self.discovery.save_if_due(&self.dialling.book, now);
        if let Some(peer) = self.discovery.next_to_greet(self.connected.values().map(|peer| peer.id), now) {
            self.greet(peer);
        }
    }

    fn answer(&mut self, peer: PeerId, hello: &Hello) -> Introductions {
        let key = peer_key(&peer);
        if let Some(seen) = self.connected.get(&key).and_then(|peer| peer.seen_at) {
            let addresses = parse(&hello.addresses).map(|address| address.as_seen_from(seen)).collect();
            self.dialling.book.learn(key, addresses, Standing::Met, Instant::now());
            self.outbox.wards.extend(hello.addresses.is_empty().then_some(key));
            self.update_reach();
        }
        let others = self.connected.keys().copied().filter(|other| *other != key && !self.discovery.is_private);
        let peers = self.dialling.book.sample(others, Introductions::MAX_PEERS, u64::from_le_bytes(random_bytes()));
        Introductions { format: Format, peers, records: self.directory.borrow().records_beyond(&hello.known_records) }
    }

    fn learn(&mut self, peer: PeerId, Introductions { peers, records, .. }: Introductions) {
        for contact in peers.iter().take(Introductions::MAX_PEERS).filter(|_| !self.discovery.is_private) {
            self.dialling.book.learn(
                contact.peer,
                parse(&contact.addresses).collect(),
                Standing::Hearsay,
                Instant::now(),
            );
        }
        if !records.is_empty() {
            self.enqueue(peer, Topic::Records, false, records.encode(), None);
        }
    }
}

/// A kind of address from a later release is passed over.
fn parse(addresses: &[String]) -> impl Iterator<Item = PeerAddress> {
    addresses.iter().take(Contact::MAX_ADDRESSES).filter_map(|text| text.parse().ok())
}
