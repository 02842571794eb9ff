//! What travels between peers.

use std::io;

use albatross_types::{Attestations, Block, Hello, Introductions, Parcel, PeerKey, SyncAnswer, SyncRequest};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::gossipsub::{IdentTopic, TopicHash};
use libp2p::identity::{PublicKey, ed25519};
use libp2p::{PeerId, StreamProtocol, request_response};

use crate::peers::budgets::Kind;

pub const SYNC: Exchange = Exchange::new("/albatross/sync/1", SyncRequest::MAX_BYTES, SyncAnswer::MAX_BYTES);
pub const HELLO: Exchange = Exchange::new("/albatross/hello/1", Hello::MAX_BYTES, Introductions::MAX_BYTES);
pub const PARCEL: Exchange = Exchange::new("/albatross/parcel/1", Parcel::MAX_BYTES, 0);

/// A gossip message is this many random bytes, then the canonical encoding of its content. Gossip drops
/// bytes that it has seen, and votes, proposals and transactions must get through when sent again.
const SALT_BYTES: usize = 8;

pub const MAX_GOSSIP_BYTES: usize = Block::MAX_BYTES + 1_024;

/// Compact blocks travel here, wrapped as blocks are. A peer that subscribes also answers a `BodyRequest`.
pub const COMPACT_TOPIC: &str = "/albatross/compact/1";

/// A peer that subscribes to this topic promises to send a pulse every few seconds. Pulses are not passed on.
pub const PULSE_TOPIC: &str = "/albatross/pulse/1";
/// A pulse is this many random bytes.
pub const PULSE_BYTES: usize = SALT_BYTES;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Blocks,
    Proposals,
    Votes,
    Transactions,
    Evidence,
    Records,
    Attestations,
}

impl Topic {
    pub const ALL: [Self; 7] = [
        Self::Blocks,
        Self::Proposals,
        Self::Votes,
        Self::Transactions,
        Self::Evidence,
        Self::Records,
        Self::Attestations,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Blocks => "/albatross/blocks/1",
            Self::Proposals => "/albatross/proposals/1",
            Self::Votes => "/albatross/votes/1",
            Self::Transactions => "/albatross/transactions/1",
            Self::Evidence => "/albatross/evidence/1",
            Self::Records => "/albatross/records/1",
            Self::Attestations => "/albatross/attestations/1",
        }
    }

    /// Blocks, proposals and proofs share a queue, which keeps a proposal behind its parent.
    pub(super) fn kind(self) -> Kind {
        match self {
            Self::Blocks | Self::Proposals | Self::Evidence => Kind::Chain,
            Self::Votes => Kind::Votes,
            Self::Transactions => Kind::Transactions,
            Self::Records | Self::Attestations => Kind::Records,
        }
    }

    pub fn ident(self) -> IdentTopic {
        IdentTopic::new(self.name())
    }

    pub fn of(hash: &TopicHash) -> Option<Self> {
        Self::ALL.into_iter().find(|topic| topic.name() == hash.as_str())
    }

    /// Every node that assembles a skip or macro block publishes it, so blocks are not salted: equal ones merge.
    pub fn wrap(self, content: &[u8]) -> Vec<u8> {
        let salt: [u8; SALT_BYTES] =
            if self == Self::Blocks { Default::default() } else { albatross_crypto::random_bytes() };
        [&salt, content].concat()
    }

    /// `None` if the message is too short, or larger than any honest one of its topic.
    pub fn content(self, mut message: Vec<u8>) -> Option<Vec<u8>> {
        let limit = match self {
            Self::Blocks => Block::MAX_BYTES,
            Self::Proposals | Self::Transactions => 1 << 20,
            Self::Records => 384 << 10,
            Self::Attestations => Attestations::MAX_BYTES,
            Self::Votes | Self::Evidence => 4 << 10,
        };
        (SALT_BYTES..=SALT_BYTES + limit).contains(&message.len()).then(|| message.split_off(SALT_BYTES))
    }
}

/// The same message under another id.
pub(super) fn with_salt(mut message: Vec<u8>, new_salt: [u8; SALT_BYTES]) -> Vec<u8> {
    if let Some(salt) = message.first_chunk_mut::<SALT_BYTES>() {
        *salt = new_salt;
    }
    message
}

/// Each request and each answer has a stream to itself and ends with it. An empty answer means "not now".
#[derive(Clone)]
pub struct Exchange {
    pub protocol: StreamProtocol,
    request_bytes: usize,
    answer_bytes: usize,
}

impl Exchange {
    const fn new(protocol: &'static str, request_bytes: usize, answer_bytes: usize) -> Self {
        Self { protocol: StreamProtocol::new(protocol), request_bytes, answer_bytes }
    }
}

impl request_response::Codec for Exchange {
    type Protocol = StreamProtocol;
    type Request = Vec<u8>;
    type Response = Vec<u8>;

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        read_at_most(io, self.request_bytes).await
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        read_at_most(io, self.answer_bytes).await
    }

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        io.write_all(&bytes).await
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        io.write_all(&bytes).await
    }
}

/// `None` for a key that is no point of the curve.
pub fn peer_id(key: &PeerKey) -> Option<PeerId> {
    ed25519::PublicKey::try_from_bytes(&key.0).ok().map(|key| PublicKey::from(key).to_peer_id())
}

/// The id of an Ed25519 key ends with that key, and the handshake takes no other kind.
pub fn peer_key(peer: &PeerId) -> PeerKey {
    PeerKey(peer.to_bytes().last_chunk().copied().unwrap_or_default())
}

async fn read_at_most(io: &mut (impl AsyncRead + Unpin), limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    io.take(limit as u64 + 1).read_to_end(&mut bytes).await?;
    if bytes.len() > limit { Err(io::Error::other(format!("a message of over {limit} bytes"))) } else { Ok(bytes) }
}
