//! Hellos: each side learns where the other listens, some of its peers, and the records that it lacks.
//!
//! Hellos stand in for libp2p's Identify, so that a gateway tells only the addresses that it is set to tell and a
//! private gateway's address is never named.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use albatross_crypto::{Hash, random_bytes};
use albatross_disk::{Access, read_text, replace};
use albatross_types::{Canonical, Contact, Format, Hello, Introductions, Reach};
use libp2p::PeerId;
use libp2p::request_response::Message;
use tokio::task::JoinHandle;

use super::Topic;
use super::driver::Driver;
use super::wire::peer_key;
use crate::config::PeerSettings;
use crate::peers::address::PeerAddress;
use crate::peers::book::{AddressBook, Standing};
use crate::peers::budgets::Kind;

/// The pause between hellos doubles from the first to the last, and starts again when we have no peer.
const HELLO_PAUSES: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(10));
const SAVE_INTERVAL: Duration = Duration::from_secs(1);
const MAX_BOOK_BYTES: u64 = 2 << 20;

pub(super) struct Discovery {
    own_addresses: Vec<PeerAddress>,
    is_private: bool,
    hellos: u64,
    pause: Duration,
    next_hello: Instant,
    file: PathBuf,
    /// What the file holds, and when to compare it again.
    saved: (String, Instant),
    saving: Option<JoinHandle<()>>,
}

impl Discovery {
    /// The address book only saves time, so one that cannot be read is no reason to stop.
    pub fn new(data_dir: &Path, settings: &PeerSettings) -> (Self, AddressBook) {
        let file = data_dir.join("peers.json");
        let mut book = AddressBook::new(Hash(random_bytes()));
        let now = Instant::now();
        let read = || read_text(&file, MAX_BOOK_BYTES).map_err(|error| error.to_string());
        if let Some(Err(reason)) = file.exists().then(|| read().and_then(|text| book.load(&text, now))) {
            tracing::warn!(file = %file.display(), reason, "starting with an empty address book");
        }
        if !settings.private && settings.advertise.is_empty() && settings.listen.ip().is_unspecified() {
            tracing::warn!(
                "p2p.advertise is not set, so a validator behind this gateway can be reached only by its peers"
            );
        }
        let own_addresses = settings.own_addresses();
        let is_private = settings.private;
        let saved = (book.save(), now);
        (
            Self {
                own_addresses,
                is_private,
                hellos: 0,
                pause: HELLO_PAUSES.0,
                next_hello: now,
                file,
                saved,
                saving: None,
            },
            book,
        )
    }
}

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
        let discovery = &mut self.discovery;
        if now >= discovery.saved.1 && discovery.saving.as_ref().is_none_or(JoinHandle::is_finished) {
            let text = self.dialling.book.save();
            let file = discovery.file.clone();
            if std::mem::replace(&mut discovery.saved, (text.clone(), now + SAVE_INTERVAL)).0 != text {
                discovery.saving = Some(tokio::task::spawn_blocking(move || {
                    if let Err(error) = replace(&file, text.as_bytes(), Access::OwnerOnly) {
                        tracing::warn!(error = error.to_string(), "the address book is not saved");
                    }
                }));
            }
        }
        let turn = self.connected.values().nth(discovery.hellos as usize % self.connected.len().max(1));
        match turn.map(|(peer, _)| *peer) {
            None => (discovery.pause, discovery.next_hello) = (HELLO_PAUSES.0, now + HELLO_PAUSES.0),
            Some(peer) if now >= discovery.next_hello => {
                discovery.hellos += 1;
                discovery.next_hello = now + discovery.pause;
                discovery.pause = HELLO_PAUSES.1.min(2 * discovery.pause);
                self.greet(peer);
            }
            Some(_) => {}
        }
    }

    fn answer(&mut self, peer: PeerId, hello: &Hello) -> Introductions {
        let key = peer_key(&peer);
        if let Some((_, Some(seen))) = self.connected.get(&key) {
            let addresses = parse(&hello.addresses).map(|address| address.as_seen_from(*seen)).collect();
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
            self.enqueue(peer, Topic::Records, records.encode(), None);
        }
    }
}

/// A kind of address from a later release is passed over.
fn parse(addresses: &[String]) -> impl Iterator<Item = PeerAddress> {
    addresses.iter().take(Contact::MAX_ADDRESSES).filter_map(|text| text.parse().ok())
}
