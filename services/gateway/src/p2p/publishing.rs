//! Publishing what started at this node.
//!
//! Blocks have no salt, so that equal ones from several nodes merge. But gossip never sends a message that it has
//! seen, even one that we held back because it was early, lacked its parent or had come in its compact form. Such a block
//! gets a salt after all.

use std::collections::VecDeque;
use std::time::Instant;

use libp2p::gossipsub::{IdentTopic, MessageId, PublishError};

use super::gossip::{DUPLICATE_MEMORY, Gossipsub, message_id};
use super::wire::{COMPACT_TOPIC, Topic, with_salt};

const MAX_RECENT_BLOCKS: usize = 64;
/// Every node tries these salts in the same order, so that their copies still merge. After them it takes a random one.
const SHARED_SALTS: u64 = 8;

#[derive(Default)]
pub(super) struct Publisher {
    /// The latest blocks that gossip has seen. The library would tell us too, but with a warning in the log each time.
    recent_blocks: VecDeque<RecentBlock>,
}

struct RecentBlock {
    id: MessageId,
    fate: Fate,
    noted: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Received,
    PassedOn,
}

impl Publisher {
    pub fn note_block(&mut self, id: MessageId, fate: Fate) {
        self.recent_blocks.truncate(MAX_RECENT_BLOCKS - 1);
        self.recent_blocks.push_front(RecentBlock { id, fate, noted: Instant::now() });
    }

    fn fate_of(&self, id: &MessageId) -> Option<Fate> {
        let latest = self.recent_blocks.iter().find(|block| block.id == *id)?;
        (latest.noted.elapsed() < DUPLICATE_MEMORY).then_some(latest.fate)
    }

    pub fn publish(&mut self, gossip: &mut Gossipsub, topic: Topic, message: Vec<u8>) {
        let published = match topic {
            Topic::Blocks => self.publish_block(gossip, topic.ident(), message),
            _ => gossip.publish(topic.ident(), message).map(drop),
        };
        // Having no peer is not a fault here: whatever matters is fetched or sent again.
        if let Err(error) = published {
            tracing::debug!(topic = topic.name(), %error, "not published");
        }
    }

    pub fn publish_compact(&mut self, gossip: &mut Gossipsub, message: Vec<u8>) {
        if let Err(error) = self.publish_block(gossip, IdentTopic::new(COMPACT_TOPIC), message) {
            tracing::debug!(topic = COMPACT_TOPIC, %error, "not published");
        }
    }

    fn publish_block(
        &mut self,
        gossip: &mut Gossipsub,
        topic: IdentTopic,
        message: Vec<u8>,
    ) -> Result<(), PublishError> {
        for salt in 0..SHARED_SALTS {
            let message = with_salt(message.clone(), salt.to_le_bytes());
            let id = message_id(&topic.hash(), &message);
            let published = match self.fate_of(&id) {
                Some(Fate::PassedOn) => return Ok(()),
                Some(Fate::Received) => continue,
                None => gossip.publish(topic.clone(), message),
            };
            if !matches!(published, Err(PublishError::Duplicate)) {
                return published.map(|_| self.note_block(id, Fate::PassedOn));
            }
        }
        gossip.publish(topic, with_salt(message, albatross_crypto::random_bytes())).map(drop)
    }
}
