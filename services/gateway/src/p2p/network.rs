//! Starting the swarm's thread, and the handle through which the rest of the gateway uses it.

use std::path::Path;

use albatross_consensus::ChainSpec;
use albatross_messages::Verdict;
use albatross_runtime::{Fatal, Metrics};
use albatross_types::Parcel;
use libp2p::PeerId;
use libp2p::request_response::ResponseChannel;
use tokio::sync::{mpsc, oneshot, watch};

use super::dispatch::Dispatch;
use super::driver::Driver;
use super::messages::{BlockPeers, Command, Gossip, Inbound, Link};
use super::setup;
use super::wire::Topic;
use crate::config::PeerSettings;
use crate::liveness::Liveness;
use crate::peers::conduct::FAULTS_TO_BAN;
use crate::peers::directory::Directory;

const COMMAND_QUEUE: usize = 1_024;

#[derive(Clone)]
pub(crate) struct Network {
    commands: mpsc::Sender<Command>,
    pub directory: watch::Sender<Directory>,
    pub dispatch: Dispatch,
    pub liveness: Liveness,
}

impl Network {
    pub fn start(
        data_dir: &Path,
        spec: ChainSpec,
        settings: &PeerSettings,
        max_connections: u32,
        metrics: &Metrics,
    ) -> Result<(Self, Inbound), Fatal> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Fatal::failed)?;
        // It lives as long as the process, and a runtime must not be dropped inside another.
        let runtime = &*Box::leak(Box::new(runtime));
        let _inside = runtime.enter();
        let swarm = setup::listen(data_dir, spec.id, settings, max_connections)?;
        tracing::info!(peer_id = %swarm.local_peer_id(), listen = %settings.listen, "listening for peers");
        let (commands, queue) = mpsc::channel(COMMAND_QUEUE);
        let network = Self {
            commands,
            directory: watch::Sender::new(Directory::new(spec)),
            dispatch: Dispatch::default(),
            liveness: Liveness::new(spec.params),
        };
        let (driver, inbound) = Driver::new(
            swarm,
            data_dir,
            settings,
            network.directory.subscribe(),
            network.dispatch.clone(),
            network.liveness.clone(),
            metrics,
        );
        std::thread::Builder::new()
            .name("network".into())
            .spawn(|| runtime.block_on(driver.run(queue)))
            .map_err(Fatal::failed)?;
        Ok((network, inbound))
    }

    pub async fn publish(&self, topic: Topic, content: &[u8]) {
        self.send(Command::Publish(topic, topic.wrap(content))).await;
    }

    pub async fn publish_compact(&self, compact_block: &[u8]) {
        self.send(Command::PublishCompact(Topic::Blocks.wrap(compact_block))).await;
    }

    pub async fn block_peers(&self) -> BlockPeers {
        let (reply, answer) = oneshot::channel();
        self.send(Command::ListBlockPeers(reply)).await;
        answer.await.unwrap_or_default()
    }

    pub async fn send_parcels(&self, parcels: Vec<Parcel>) {
        self.send(Command::SendParcels(parcels)).await;
    }

    pub async fn judge(&self, gossip: Gossip, verdict: Verdict) {
        self.send(Command::Judge(gossip, verdict)).await;
    }

    /// `None` if the peer did not answer in time or could not answer now.
    pub async fn request(&self, peer: PeerId, request: Vec<u8>) -> Option<Vec<u8>> {
        let (reply, answer) = oneshot::channel();
        self.send(Command::Request(peer, request, reply)).await;
        answer.await.ok().filter(|answer| !answer.is_empty())
    }

    pub async fn respond(&self, peer: PeerId, channel: ResponseChannel<Vec<u8>>, answer: Vec<u8>) {
        self.send(Command::Respond(peer, channel, answer)).await;
    }

    /// One for each connected peer.
    pub async fn links(&self) -> Option<Vec<Link>> {
        let (reply, answer) = oneshot::channel();
        self.send(Command::ListLinks(reply)).await;
        answer.await.ok()
    }

    /// For something that no honest node sends.
    pub async fn blame(&self, peer: PeerId, fault: String) {
        self.send(Command::Blame(peer, fault)).await;
    }

    /// For a forged answer to a question of ours, which nothing excuses.
    pub async fn ban(&self, peer: PeerId, fault: String) {
        for _ in 0..FAULTS_TO_BAN {
            self.blame(peer, fault.clone()).await;
        }
    }

    async fn send(&self, command: Command) {
        let _ = self.commands.send(command).await;
    }
}
