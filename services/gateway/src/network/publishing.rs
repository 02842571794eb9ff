//! Publishing what started at this node.

use std::collections::VecDeque;
use std::time::Instant;

use libp2p::gossipsub::MessageId;

use super::Topic;
use super::driver::Driver;
use super::gossip::{DUPLICATE_MEMORY, message_id};

const MAX_RECENT_BLOCKS: usize = 64;

/// The latest blocks that gossip has carried. Many nodes assemble the same skip or macro block, and the library
/// warns each time that one is published twice.
#[derive(Default)]
pub(super) struct RecentBlocks(VecDeque<(MessageId, Instant)>);

impl RecentBlocks {
    pub fn note(&mut self, id: MessageId) {
        self.0.truncate(MAX_RECENT_BLOCKS - 1);
        self.0.push_front((id, Instant::now()));
    }

    fn contains(&self, id: &MessageId) -> bool {
        self.0.iter().any(|(known, since)| known == id && since.elapsed() < DUPLICATE_MEMORY)
    }
}

impl Driver {
    pub(super) fn publish(&mut self, topic: Topic, message: Vec<u8>) {
        if topic == Topic::Blocks && self.recent_blocks.contains(&message_id(&topic.ident().hash(), &message)) {
            return;
        }
        match self.swarm.behaviour_mut().gossip.publish(topic.ident(), message) {
            Ok(id) if topic == Topic::Blocks => self.recent_blocks.note(id),
            Ok(_) => {}
            // Having no peer is not a fault here: whatever matters is fetched or sent again.
            Err(error) => tracing::debug!(topic = topic.name(), %error, "not published"),
        }
    }
}
