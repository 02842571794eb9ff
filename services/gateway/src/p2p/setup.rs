//! Putting the libp2p swarm together.

use std::path::Path;
use std::time::Duration;

use albatross_crypto::{Hash, random_bytes};
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_runtime::{Fatal, bind};
use albatross_types::ChainId;
use libp2p::connection_limits::{self, ConnectionLimits};
use libp2p::core::upgrade::Version;
use libp2p::identity::Keypair;
use libp2p::multiaddr::Protocol;
use libp2p::request_response::{self, ProtocolSupport};
use libp2p::swarm::NetworkBehaviour;
use libp2p::{Multiaddr, Swarm, SwarmBuilder, noise, tcp, yamux};

use super::connection_gate::ConnectionGate;
use super::gossip::{Gossipsub, gossipsub};
use super::wire::{Exchange, HELLO, PARCEL, SYNC};
use crate::config::PeerSettings;

/// The rest of the connections are kept for our own dials.
const INCOMING_PERCENT: u32 = 75;
/// One handshake may be under way for so many connections that are allowed.
const CONNECTIONS_PER_HANDSHAKE: u32 = 16;
/// Each side may dial the other, and a restarted peer dials before its old connections have timed out.
const MAX_CONNECTIONS_PER_PEER: u32 = 4;
/// Streams at once on one connection, and the time for each. Ours and the peer's count together.
const SYNC_STREAMS: (usize, Duration) = (8, Duration::from_secs(10));
const HELLO_STREAMS: (usize, Duration) = (4, Duration::from_secs(10));
const PARCEL_STREAMS: (usize, Duration) = (128, Duration::from_secs(2));
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// A peer that opens more streams than this loses its connection, so it must be no less than any release opens.
const MAX_STREAMS: usize = 512;
/// Further streams are dropped while this many have yet to name their protocol.
const MAX_OPENING_STREAMS: usize = SYNC_STREAMS.0 + HELLO_STREAMS.0 + PARCEL_STREAMS.0 + 1;
const PEER_KEY_PREFIX: &str = "albatross-peer-key-1:";

#[derive(NetworkBehaviour)]
pub(super) struct Protocols {
    pub connection_gate: ConnectionGate,
    limits: connection_limits::Behaviour,
    pub gossip: Gossipsub,
    pub sync: request_response::Behaviour<Exchange>,
    pub hello: request_response::Behaviour<Exchange>,
    pub parcels: request_response::Behaviour<Exchange>,
}

pub(super) fn listen(
    data_dir: &Path,
    chain_id: ChainId,
    settings: &PeerSettings,
    max_connections: u32,
) -> Result<Swarm<Protocols>, Fatal> {
    let address = settings.listen;
    // libp2p shares its port with any other libp2p process on it, so a busy port is found out here.
    drop(bind("p2p.listen", address)?);
    // With the chain id as its prologue, the handshake fails with a node of any other chain.
    let secure = |key: &Keypair| noise::Config::new(key).map(|config| config.with_prologue(chain_id.0.to_vec()));
    let protocols = protocols(ConnectionGate::new(settings), max_connections)?;
    let Ok(builder) = SwarmBuilder::with_existing_identity(peer_key(data_dir)?)
        .with_tokio()
        .with_tcp(tcp::Config::default().nodelay(true), secure, multiplexer)
        .map_err(Fatal::failed)?
        .with_behaviour(|_| protocols);
    // Lazy negotiation sends a parcel with the opening of its stream, and not a round trip later.
    let builder = builder.with_swarm_config(|config| {
        config
            .with_idle_connection_timeout(IDLE_TIMEOUT)
            .with_max_negotiating_inbound_streams(MAX_OPENING_STREAMS)
            .with_substream_upgrade_protocol_override(Version::V1Lazy)
    });
    let mut swarm = builder.with_connection_timeout(HANDSHAKE_TIMEOUT).build();
    let listening = swarm.listen_on(Multiaddr::from(address.ip()).with(Protocol::Tcp(address.port())));
    listening.map_err(|error| Fatal::failed(format!("cannot listen on {address} (p2p.listen): {error:?}")))?;
    Ok(swarm)
}

fn multiplexer() -> yamux::Config {
    let mut config = yamux::Config::default();
    config.set_max_num_streams(MAX_STREAMS);
    config
}

fn protocols(connection_gate: ConnectionGate, max_connections: u32) -> Result<Protocols, Fatal> {
    let gossip = gossipsub(max_connections as usize)?;
    let limits = ConnectionLimits::default()
        .with_max_established(Some(max_connections))
        .with_max_established_incoming(Some(max_connections * INCOMING_PERCENT / 100))
        .with_max_pending_incoming(Some(max_connections / CONNECTIONS_PER_HANDSHAKE))
        .with_max_established_per_peer(Some(MAX_CONNECTIONS_PER_PEER));
    let [sync, hello, parcels] = [(SYNC, SYNC_STREAMS), (HELLO, HELLO_STREAMS), (PARCEL, PARCEL_STREAMS)].map(
        |(exchange, (streams, timeout))| {
            let config =
                request_response::Config::default().with_request_timeout(timeout).with_max_concurrent_streams(streams);
            request_response::Behaviour::with_codec(
                exchange.clone(),
                [(exchange.protocol, ProtocolSupport::Full)],
                config,
            )
        },
    );
    Ok(Protocols { connection_gate, limits: connection_limits::Behaviour::new(limits), gossip, sync, hello, parcels })
}

/// The node's name among its peers. It is made at the first start and guards no funds.
fn peer_key(data_dir: &Path) -> Result<Keypair, DiskError> {
    let path = data_dir.join("peer.key");
    if !path.exists() {
        create_new(&path, format!("{PEER_KEY_PREFIX}{}\n", Hash(random_bytes())).as_bytes(), Access::OwnerOnly)?;
    }
    let secret = read_text(&path, 1_024)?.trim().strip_prefix(PEER_KEY_PREFIX).and_then(|hex| hex.parse::<Hash>().ok());
    let key = secret.and_then(|secret| Keypair::ed25519_from_bytes(secret.0).ok());
    key.ok_or_else(|| DiskError::content(&path, "this is not a peer key; remove it and a new one is made"))
}
