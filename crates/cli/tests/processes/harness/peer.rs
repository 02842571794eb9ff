//! A peer of our own on loopback, which says whatever a test wants.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use albatross_gateway::wire::{self, Exchange, Topic};
use albatross_light::{Answer, Question};
use albatross_types::{
    BodyRequest, Canonical, ChainId, CompactBlock, Epoch, Format, Hash, Height, Hello, PeerKey, SyncAnswer,
};
use futures::{AsyncRead, AsyncWrite, AsyncWriteExt, StreamExt};
use libp2p::gossipsub::{self, IdentTopic, MessageAcceptance};
use libp2p::identity::Keypair;
use libp2p::request_response::{self as exchange, Message, OutboundRequestId, ProtocolSupport, ResponseChannel};
use libp2p::swarm::dial_opts::DialOpts;
use libp2p::swarm::{NetworkBehaviour, SwarmEvent};
use libp2p::{Multiaddr, PeerId, StreamProtocol, Swarm, SwarmBuilder, noise, tcp, yamux};
use tokio::sync::mpsc;

use super::{Node, runtime, wait_for, wait_until};

pub struct TestPeer {
    pub key: PeerKey,
    pub address: String,
    orders: mpsc::Sender<Order>,
    seen: Arc<Mutex<Seen>>,
}

/// How it treats those who are connected to it.
#[derive(Clone)]
pub enum Manner {
    /// It says that it has no blocks, and passes nothing on.
    Quiet,
    /// As [`Self::Quiet`], and it takes up no offer of a message, so it has only what it was sent unasked.
    NeverAsksForGossip,
    NeverAnswers,
    Answers(Vec<u8>),
    /// It joins two nodes, and loses the first copy of each vote and parcel.
    LossyBridge,
    /// It passes questions to the node at this HTTP address, and changes the answers. `None` keeps one back for ever.
    Tampers(String, Arc<Tamper>),
}

pub type Tamper = dyn Fn(&Question, Answer) -> Option<Answer> + Send + Sync;

/// What it answers when it is asked for a compact block's transactions. `None` keeps the request open for ever.
pub type Supplier = dyn Fn(&BodyRequest) -> Option<Vec<u8>> + Send;

#[derive(Default)]
pub struct Seen {
    pub connected: BTreeSet<PeerId>,
    /// Connections that closed, and dials that failed.
    pub endings: usize,
    pub gossip: Vec<(Topic, Vec<u8>)>,
    pub compact_blocks: Vec<(Instant, CompactBlock)>,
    pub body_requests: Vec<BodyRequest>,
    supplier: Option<Box<Supplier>>,
    pub pulses: usize,
    pub questions: usize,
    pub lost: BTreeSet<Vec<u8>>,
    subscribers: BTreeSet<PeerId>,
    answers: HashMap<OutboundRequestId, Option<Vec<u8>>>,
    /// The questions that it keeps open, or has passed on.
    held: Vec<(Option<OutboundRequestId>, ResponseChannel<Vec<u8>>)>,
    address: Option<String>,
}

type Order = Box<dyn FnOnce(&mut Swarm<Protocols>, &mut Seen) + Send>;

#[derive(NetworkBehaviour)]
struct Protocols {
    gossip: gossipsub::Behaviour,
    sync: exchange::Behaviour<Exchange>,
    hello: exchange::Behaviour<Exchange>,
    parcels: exchange::Behaviour<Exchange>,
    unfinished_sync: exchange::Behaviour<Unfinished>,
    unfinished_gossip: exchange::Behaviour<Unfinished>,
}

impl TestPeer {
    /// It runs until it is dropped.
    pub fn new(chain_id: ChainId, manner: Manner) -> Self {
        let (orders, mut queue) = mpsc::channel::<Order>(16);
        let seen = Arc::<Mutex<Seen>>::default();
        let identity = Keypair::generate_ed25519();
        let key = wire::peer_key(&identity.public().to_peer_id());
        let shared = seen.clone();
        let run = async move {
            let mut swarm = swarm(identity, chain_id, &manner);
            loop {
                tokio::select! {
                    event = swarm.select_next_some() => handle(&mut swarm, &mut shared.lock().unwrap(), &manner, event),
                    order = queue.recv() => match order {
                        Some(order) => order(&mut swarm, &mut shared.lock().unwrap()),
                        None => return,
                    },
                }
            }
        };
        std::thread::spawn(|| runtime().block_on(run));
        Self { key, address: wait_for("a port", || seen.lock().unwrap().address.clone()), orders, seen }
    }

    /// Returns once it can gossip to the node at `address`.
    pub fn joined(chain_id: ChainId, address: &str) -> Self {
        let peer = Self::new(chain_id, Manner::Quiet);
        wait_until("a node to let the test peer in", || peer.dial(address));
        peer
    }

    /// [`Self::joined`], as a peer of a release that knows compact blocks.
    pub fn joined_compact(
        chain_id: ChainId,
        address: &str,
        supplier: impl Fn(&BodyRequest) -> Option<Vec<u8>> + Send + 'static,
    ) -> Self {
        let peer = Self::new(chain_id, Manner::Quiet);
        peer.run(|swarm, seen| {
            seen.supplier = Some(Box::new(supplier));
            swarm.behaviour_mut().gossip.subscribe(&IdentTopic::new(wire::COMPACT_TOPIC)).unwrap()
        });
        wait_until("a node to let the test peer in", || peer.dial(address));
        peer
    }

    pub fn publish_compact(&self, compact: &CompactBlock) {
        let message = Topic::Blocks.wrap(&compact.encode());
        self.run(|swarm, _| swarm.behaviour_mut().gossip.publish(IdentTopic::new(wire::COMPACT_TOPIC), message))
            .unwrap();
    }

    /// Returns whether it was let in.
    pub fn dial(&self, address: &str) -> bool {
        let address = address.parse::<Multiaddr>().unwrap();
        let endings = self.seen().endings;
        self.run(|swarm, _| {
            swarm.dial(DialOpts::unknown_peer_id().address(address).allocate_new_port().build()).unwrap()
        });
        wait_for("a dial to end", || {
            Some(self.seen())
                .filter(|seen| !seen.subscribers.is_empty() || seen.endings > endings)
                .map(|seen| !seen.subscribers.is_empty())
        })
    }

    pub fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap()
    }

    /// Returns whether it was queued for anyone.
    pub fn publish(&self, topic: Topic, content: &[u8]) -> bool {
        let message = topic.wrap(content);
        self.run(move |swarm, _| swarm.behaviour_mut().gossip.publish(topic.ident(), message).is_ok())
    }

    /// Promises to send pulses, and sends none: to the other end, that is a link whose gossip stream has died.
    pub fn promise_pulses(&self) {
        self.run(|swarm, _| swarm.behaviour_mut().gossip.subscribe(&IdentTopic::new(wire::PULSE_TOPIC)).unwrap());
    }

    /// A sync request to its first peer. `None` if the stream failed.
    pub fn ask(&self, request: Vec<u8>) -> Option<Vec<u8>> {
        let id = self.with_peer(|protocols, peer| protocols.sync.send_request(peer, request))?;
        wait_for("an answer", || self.seen().answers.remove(&id))
    }

    pub fn ask_without_waiting(&self, request: Vec<u8>) {
        self.with_peer(|protocols, peer| protocols.sync.send_request(peer, request));
    }

    pub fn send_parcel(&self, parcel: Vec<u8>) {
        self.with_peer(|protocols, peer| protocols.parcels.send_request(peer, parcel));
    }

    /// Opens a stream of gossip or of sync, sends `bytes` and leaves it at that.
    pub fn leave_unfinished(&self, is_gossip: bool, bytes: Vec<u8>) {
        self.with_peer(move |all, peer| {
            if is_gossip { &mut all.unfinished_gossip } else { &mut all.unfinished_sync }.send_request(peer, bytes)
        });
    }

    fn with_peer<T: Send + 'static>(
        &self,
        act: impl FnOnce(&mut Protocols, &PeerId) -> T + Send + 'static,
    ) -> Option<T> {
        self.run(|swarm, seen| seen.connected.first().map(|peer| act(swarm.behaviour_mut(), peer)))
    }

    fn run<T: Send + 'static>(&self, act: impl FnOnce(&mut Swarm<Protocols>, &mut Seen) -> T + Send + 'static) -> T {
        let (reply, answer) = std::sync::mpsc::channel();
        assert!(self.orders.blocking_send(Box::new(move |swarm, seen| drop(reply.send(act(swarm, seen))))).is_ok());
        answer.recv().unwrap()
    }
}

fn swarm(identity: Keypair, chain_id: ChainId, manner: &Manner) -> Swarm<Protocols> {
    let mut config = gossipsub::ConfigBuilder::default();
    config
        .validation_mode(gossipsub::ValidationMode::Anonymous)
        .validate_messages()
        .max_transmit_size(wire::MAX_GOSSIP_BYTES);
    config.connection_handler_queue_len(64).message_id_fn(|message| Hash::untagged(&message.data).0.into());
    if matches!(manner, Manner::NeverAsksForGossip) {
        config.max_ihave_messages_heartbeat(0);
    }
    let mut gossip =
        gossipsub::Behaviour::new(gossipsub::MessageAuthenticity::Anonymous, config.build().unwrap()).unwrap();
    Topic::ALL.iter().for_each(|topic| _ = gossip.subscribe(&topic.ident()).unwrap());
    let config = || exchange::Config::default().with_request_timeout(Duration::from_secs(60));
    let [sync, hello, parcels] = [wire::SYNC, wire::HELLO, wire::PARCEL].map(|codec| {
        exchange::Behaviour::with_codec(codec.clone(), [(codec.protocol, ProtocolSupport::Full)], config())
    });
    let [unfinished_sync, unfinished_gossip] = [wire::SYNC.protocol, StreamProtocol::new("/meshsub/1.1.0")]
        .map(|protocol| exchange::Behaviour::with_codec(Unfinished, [(protocol, ProtocolSupport::Outbound)], config()));

    let secure = |key: &Keypair| noise::Config::new(key).map(|config| config.with_prologue(chain_id.0.to_vec()));
    let builder = SwarmBuilder::with_existing_identity(identity).with_tokio();
    let builder = builder.with_tcp(tcp::Config::default(), secure, yamux::Config::default).unwrap();
    let Ok(builder) =
        builder.with_behaviour(|_| Protocols { gossip, sync, hello, parcels, unfinished_sync, unfinished_gossip });
    let mut swarm =
        builder.with_swarm_config(|config| config.with_idle_connection_timeout(Duration::from_secs(600))).build();
    swarm.listen_on("/ip4/127.0.0.1/tcp/0".parse().unwrap()).unwrap();
    swarm
}

fn handle(swarm: &mut Swarm<Protocols>, seen: &mut Seen, manner: &Manner, event: SwarmEvent<ProtocolsEvent>) {
    let protocols = swarm.behaviour_mut();
    let is_bridge = matches!(manner, Manner::LossyBridge);
    match event {
        SwarmEvent::NewListenAddr { address, .. } => seen.address = Some(address.to_string()),
        SwarmEvent::ConnectionEstablished { peer_id, .. } => {
            seen.connected.insert(peer_id);
            let addresses = seen.address.iter().filter(|_| is_bridge).cloned().collect();
            protocols
                .hello
                .send_request(&peer_id, Hello { format: Format, addresses, known_records: Vec::new() }.encode());
        }
        SwarmEvent::ConnectionClosed { peer_id, num_established: 0, .. } => {
            let _ = [seen.connected.remove(&peer_id), seen.subscribers.remove(&peer_id)];
            seen.endings += 1;
        }
        SwarmEvent::OutgoingConnectionError { .. } => seen.endings += 1,
        SwarmEvent::Behaviour(ProtocolsEvent::Gossip(gossipsub::Event::Subscribed { peer_id, .. })) => {
            _ = seen.subscribers.insert(peer_id)
        }
        SwarmEvent::Behaviour(ProtocolsEvent::Gossip(gossipsub::Event::Message {
            propagation_source,
            message_id,
            message,
        })) => {
            if message.topic.as_str() == wire::PULSE_TOPIC {
                seen.pulses += 1;
                return;
            } else if message.topic.as_str() == wire::COMPACT_TOPIC {
                let compact = CompactBlock::decode(&Topic::Blocks.content(message.data).unwrap()).unwrap();
                seen.compact_blocks.push((Instant::now(), compact));
                return;
            }
            let topic = Topic::of(&message.topic).unwrap();
            let content = topic.content(message.data).unwrap();
            let passes = is_bridge && (topic != Topic::Votes || !seen.lost.insert(content.clone()));
            let acceptance = if passes { MessageAcceptance::Accept } else { MessageAcceptance::Ignore };
            protocols.gossip.report_message_validation_result(&message_id, &propagation_source, acceptance);
            seen.gossip.push((topic, content));
        }
        SwarmEvent::Behaviour(ProtocolsEvent::Parcels(exchange::Event::Message {
            peer,
            message: Message::Request { request, channel, .. },
            ..
        })) => {
            let _ = protocols.parcels.send_response(channel, Vec::new());
            if let Some(other) = seen
                .connected
                .iter()
                .find(|other| **other != peer)
                .filter(|_| is_bridge && !seen.lost.insert(request.clone()))
            {
                protocols.parcels.send_request(other, request);
            }
        }
        SwarmEvent::Behaviour(ProtocolsEvent::Sync(event)) => handle_sync(&mut protocols.sync, seen, manner, event),
        _ => {}
    }
}

fn handle_sync(
    sync: &mut exchange::Behaviour<Exchange>,
    seen: &mut Seen,
    manner: &Manner,
    event: exchange::Event<Vec<u8>, Vec<u8>>,
) {
    match event {
        exchange::Event::Message { message: Message::Request { request, channel, .. }, .. }
            if BodyRequest::is_one(&request) =>
        {
            let request = BodyRequest::decode(&request).unwrap();
            match seen.supplier.as_ref().expect("only peers that know compact blocks are asked")(&request) {
                Some(answer) => drop(sync.send_response(channel, answer)),
                None => seen.held.push((None, channel)),
            }
            seen.body_requests.push(request);
        }
        exchange::Event::Message { message: Message::Request { request, channel, .. }, .. }
            if Question::is_one(&request)
                && matches!(
                    manner,
                    Manner::Quiet | Manner::NeverAsksForGossip | Manner::Answers(_) | Manner::Tampers(..)
                ) =>
        {
            let question = Question::from_message(&request).unwrap();
            let answer = match manner {
                Manner::Tampers(api, tamper) => tamper(&question, Node { api: api.clone() }.fetch(&question)),
                _ => Some(Answer::Lacking),
            };
            match answer {
                Some(answer) => drop(sync.send_response(channel, answer.to_message())),
                None => seen.held.push((None, channel)),
            }
        }
        exchange::Event::Message { peer, message: Message::Request { request, channel, .. }, .. } => {
            seen.questions += 1;
            let empty =
                SyncAnswer { format: Format, finalized: Height(0), head: Hash::ZERO, blocks: Vec::new(), proof: None };
            match (manner, seen.connected.iter().find(|other| **other != peer)) {
                (Manner::NeverAnswers, _) => seen.held.push((None, channel)),
                (Manner::LossyBridge, Some(other)) => {
                    seen.held.push((Some(sync.send_request(other, request)), channel))
                }
                // The first election block shows a new node that it is behind.
                (Manner::Tampers(api, _), _) => {
                    let question = Question::Elections { first: Epoch(1), last: Epoch(1) };
                    let Answer::Blocks(mut first) = (Node { api: api.clone() }).fetch(&question) else {
                        panic!("no election")
                    };
                    drop(sync.send_response(channel, SyncAnswer { proof: first.pop(), ..empty }.encode()))
                }
                (Manner::Answers(answer), _) => drop(sync.send_response(channel, answer.clone())),
                _ => drop(sync.send_response(channel, empty.encode())),
            }
        }
        exchange::Event::Message { message: Message::Response { request_id, response }, .. } => {
            match seen.held.extract_if(.., |(passed_on, _)| *passed_on == Some(request_id)).next() {
                Some((_, channel)) => drop(sync.send_response(channel, response)),
                None => drop(seen.answers.insert(request_id, Some(response).filter(|answer| answer.len() < 1 << 20))),
            }
        }
        exchange::Event::OutboundFailure { request_id, .. } => drop(seen.answers.insert(request_id, None)),
        _ => {}
    }
}

/// Writes its bytes, and never ends the stream.
#[derive(Clone)]
struct Unfinished;

impl exchange::Codec for Unfinished {
    type Protocol = StreamProtocol;
    type Request = Vec<u8>;
    type Response = ();

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        io.write_all(&bytes).await?;
        io.flush().await?;
        std::future::pending().await
    }

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        _: &mut T,
    ) -> io::Result<Vec<u8>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(&mut self, _: &StreamProtocol, _: &mut T) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        _: &mut T,
        (): (),
    ) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
