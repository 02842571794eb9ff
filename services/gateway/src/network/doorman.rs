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
use crate::Conduct;
use crate::address::{host_of, ip_of};
use crate::config::PeerSettings;

/// Incoming connections of peers that we do not know.
const MAX_STRANGERS: usize = 128;
/// Those and handshakes together, from one host. Loopback has no such limit, since a devnet shares it.
const MAX_PER_HOST: usize = 16;

pub(super) struct Doorman {
    pub conduct: Conduct<PeerId>,
    /// The peers of the config, once they have answered.
    pub listed: BTreeSet<PeerKey>,
    /// The peers that validators' records name.
    pub recorded: BTreeSet<PeerKey>,
    most_strangers: usize,
    strangers: BTreeSet<ConnectionId>,
    hosts: Quota<IpAddr>,
    shares: HashMap<ConnectionId, Share<IpAddr>>,
}

impl Doorman {
    pub fn new(settings: &PeerSettings) -> Self {
        let (listed, recorded, strangers, shares) = Default::default();
        let (conduct, hosts) = (Conduct::new(Duration::from_secs(settings.ban_seconds)), Quota::new(MAX_PER_HOST));
        Self {
            conduct,
            listed,
            recorded,
            most_strangers: if settings.private { 0 } else { MAX_STRANGERS },
            strangers,
            hosts,
            shares,
        }
    }

    /// A private gateway knows only its own list.
    pub fn knows(&self, peer: &PeerId) -> bool {
        let peer = peer_key(peer);
        self.listed.contains(&peer) || (self.most_strangers > 0 && self.recorded.contains(&peer))
    }

    fn unless_barred(&self, peer: &PeerId) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        match self.conduct.is_barred(peer, Instant::now()) {
            true => Err(ConnectionDenied::new("the peer is banned")),
            false => Ok(dummy::ConnectionHandler),
        }
    }
}

impl NetworkBehaviour for Doorman {
    type ConnectionHandler = dummy::ConnectionHandler;
    type ToSwarm = Infallible;

    fn handle_pending_inbound_connection(
        &mut self,
        id: ConnectionId,
        _: &Multiaddr,
        from: &Multiaddr,
    ) -> Result<(), ConnectionDenied> {
        if let Some(host) = ip_of(from).map(host_of).filter(|host| !host.is_loopback()) {
            let share =
                self.hosts.take(host).ok_or_else(|| ConnectionDenied::new("its host has too many connections"))?;
            self.shares.insert(id, share);
        }
        Ok(())
    }

    fn handle_established_inbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<Self::ConnectionHandler, ConnectionDenied> {
        if self.knows(&peer) {
            self.shares.remove(&id);
        } else if self.strangers.len() < self.most_strangers {
            self.strangers.insert(id);
        } else {
            return Err(ConnectionDenied::new("there is no room for another peer"));
        }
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
        self.strangers.remove(&ended);
        self.shares.remove(&ended);
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, never: Infallible) {
        match never {}
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        Poll::Pending
    }
}
