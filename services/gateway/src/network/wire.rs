//! What travels between peers.

use std::io;

use albatross_types::{Block, SyncAnswer, SyncRequest};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::gossipsub::{IdentTopic, TopicHash};
use libp2p::{StreamProtocol, request_response};

pub(crate) const SYNC_PROTOCOL: StreamProtocol = StreamProtocol::new("/albatross/sync/1");

/// A gossip message is this many random bytes, then the canonical encoding of its content. Gossip drops
/// bytes that it has seen, and votes, proposals and transactions must get through when sent again.
const SALT_BYTES: usize = 8;

pub(super) const MAX_GOSSIP_BYTES: usize = Block::MAX_BYTES + 1_024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Topic {
    Blocks,
    Proposals,
    Votes,
    Transactions,
    Evidence,
}

impl Topic {
    pub const ALL: [Self; 5] = [Self::Blocks, Self::Proposals, Self::Votes, Self::Transactions, Self::Evidence];

    pub fn name(self) -> &'static str {
        match self {
            Self::Blocks => "/albatross/blocks/1",
            Self::Proposals => "/albatross/proposals/1",
            Self::Votes => "/albatross/votes/1",
            Self::Transactions => "/albatross/transactions/1",
            Self::Evidence => "/albatross/evidence/1",
        }
    }

    pub(super) fn ident(self) -> IdentTopic {
        IdentTopic::new(self.name())
    }

    pub(super) fn of(hash: &TopicHash) -> Option<Self> {
        Self::ALL.into_iter().find(|topic| topic.name() == hash.as_str())
    }

    /// Every node that assembles a skip or macro block publishes it, so blocks are not salted: equal ones merge.
    pub(super) fn wrap(self, content: &[u8]) -> Vec<u8> {
        let salt: [u8; SALT_BYTES] =
            if self == Self::Blocks { Default::default() } else { albatross_crypto::random_bytes() };
        [&salt, content].concat()
    }

    /// `None` if the message is too short, or larger than any honest one of its topic.
    pub(super) fn content(self, mut message: Vec<u8>) -> Option<Vec<u8>> {
        let limit = match self {
            Self::Blocks => Block::MAX_BYTES,
            Self::Proposals | Self::Transactions => 1 << 20,
            Self::Votes | Self::Evidence => 4 << 10,
        };
        (SALT_BYTES..=SALT_BYTES + limit).contains(&message.len()).then(|| message.split_off(SALT_BYTES))
    }
}

/// Each request and each answer has a stream to itself and ends with it. An empty answer means "not now".
#[derive(Clone, Default)]
pub(super) struct SyncCodec;

impl request_response::Codec for SyncCodec {
    type Protocol = StreamProtocol;
    type Request = Vec<u8>;
    type Response = Vec<u8>;

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        read_at_most(io, SyncRequest::MAX_BYTES).await
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        read_at_most(io, SyncAnswer::MAX_BYTES).await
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

async fn read_at_most(io: &mut (impl AsyncRead + Unpin), limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    io.take(limit as u64 + 1).read_to_end(&mut bytes).await?;
    if bytes.len() > limit { Err(io::Error::other(format!("a message of over {limit} bytes"))) } else { Ok(bytes) }
}
