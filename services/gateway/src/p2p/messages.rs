//! What passes between the swarm's thread and the rest of the gateway.

use std::collections::BTreeSet;
use std::time::Instant;

use albatross_messages::Verdict;
use albatross_types::{Parcel, Reach};
use libp2p::gossipsub::MessageId;
use libp2p::request_response::ResponseChannel;
use libp2p::{Multiaddr, PeerId};
use tokio::sync::{mpsc, oneshot, watch};

use super::wire::Topic;
use crate::peers::budgets::Ticket;

pub(super) enum Command {
    Publish(Topic, Vec<u8>),
    PublishCompact(Vec<u8>),
    SendParcels(Vec<Parcel>),
    Judge(Gossip, Verdict),
    Request(PeerId, Vec<u8>, oneshot::Sender<Vec<u8>>),
    Respond(PeerId, ResponseChannel<Vec<u8>>, Vec<u8>),
    Blame(PeerId, String),
    ListLinks(oneshot::Sender<Vec<Link>>),
    ListBlockPeers(oneshot::Sender<BlockPeers>),
}

/// In which form the connected peers take blocks.
#[derive(Default)]
pub(crate) struct BlockPeers {
    /// Those that know compact blocks. Listed peers and validators' gateways come first.
    pub compact: Vec<PeerId>,
    /// Some peer is of a release that takes only whole blocks.
    pub need_whole: bool,
}

/// How a peer is connected, and how it has behaved.
pub(crate) struct Link {
    pub peer: PeerId,
    pub address: Multiaddr,
    pub is_outbound: bool,
    pub since: Instant,
    pub score: i32,
}

/// A message that is not forwarded until `Network::judge` accepts it.
pub(crate) struct Gossip {
    pub topic: Topic,
    /// It is a block in its compact form.
    pub is_compact: bool,
    pub content: Vec<u8>,
    /// `None` for the list of records that a peer has sent in answer to a hello.
    pub id: Option<MessageId>,
    pub ticket: Ticket<PeerId>,
}

pub(crate) struct SyncQuestion {
    pub peer: PeerId,
    pub request: Vec<u8>,
    pub channel: ResponseChannel<Vec<u8>>,
}

/// What comes in, in a queue for each kind.
pub(crate) struct Inbound {
    pub gossip: Vec<mpsc::Receiver<Gossip>>,
    pub questions: [mpsc::Receiver<SyncQuestion>; 2],
    /// The connected peers, at each change.
    pub peers: watch::Receiver<BTreeSet<PeerId>>,
    /// How this gateway is reached, at each change.
    pub reach: watch::Receiver<Reach>,
}
