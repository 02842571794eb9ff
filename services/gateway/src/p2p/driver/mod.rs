//! The swarm's event loop. The files beside this one handle the events that touch several of its parts.

mod hellos;
mod incoming;
mod parcels;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use albatross_runtime::Metrics;
use albatross_types::{PeerKey, Reach};
use futures::StreamExt;
use libp2p::core::ConnectedPoint;
use libp2p::request_response::{Event, Message, OutboundFailure, OutboundRequestId};
use libp2p::swarm::{ConnectionId, SwarmEvent};
use libp2p::{PeerId, Swarm, gossipsub};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::MissedTickBehavior;

use super::dialling::Dialling;
use super::discovery::Discovery;
use super::dispatch::Dispatch;
use super::intake::Intake;
use super::link_watch::LinkWatch;
use super::messages::{BlockPeers, Command, Inbound, Link};
use super::outbox::Outbox;
use super::publishing::Publisher;
use super::setup::{Protocols, ProtocolsEvent};
use super::wire::{COMPACT_TOPIC, Topic, peer_key};
use crate::config::PeerSettings;
use crate::liveness::Liveness;
use crate::peers::address::ip_of;
use crate::peers::budgets::Kind;
use crate::peers::directory::Directory;

/// How often redials, hellos and the ends of bans are looked at.
const TICK: Duration = Duration::from_millis(100);

pub(super) struct Driver {
    swarm: Swarm<Protocols>,
    dialling: Dialling,
    discovery: Discovery,
    intake: Intake,
    links: LinkWatch,
    outbox: Outbox,
    publisher: Publisher,
    directory: watch::Receiver<Directory>,
    dispatch: Dispatch,
    liveness: Liveness,
    connected: BTreeMap<PeerKey, ConnectedPeer>,
    reach: watch::Sender<Reach>,
    peers: watch::Sender<BTreeSet<PeerId>>,
    requests: HashMap<OutboundRequestId, oneshot::Sender<Vec<u8>>>,
}

struct ConnectedPeer {
    id: PeerId,
    /// The address that its connection comes from or goes to.
    seen_at: Option<IpAddr>,
    /// Its open connections, of which there is at least one, oldest first.
    connections: Vec<(ConnectionId, ConnectedPoint)>,
    since: Instant,
}

impl Driver {
    pub fn new(
        swarm: Swarm<Protocols>,
        data_dir: &Path,
        settings: &PeerSettings,
        directory: watch::Receiver<Directory>,
        dispatch: Dispatch,
        liveness: Liveness,
        metrics: &Metrics,
    ) -> (Self, Inbound) {
        let (intake, gossip, questions) = Intake::new(metrics);
        let (discovery, book) = Discovery::new(data_dir, settings);
        let mut driver = Self {
            swarm,
            dialling: Dialling::new(settings, book),
            discovery,
            intake,
            links: LinkWatch::new(metrics),
            outbox: Outbox::default(),
            publisher: Publisher::default(),
            directory,
            dispatch,
            liveness,
            connected: BTreeMap::new(),
            reach: watch::Sender::default(),
            peers: watch::Sender::default(),
            requests: HashMap::new(),
        };
        driver.update_reach();
        let inbound = Inbound { gossip, questions, peers: driver.peers.subscribe(), reach: driver.reach.subscribe() };
        (driver, inbound)
    }

    pub async fn run(mut self, mut commands: mpsc::Receiver<Command>) {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                event = self.swarm.select_next_some() => self.handle_event(event),
                Some(command) = commands.recv() => self.handle_command(command),
                Some(lookup) = self.dialling.lookups.next() => {
                    let Some(options) = self.dialling.handle_lookup(lookup, Instant::now()) else { continue };
                    let connection = options.connection_id();
                    if let Err(error) = self.swarm.dial(options) {
                        self.dialling.handle_ended(connection, &error.to_string(), Instant::now());
                    }
                }
                _ = ticks.tick() => self.tend(Instant::now()),
            }
        }
    }

    fn own_key(&self) -> PeerKey {
        peer_key(self.swarm.local_peer_id())
    }

    fn tend(&mut self, now: Instant) {
        if self.directory.has_changed().unwrap_or(false) {
            self.swarm.behaviour_mut().connection_gate.recorded = self.directory.borrow_and_update().peers().collect();
        }
        let own = self.own_key();
        self.dialling.tend(|peer| *peer != own && !self.connected.contains_key(peer), now);
        self.outbox.tidy(now);
        self.tend_discovery(now);
        self.tend_intake(now);
        self.links.tend(&mut self.swarm, now);
    }

    fn handle_command(&mut self, command: Command) {
        let protocols = self.swarm.behaviour_mut();
        match command {
            Command::Publish(topic, message) => self.publisher.publish(&mut protocols.gossip, topic, message),
            Command::PublishCompact(message) => self.publisher.publish_compact(&mut protocols.gossip, message),
            Command::SendParcels(parcels) => parcels.iter().for_each(|parcel| self.route(parcel, None)),
            Command::Judge(gossip, verdict) => self.handle_verdict(gossip, verdict),
            Command::Request(peer, request, reply) => {
                drop(self.requests.insert(protocols.sync.send_request(&peer, request), reply))
            }
            Command::Respond(peer, channel, answer) => {
                self.intake.budgets.charge_answer(peer, Kind::Sync, answer.len(), Instant::now());
                let _ = protocols.sync.send_response(channel, answer);
            }
            Command::Blame(peer, fault) => self.blame(peer, &fault),
            Command::ListLinks(reply) => _ = reply.send(self.links()),
            Command::ListBlockPeers(reply) => _ = reply.send(self.block_peers()),
        }
    }

    fn block_peers(&self) -> BlockPeers {
        let protocols = self.swarm.behaviour();
        let mut peers = BlockPeers::default();
        for (peer, topics) in protocols.gossip.all_peers() {
            let has = |name: &str| topics.iter().any(|topic| topic.as_str() == name);
            match has(COMPACT_TOPIC) {
                true => peers.compact.push(*peer),
                false => peers.need_whole |= has(Topic::Blocks.name()),
            }
        }
        peers.compact.sort_by_key(|peer| !protocols.connection_gate.knows(&peer_key(peer)));
        peers
    }

    /// A peer that we dialled and that also dialled us counts as outbound.
    fn links(&self) -> Vec<Link> {
        let conduct = &self.swarm.behaviour().connection_gate.conduct;
        let link = |peer: &ConnectedPeer| {
            let (_, endpoint) = peer.connections.iter().max_by_key(|(_, endpoint)| endpoint.is_dialer())?;
            Some(Link {
                peer: peer.id,
                address: endpoint.get_remote_address().clone(),
                is_outbound: endpoint.is_dialer(),
                since: peer.since,
                score: conduct.score(&peer.id, Instant::now()),
            })
        };
        self.connected.values().filter_map(link).collect()
    }

    fn handle_event(&mut self, event: SwarmEvent<ProtocolsEvent>) {
        match event {
            SwarmEvent::ConnectionEstablished { peer_id, connection_id, endpoint, .. } => {
                let key = peer_key(&peer_id);
                if self.dialling.handle_established(connection_id, &key) {
                    self.swarm.behaviour_mut().connection_gate.listed.insert(key);
                }
                let new_peer =
                    ConnectedPeer { id: peer_id, seen_at: None, connections: Vec::new(), since: Instant::now() };
                let peer = self.connected.entry(key).or_insert(new_peer);
                peer.seen_at = ip_of(endpoint.get_remote_address());
                peer.connections.push((connection_id, endpoint));
                if peer.connections.len() == 1 {
                    self.peers.send_modify(|peers| _ = peers.insert(peer_id));
                    tracing::info!(peer = %peer_id, "peer connected");
                    self.greet(peer_id);
                    self.flush_parcels(key, peer_id);
                }
                self.update_reach();
            }
            SwarmEvent::ConnectionClosed { peer_id, connection_id, num_established, .. } => {
                self.dialling.handle_ended(connection_id, "the connection closed", Instant::now());
                if let Some(peer) = self.connected.get_mut(&peer_key(&peer_id)) {
                    peer.connections.retain(|(id, _)| *id != connection_id);
                }
                if num_established == 0 && self.connected.remove(&peer_key(&peer_id)).is_some() {
                    self.peers.send_modify(|peers| _ = peers.remove(&peer_id));
                    tracing::info!(peer = %peer_id, "peer disconnected");
                    self.outbox.wards.remove(&peer_key(&peer_id));
                    self.links.forget(&peer_id);
                    self.unmute(&peer_id);
                    self.update_reach();
                }
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                self.dialling.handle_ended(connection_id, &error.to_string(), Instant::now());
            }
            SwarmEvent::Behaviour(event) => match event {
                ProtocolsEvent::Gossip(gossipsub::Event::Message { propagation_source, message_id, message }) => {
                    self.handle_gossip(propagation_source, message_id, message);
                }
                ProtocolsEvent::Gossip(gossipsub::Event::SlowPeer { peer_id, failed_messages }) => {
                    self.links.note_unsent(peer_id, failed_messages.priority + failed_messages.non_priority);
                }
                ProtocolsEvent::Sync(event) => self.handle_sync(event),
                ProtocolsEvent::Hello(Event::Message { peer, message, .. }) => self.handle_hello(peer, message),
                ProtocolsEvent::Parcels(Event::Message {
                    peer,
                    message: Message::Request { request, channel, .. },
                    ..
                }) => {
                    let _ = self.swarm.behaviour_mut().parcels.send_response(channel, Vec::new());
                    self.handle_parcel(peer, &request);
                }
                _ => {}
            },
            _ => {}
        }
    }

    fn handle_sync(&mut self, event: Event<Vec<u8>, Vec<u8>>) {
        match event {
            Event::Message { peer, message: Message::Request { request_id, request, channel }, .. } => {
                self.handle_question(peer, request_id, request, channel);
            }
            Event::Message { message: Message::Response { request_id, response }, .. } => {
                let _ = self.requests.remove(&request_id).map(|reply| reply.send(response));
            }
            Event::OutboundFailure { request_id, connection_id, error, .. } => {
                self.requests.remove(&request_id);
                // Peers are asked every few seconds, so this is also how a silent connection is found.
                if matches!(error, OutboundFailure::Timeout | OutboundFailure::UnsupportedProtocols) {
                    self.swarm.close_connection(connection_id);
                }
            }
            Event::InboundFailure { request_id, .. } | Event::ResponseSent { request_id, .. } => {
                self.intake.end_question(request_id)
            }
        }
    }
}
