//! The libp2p swarm, on a task of its own behind two bounded queues.

mod driver;
mod setup;
mod wire;

use std::path::Path;

use albatross_messages::Verdict;
use albatross_runtime::Fatal;
use albatross_types::ChainId;
use driver::{Command, Driver};
use libp2p::PeerId;
use libp2p::gossipsub::{MessageAcceptance, MessageId};
use libp2p::request_response::ResponseChannel;
use tokio::sync::{mpsc, oneshot};
pub(crate) use wire::Topic;

use crate::config::PeerSettings;

pub(crate) const MAX_DIALLED_PEERS: usize = 128;
const COMMAND_QUEUE: usize = 1_024;

#[derive(Clone)]
pub(crate) struct Network {
    commands: mpsc::Sender<Command>,
}

/// A gossip message that is not forwarded until [`Network::judge`] accepts it.
pub(crate) struct Gossip {
    pub topic: Topic,
    pub content: Vec<u8>,
    pub peer: PeerId,
    id: MessageId,
}

pub(crate) struct SyncQuestion {
    pub request: Vec<u8>,
    pub channel: ResponseChannel<Vec<u8>>,
}

/// What comes in, in queues of its own for each kind, so that a flood of one cannot push out another.
/// What does not fit its queue is dropped.
pub(crate) struct Inbound {
    /// Blocks, proposals and proofs share a queue, which keeps a proposal behind its parent.
    pub chain: mpsc::Receiver<Gossip>,
    pub votes: mpsc::Receiver<Gossip>,
    pub transactions: mpsc::Receiver<Gossip>,
    pub questions: mpsc::Receiver<SyncQuestion>,
    /// The connected peers, at each change.
    pub peers: tokio::sync::watch::Receiver<std::collections::BTreeSet<PeerId>>,
}

impl Network {
    pub fn start(data_dir: &Path, chain_id: ChainId, settings: PeerSettings) -> Result<(Self, Inbound), Fatal> {
        let swarm = setup::listen(data_dir, chain_id, settings.listen)?;
        tracing::info!(peer_id = %swarm.local_peer_id(), listen = %settings.listen, "listening for peers");
        let (commands, queue) = mpsc::channel(COMMAND_QUEUE);
        let (driver, inbound) = Driver::new(swarm, settings.peers);
        tokio::spawn(driver.run(queue));
        Ok((Self { commands }, inbound))
    }

    pub async fn publish(&self, topic: Topic, content: &[u8]) {
        self.send(Command::Publish(topic, topic.wrap(content))).await;
    }

    pub async fn judge(&self, gossip: Gossip, verdict: &Verdict) {
        let acceptance = match verdict {
            Verdict::Accepted => MessageAcceptance::Accept,
            Verdict::Invalid(_) => MessageAcceptance::Reject,
            Verdict::Known | Verdict::MissingParent(_) | Verdict::Ignored(_) => MessageAcceptance::Ignore,
        };
        self.send(Command::Judge(gossip.id, gossip.peer, acceptance)).await;
    }

    /// `None` if the peer did not answer in time or could not answer now.
    pub async fn request(&self, peer: PeerId, request: Vec<u8>) -> Option<Vec<u8>> {
        let (reply, answer) = oneshot::channel();
        self.send(Command::Request(peer, request, reply)).await;
        answer.await.ok().filter(|answer| !answer.is_empty())
    }

    pub async fn respond(&self, channel: ResponseChannel<Vec<u8>>, answer: Vec<u8>) {
        self.send(Command::Respond(channel, answer)).await;
    }

    pub async fn disconnect(&self, peer: PeerId) {
        self.send(Command::Disconnect(peer)).await;
    }

    async fn send(&self, command: Command) {
        let _ = self.commands.send(command).await;
    }
}
