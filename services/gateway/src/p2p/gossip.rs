//! Gossipsub, with each of its limits set on purpose.
//!
//! A receiver that gets more than it allows drops the stream for good, and the sender is never told. So each limit
//! on what we send must fit the limit of every release that may receive it, and the other way round.

use std::io;
use std::time::Duration;

use albatross_crypto::Hash;
use albatross_runtime::Fatal;
use libp2p::gossipsub::{self, IdentTopic, MessageId, TopicHash, WhitelistSubscriptionFilter};

use super::wire::{COMPACT_TOPIC, MAX_GOSSIP_BYTES, PULSE_TOPIC, Topic};

pub(super) type Gossipsub = gossipsub::Behaviour<Screen, WhitelistSubscriptionFilter>;

/// The longest topic name, a hash, and the two bytes that frame them in a list of ids.
const ID_BYTES: usize = 25 + 32 + 2;
/// The topic and the framing around a list of ids.
const LIST_OVERHEAD_BYTES: usize = 64;
const IDS_SENT: usize = 256;
const CONTROL_BYTES_RECEIVED: usize = 320 << 10;
/// What peers that run on the library's defaults send and receive, as the first release does.
const DEFAULT_IDS_SENT: usize = 5_000;
const DEFAULT_CONTROL_BYTES_RECEIVED: usize = 16 << 10;
const _: () = assert!(IDS_SENT * ID_BYTES + LIST_OVERHEAD_BYTES <= DEFAULT_CONTROL_BYTES_RECEIVED);
const _: () = assert!(DEFAULT_IDS_SENT * ID_BYTES + LIST_OVERHEAD_BYTES <= CONTROL_BYTES_RECEIVED);

/// The library holds its limit against all that it has read, which may include the start of the next frame.
const FRAME_BYTES_RECEIVED: usize = MAX_GOSSIP_BYTES + (64 << 10);
/// The library sends one message in each frame.
const MESSAGES_PER_FRAME: usize = 16;
/// Each heartbeat brings at most one list of ids for each topic, and two heartbeats may arrive together.
const ID_LISTS_PER_HEARTBEAT: usize = 2 * (Topic::ALL.len() + 1);

/// A message goes in full to the peers of the mesh, whoever made it. Some of the others are offered its id.
const MESH_PEERS: usize = 6;
const FEWEST_MESH_PEERS: usize = 4;
const MOST_MESH_PEERS: usize = 12;
/// Peers that we chose keep this many places in the mesh, so those who dial us cannot take them all.
const DIALLED_MESH_PEERS: usize = 3;
/// Transactions are most of the traffic and are sent again if they are lost, so they get fewer copies.
const TRANSACTION_MESH_PEERS: usize = 4;
const FEWEST_TRANSACTION_MESH_PEERS: usize = 3;
const MOST_TRANSACTION_MESH_PEERS: usize = 6;
const DIALLED_TRANSACTION_MESH_PEERS: usize = 2;
const FEWEST_PEERS_OFFERED: usize = 6;
const SHARE_OF_PEERS_OFFERED: f64 = 0.25;
/// How long a peer that was dropped from the mesh stays out of it.
const PRUNE_BACKOFF: Duration = Duration::from_secs(15);

const HEARTBEAT: Duration = Duration::from_secs(1);
/// A message that has no verdict after this many heartbeats is not passed on.
const HEARTBEATS_KEPT: usize = 5;
const HEARTBEATS_OFFERED: usize = 3;
/// A peer that was asked for a message has this long, before another is asked.
const OFFER_FOLLOW_UP: Duration = Duration::from_secs(1);
/// A peer gets one copy of a message on request, since each copy waits in memory until the peer reads it.
const COPIES_ON_REQUEST: u32 = 1;
/// It outlasts the time for which any peer offers a message.
pub(super) const DUPLICATE_MEMORY: Duration = Duration::from_secs(20);
/// Above this size the mesh is told that we have a message. The notice would cost more than a smaller copy.
const DECLINED_FROM_BYTES: usize = 4 << 10;

/// Messages that may wait for one slow peer, and how long our own and those of others may wait.
const QUEUE_PER_PEER: usize = 512;
const OWN_QUEUE_TIME: Duration = Duration::from_secs(5);
const FORWARDED_QUEUE_TIME: Duration = Duration::from_secs(3);

/// Gossip caches a message before it looks at its topic, and passes its unused fields on. What no budget
/// would see is therefore refused here, before either.
pub(super) struct Screen;

impl gossipsub::DataTransform for Screen {
    fn inbound_transform(&self, raw: gossipsub::RawMessage) -> io::Result<gossipsub::Message> {
        let is_our_topic =
            Topic::of(&raw.topic).is_some() || [COMPACT_TOPIC, PULSE_TOPIC].contains(&raw.topic.as_str());
        match is_our_topic && raw.key.is_none() && raw.signature.is_none() {
            true => Ok(gossipsub::Message { source: None, data: raw.data, sequence_number: None, topic: raw.topic }),
            false => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    fn outbound_transform(&self, _: &TopicHash, data: Vec<u8>) -> io::Result<Vec<u8>> {
        Ok(data)
    }
}

/// `most_peers` is the most that can be connected.
pub(super) fn gossipsub(most_peers: usize) -> Result<Gossipsub, Fatal> {
    let topics: Vec<_> =
        Topic::ALL.map(Topic::ident).into_iter().chain([COMPACT_TOPIC, PULSE_TOPIC].map(IdentTopic::new)).collect();
    let filter = WhitelistSubscriptionFilter(topics.iter().map(IdentTopic::hash).collect());
    // Every message carries its own signatures, so gossip adds none and does not name the author.
    let author = gossipsub::MessageAuthenticity::Anonymous;
    let mut gossip = Gossipsub::new_with_subscription_filter_and_transform(author, config(most_peers)?, filter, Screen)
        .map_err(Fatal::failed)?;
    for topic in &topics {
        gossip.subscribe(topic).map_err(Fatal::failed)?;
    }
    Ok(gossip)
}

pub(super) fn message_id(topic: &TopicHash, data: &[u8]) -> MessageId {
    [topic.as_str().as_bytes(), &Hash::untagged(data).0].concat().into()
}

fn config(most_peers: usize) -> Result<gossipsub::Config, Fatal> {
    let pulses = IdentTopic::new(PULSE_TOPIC).hash();
    let transactions = Topic::Transactions.ident().hash();
    gossipsub::ConfigBuilder::default()
        .validation_mode(gossipsub::ValidationMode::Anonymous)
        .validate_messages()
        .message_id_fn(|message| message_id(&message.topic, &message.data))
        .max_transmit_size(FRAME_BYTES_RECEIVED)
        .max_publish_messages(MESSAGES_PER_FRAME)
        .max_control_messages_sent(IDS_SENT)
        .max_control_message_size(CONTROL_BYTES_RECEIVED)
        .max_ihave_messages_heartbeat(ID_LISTS_PER_HEARTBEAT)
        .flood_publish(false)
        .mesh_n(MESH_PEERS)
        .mesh_n_low(FEWEST_MESH_PEERS)
        .mesh_n_high(MOST_MESH_PEERS)
        .mesh_outbound_min(DIALLED_MESH_PEERS)
        .mesh_n_for_topic(TRANSACTION_MESH_PEERS, transactions.clone())
        .mesh_n_low_for_topic(FEWEST_TRANSACTION_MESH_PEERS, transactions.clone())
        .mesh_n_high_for_topic(MOST_TRANSACTION_MESH_PEERS, transactions.clone())
        .mesh_outbound_min_for_topic(DIALLED_TRANSACTION_MESH_PEERS, transactions)
        .gossip_lazy(FEWEST_PEERS_OFFERED)
        .gossip_factor(SHARE_OF_PEERS_OFFERED)
        .prune_backoff(PRUNE_BACKOFF)
        // A pulse tests one link, so it goes to every peer.
        .mesh_n_for_topic(most_peers, pulses.clone())
        .mesh_n_low_for_topic(most_peers, pulses.clone())
        .mesh_n_high_for_topic(most_peers + 1, pulses)
        .heartbeat_initial_delay(HEARTBEAT)
        .heartbeat_interval(HEARTBEAT)
        .history_length(HEARTBEATS_KEPT)
        .history_gossip(HEARTBEATS_OFFERED)
        .iwant_followup_time(OFFER_FOLLOW_UP)
        .gossip_retransimission(COPIES_ON_REQUEST)
        .duplicate_cache_time(DUPLICATE_MEMORY)
        .idontwant_message_size_threshold(DECLINED_FROM_BYTES)
        .connection_handler_queue_len(QUEUE_PER_PEER)
        .publish_queue_duration(OWN_QUEUE_TIME)
        .forward_queue_duration(FORWARDED_QUEUE_TIME)
        .build()
        .map_err(Fatal::failed)
}

#[test]
fn the_limits_on_lists_of_ids_rest_on_the_true_sizes_and_defaults() {
    let longest_id = Topic::ALL.map(|topic| message_id(&topic.ident().hash(), b"").0.len()).into_iter().max();
    assert_eq!(longest_id, Some(ID_BYTES - 2));
    let defaults = gossipsub::Config::default();
    assert_eq!(defaults.max_control_messages_sent(), DEFAULT_IDS_SENT);
    assert_eq!(defaults.max_control_message_size(), DEFAULT_CONTROL_BYTES_RECEIVED);
}
