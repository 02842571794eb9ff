//! The connected peers, for the API and for the operator's page.

use std::sync::Arc;
use std::time::{Duration, Instant};

use albatross_runtime::Mailbox;
use serde::Serialize;
use tokio::sync::Mutex;
use utoipa::ToSchema;

use crate::actor::GatewayActor;
use crate::p2p::Network;

/// The network's thread is asked at most this often, however many people ask.
const CACHE_TIME: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub(crate) struct PeerList {
    network: Network,
    mailbox: Mailbox<GatewayActor>,
    cached: Arc<Mutex<Option<Listing>>>,
}

struct Listing {
    made: Instant,
    peers: Arc<[LocatedPeer]>,
}

/// What anyone may know of a peer.
#[derive(Clone, Serialize, ToSchema)]
pub(crate) struct Peer {
    id: String,
    /// `outbound` if this node dialled it, or `inbound`.
    direction: &'static str,
    /// The blocks that it was behind this node when it last answered, by its own word. Negative if it was ahead.
    lag: Option<i64>,
    /// 0 with no recent fault. Each fault takes 300 points, a point comes back each second, and under -600 is a ban.
    score: i32,
    connected_seconds: u64,
}

/// What only the operator may know, since an address is what an attack on a validator needs.
#[derive(Serialize)]
pub(crate) struct LocatedPeer {
    #[serde(flatten)]
    pub public: Peer,
    address: String,
}

impl PeerList {
    pub fn new(network: Network, mailbox: Mailbox<GatewayActor>) -> Self {
        Self { network, mailbox, cached: Arc::default() }
    }

    /// `None` if the gateway is too busy, or is stopping.
    pub async fn get(&self) -> Option<Arc<[LocatedPeer]>> {
        let mut cached = self.cached.lock().await;
        if cached.as_ref().is_none_or(|listing| listing.made.elapsed() > CACHE_TIME) {
            *cached = Some(Listing { peers: self.list().await?, made: Instant::now() });
        }
        cached.as_ref().map(|listing| listing.peers.clone())
    }

    async fn list(&self) -> Option<Arc<[LocatedPeer]>> {
        let lags = self.mailbox.ask(|actor, _| actor.lags.of_peers.clone()).await.ok()?;
        let peers = self.network.links().await?.into_iter().map(|link| LocatedPeer {
            public: Peer {
                id: link.peer.to_string(),
                direction: if link.is_outbound { "outbound" } else { "inbound" },
                lag: lags.get(&link.peer).copied(),
                score: link.score,
                connected_seconds: link.since.elapsed().as_secs(),
            },
            address: link.address.to_string(),
        });
        Some(peers.collect())
    }
}
