//! The swarm's event loop, and redialling.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use futures::StreamExt;
use libp2p::gossipsub::{self, MessageAcceptance, MessageId};
use libp2p::request_response::{self, OutboundFailure, OutboundRequestId, ResponseChannel};
use libp2p::swarm::dial_opts::DialOpts;
use libp2p::swarm::{ConnectionId, SwarmEvent};
use libp2p::{Multiaddr, PeerId, Swarm};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, sleep_until};

use super::setup::{Protocols, ProtocolsEvent};
use super::{Gossip, Inbound, SyncQuestion, Topic};

const CHAIN_QUEUE: usize = 64;
const VOTE_QUEUE: usize = 4_096;
const TRANSACTION_QUEUE: usize = 256;
const QUESTION_QUEUE: usize = 64;
const FIRST_REDIAL: Duration = Duration::from_millis(100);
const LONGEST_REDIAL: Duration = Duration::from_secs(2);

pub(super) enum Command {
    Publish(Topic, Vec<u8>),
    Judge(MessageId, PeerId, MessageAcceptance),
    Request(PeerId, Vec<u8>, oneshot::Sender<Vec<u8>>),
    Respond(ResponseChannel<Vec<u8>>, Vec<u8>),
    Disconnect(PeerId),
}

pub(super) struct Driver {
    swarm: Swarm<Protocols>,
    targets: Vec<Target>,
    requests: HashMap<OutboundRequestId, oneshot::Sender<Vec<u8>>>,
    chain: mpsc::Sender<Gossip>,
    votes: mpsc::Sender<Gossip>,
    transactions: mpsc::Sender<Gossip>,
    questions: mpsc::Sender<SyncQuestion>,
    peers: watch::Sender<BTreeSet<PeerId>>,
}

/// An address from the config.
struct Target {
    address: Multiaddr,
    /// While it is being dialled, or is connected.
    connection: Option<ConnectionId>,
    retry_at: Instant,
    pause: Duration,
}

impl Driver {
    pub fn new(swarm: Swarm<Protocols>, addresses: Vec<Multiaddr>) -> (Self, Inbound) {
        let target = |address| Target { address, connection: None, retry_at: Instant::now(), pause: FIRST_REDIAL };
        let (chain, votes, transactions) =
            (mpsc::channel(CHAIN_QUEUE), mpsc::channel(VOTE_QUEUE), mpsc::channel(TRANSACTION_QUEUE));
        let (questions, peers) = (mpsc::channel(QUESTION_QUEUE), watch::channel(BTreeSet::new()));
        let driver = Self {
            swarm,
            targets: addresses.into_iter().map(target).collect(),
            requests: HashMap::new(),
            chain: chain.0,
            votes: votes.0,
            transactions: transactions.0,
            questions: questions.0,
            peers: peers.0,
        };
        (
            driver,
            Inbound {
                chain: chain.1,
                votes: votes.1,
                transactions: transactions.1,
                questions: questions.1,
                peers: peers.1,
            },
        )
    }

    pub async fn run(mut self, mut commands: mpsc::Receiver<Command>) {
        loop {
            let redial =
                self.targets.iter().filter(|target| target.connection.is_none()).map(|target| target.retry_at).min();
            tokio::select! {
                event = self.swarm.select_next_some() => self.handle_event(event),
                Some(command) = commands.recv() => self.handle_command(command),
                () = sleep_until(redial.unwrap_or_else(Instant::now)), if redial.is_some() => self.dial(),
            }
        }
    }

    fn dial(&mut self) {
        for target in
            self.targets.iter_mut().filter(|target| target.connection.is_none() && target.retry_at <= Instant::now())
        {
            // From the listening port, two peers that dial each other at once would get one broken connection.
            let options = DialOpts::unknown_peer_id().address(target.address.clone()).allocate_new_port().build();
            target.connection = Some(options.connection_id());
            if let Err(error) = self.swarm.dial(options) {
                target.fail(&error);
            }
        }
    }

    fn handle_command(&mut self, command: Command) {
        let protocols = self.swarm.behaviour_mut();
        match command {
            Command::Publish(topic, message) => {
                // Having no peer is not a fault here: whatever matters is fetched or sent again.
                if let Err(error) = protocols.gossip.publish(topic.ident(), message) {
                    tracing::debug!(topic = topic.name(), %error, "not published");
                }
            }
            Command::Judge(id, peer, acceptance) => {
                _ = protocols.gossip.report_message_validation_result(&id, &peer, acceptance)
            }
            Command::Request(peer, request, reply) => {
                drop(self.requests.insert(protocols.sync.send_request(&peer, request), reply))
            }
            Command::Respond(channel, answer) => drop(protocols.sync.send_response(channel, answer)),
            Command::Disconnect(peer) => _ = self.swarm.disconnect_peer_id(peer),
        }
    }

    fn handle_event(&mut self, event: SwarmEvent<ProtocolsEvent>) {
        match event {
            SwarmEvent::ConnectionEstablished { peer_id, num_established, .. } if num_established.get() == 1 => {
                self.peers.send_modify(|peers| _ = peers.insert(peer_id));
                tracing::info!(peer = %peer_id, "peer connected");
            }
            SwarmEvent::ConnectionClosed { peer_id, connection_id, num_established, .. } => {
                if let Some(target) = self.target(connection_id) {
                    target.pause = FIRST_REDIAL;
                    target.fail(&"the connection closed");
                }
                if num_established == 0 && self.peers.send_if_modified(|peers| peers.remove(&peer_id)) {
                    tracing::info!(peer = %peer_id, "peer disconnected");
                }
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                self.target(connection_id).into_iter().for_each(|target| target.fail(&error));
            }
            SwarmEvent::Behaviour(ProtocolsEvent::Gossip(gossipsub::Event::Message {
                propagation_source,
                message_id,
                message,
            })) => {
                self.handle_gossip(propagation_source, message_id, message);
            }
            SwarmEvent::Behaviour(ProtocolsEvent::Sync(event)) => self.handle_sync(event),
            _ => {}
        }
    }

    fn handle_gossip(&mut self, peer: PeerId, id: MessageId, message: gossipsub::Message) {
        let unwrapped = Topic::of(&message.topic).and_then(|topic| Some((topic, topic.content(message.data)?)));
        let Some((topic, content)) = unwrapped else {
            return self.handle_command(Command::Judge(id, peer, MessageAcceptance::Reject));
        };
        let queue = match topic {
            Topic::Blocks | Topic::Proposals | Topic::Evidence => &self.chain,
            Topic::Votes => &self.votes,
            Topic::Transactions => &self.transactions,
        };
        if let Err(full) = queue.try_send(Gossip { topic, content, peer, id }) {
            self.handle_command(Command::Judge(full.into_inner().id, peer, MessageAcceptance::Ignore));
        }
    }

    fn handle_sync(&mut self, event: request_response::Event<Vec<u8>, Vec<u8>>) {
        use request_response::{Event, Message};
        match event {
            Event::Message { message: Message::Request { request, channel, .. }, .. } => {
                if let Err(full) = self.questions.try_send(SyncQuestion { request, channel }) {
                    self.handle_command(Command::Respond(full.into_inner().channel, Vec::new()));
                }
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
            Event::InboundFailure { .. } | Event::ResponseSent { .. } => {}
        }
    }

    fn target(&mut self, connection: ConnectionId) -> Option<&mut Target> {
        self.targets.iter_mut().find(|target| target.connection == Some(connection))
    }
}

impl Target {
    fn fail(&mut self, reason: &dyn std::fmt::Display) {
        if (LONGEST_REDIAL / 2..LONGEST_REDIAL).contains(&self.pause) {
            tracing::warn!(address = %self.address, reason = reason.to_string(), "cannot connect to a peer (is it up, and on this chain?); still trying");
        }
        self.connection = None;
        self.retry_at = Instant::now() + self.pause;
        self.pause = LONGEST_REDIAL.min(2 * self.pause);
    }
}
