//! Who may connect.

use std::collections::{BTreeSet, HashMap};
use std::convert::Infallible;
use std::net::IpAddr;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use albatross_runtime::{Quota, Share};
use albatross_types::PeerKey;
use libp2p::core::Endpoint;
use libp2p::core::transport::PortUse;
use libp2p::swarm::{ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, ToSwarm, dummy};
use libp2p::{Multiaddr, PeerId};

use super::wire::peer_key;
use crate::config::PeerSettings;
use crate::peers::address::{ip_of, remote_host};
use crate::peers::conduct::Conduct;

/// Incoming connections of peers that we do not know.
const MAX_STRANGERS: usize = 128;
/// Further ones may stay long enough to be told of other peers, so that a full node still serves as a way in.
const MAX_GUESTS: usize = 32;
const GUEST_TIME: Duration = Duration::from_secs(3);
/// Incoming connections and handshakes from one host. Loopback has no limits by host, since a devnet shares it.
const MAX_PER_HOST: usize = 16;

pub(super) struct ConnectionGate {
    pub conduct: Conduct<PeerId>,
    /// Peer keys are free, so each ban also counts as a fault of its host.
    pub hosts: Conduct<IpAddr>,
    /// The peers of the config, once they have answered.
    pub listed: BTreeSet<PeerKey>,
    /// The peers that validators' records name.
    pub recorded: BTreeSet<PeerKey>,
    is_private: bool,
    /// In order of arrival.
    incoming: Vec<(ConnectionId, PeerKey, Instant)>,
    quota: Quota<IpAddr>,
    shares: HashMap<ConnectionId, Share<IpAddr>>,
}

impl ConnectionGate {
    pub fn new(settings: &PeerSettings) -> Self {
        let ban_time = Duration::from_secs(settings.ban_seconds);
        let conduct = Conduct::new(ban_time);
        let hosts = Conduct::new(ban_time);
        let quota = Quota::new(MAX_PER_HOST);
        Self {
            conduct,
            hosts,
            listed: Default::default(),
            recorded: Default::default(),
            is_private: settings.private,
            incoming: Default::default(),
            quota,
            shares: Default::default(),
        }
    }

    /// A private gateway knows only its own list.
    pub fn knows(&self, peer: &PeerKey) -> bool {
        self.listed.contains(peer) || (!self.is_private && self.recorded.contains(peer))
    }

    /// The guests whose time is up. A peer that no record names any more counts as a stranger again.
    pub fn overstayers(&self, now: Instant) -> Vec<ConnectionId> {
        self.strangers()
            .skip(MAX_STRANGERS)
            .filter(|(.., since)| now >= *since + GUEST_TIME)
            .map(|(id, ..)| *id)
            .collect()
    }

    fn strangers(&self) -> impl Iterator<Item = &(ConnectionId, PeerKey, Instant)> {
        self.incoming.iter().filter(|(_, peer, _)| !self.knows(peer))
    }

    fn unless_barred(&self, peer: &PeerId) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        match self.conduct.is_barred(peer, Instant::now()) {
            true => Err(ConnectionDenied::new("the peer is banned")),
            false => Ok(dummy::ConnectionHandler),
        }
    }
}

impl NetworkBehaviour for ConnectionGate {
    type ConnectionHandler = dummy::ConnectionHandler;
    type ToSwarm = Infallible;

    fn handle_pending_inbound_connection(
        &mut self,
        id: ConnectionId,
        _: &Multiaddr,
        from: &Multiaddr,
    ) -> Result<(), ConnectionDenied> {
        if let Some(host) = ip_of(from).and_then(remote_host) {
            let share =
                self.quota.take(host).ok_or_else(|| ConnectionDenied::new("its host has too many connections"))?;
            self.shares.insert(id, share);
        }
        Ok(())
    }

    fn handle_established_inbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        from: &Multiaddr,
    ) -> Result<Self::ConnectionHandler, ConnectionDenied> {
        let key = peer_key(&peer);
        let now = Instant::now();
        let is_welcome = || {
            let is_barred = ip_of(from).and_then(remote_host).is_some_and(|host| self.hosts.is_barred(&host, now));
            !self.is_private && !is_barred && self.strangers().count() < MAX_STRANGERS + MAX_GUESTS
        };
        if !self.knows(&key) && !is_welcome() {
            return Err(ConnectionDenied::new("there is no room for this stranger"));
        }
        self.incoming.push((id, key, now));
        self.unless_barred(&peer)
    }

    fn handle_established_outbound_connection(
        &mut self,
        _: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<Self::ConnectionHandler, ConnectionDenied> {
        self.unless_barred(&peer)
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        let ended = match event {
            FromSwarm::ConnectionClosed(closed) => closed.connection_id,
            FromSwarm::ListenFailure(failure) => failure.connection_id,
            _ => return,
        };
        self.incoming.retain(|(id, ..)| *id != ended);
        self.shares.remove(&ended);
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, never: Infallible) {
        match never {}
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        Poll::Pending
    }
}
