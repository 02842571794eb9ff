//! Taking in what peers send, within their budgets, and dealing with those who misbehave.

use std::time::{Duration, Instant};

use albatross_messages::Verdict;
use albatross_types::CompactBlock;
use libp2p::PeerId;
use libp2p::gossipsub::{self, MessageAcceptance, MessageId};
use libp2p::request_response::{InboundRequestId, ResponseChannel};

use super::Driver;
use crate::p2p::messages::{Gossip, SyncQuestion};
use crate::p2p::publishing::Fate;
use crate::p2p::wire::{COMPACT_TOPIC, PULSE_BYTES, PULSE_TOPIC, Topic, peer_key};
use crate::peers::address::remote_host;
use crate::peers::budgets::{Excess, Kind, Ticket};

/// Gossip looks at each message once, so a block that we drop from one peer is lost from all. A peer that
/// is over its budget for blocks is therefore not heard at all for this long.
const MUTE_TIME: Duration = Duration::from_secs(1);
const FLOOD_PAUSE: Duration = Duration::from_secs(10);

impl Driver {
    pub(super) fn admit(&mut self, peer: PeerId, kind: Kind, bytes: usize) -> Option<Ticket<PeerId>> {
        let now = Instant::now();
        let protocols = self.swarm.behaviour_mut();
        let is_known = protocols.connection_gate.knows(&peer_key(&peer));
        let excess = match self.intake.budgets.admit(peer, is_known, kind, bytes, now) {
            Ok(ticket) => return Some(ticket),
            Err(excess) => excess,
        };
        self.intake.dropped.with_label_values(&[kind.name()]).inc();
        // A listed peer may be all that we have.
        let is_listed = protocols.connection_gate.listed.contains(&peer_key(&peer));
        if excess == Excess::Flood && !is_listed && !protocols.connection_gate.conduct.is_barred(&peer, now) {
            tracing::warn!(%peer, kind = kind.name(), "disconnecting a peer for a flood");
            protocols.connection_gate.conduct.bar(peer, FLOOD_PAUSE, now);
            let _ = self.swarm.disconnect_peer_id(peer);
        } else if excess != Excess::Busy && kind == Kind::Chain && self.swarm.is_connected(&peer) {
            self.swarm.behaviour_mut().gossip.blacklist_peer(&peer);
            self.intake.muted.insert(peer, now + MUTE_TIME);
        }
        None
    }

    /// [`Self::admit`], for a message that is dealt with at once.
    pub(super) fn allows(&mut self, peer: PeerId, kind: Kind, bytes: usize) -> bool {
        self.admit(peer, kind, bytes).map(|ticket| self.intake.budgets.release(ticket, false, Instant::now())).is_some()
    }

    pub(super) fn handle_gossip(&mut self, peer: PeerId, id: MessageId, message: gossipsub::Message) {
        self.links.note_heard(peer);
        let is_compact = message.topic.as_str() == COMPACT_TOPIC;
        let topic = if is_compact { Some(Topic::Blocks) } else { Topic::of(&message.topic) };
        if topic == Some(Topic::Blocks) {
            self.publisher.note_block(id.clone(), Fate::Received);
        }
        let is_pulse = message.topic.as_str() == PULSE_TOPIC && message.data.len() == PULSE_BYTES;
        let unwrapped = topic.and_then(|topic| Some((topic, topic.content(message.data)?)));
        let unwrapped = unwrapped.filter(|(_, content)| !is_compact || content.len() <= CompactBlock::MAX_BYTES);
        let is_queued = match unwrapped {
            Some((topic, content)) => self.enqueue(peer, topic, is_compact, content, Some(id.clone())),
            None if is_pulse => {
                // It asks for no work, and is charged only so that a flood of pulses is noticed.
                self.allows(peer, Kind::Votes, PULSE_BYTES);
                false
            }
            None => {
                self.blame(peer, "a message is too short or too long for its topic");
                false
            }
        };
        if !is_queued {
            self.swarm.behaviour_mut().gossip.report_message_validation_result(&id, &peer, MessageAcceptance::Ignore);
        }
    }

    pub(super) fn enqueue(
        &mut self,
        peer: PeerId,
        topic: Topic,
        is_compact: bool,
        content: Vec<u8>,
        id: Option<MessageId>,
    ) -> bool {
        let ticket = self.admit(peer, topic.kind(), content.len());
        let is_known = self.swarm.behaviour().connection_gate.knows(&peer_key(&peer));
        ticket
            .is_some_and(|ticket| self.intake.queue_gossip(Gossip { topic, is_compact, content, id, ticket }, is_known))
    }

    pub(super) fn handle_verdict(&mut self, Gossip { topic, id, ticket, .. }: Gossip, verdict: Verdict) {
        let peer = ticket.peer;
        if let Some(id) = id.as_ref().filter(|_| topic == Topic::Blocks && verdict == Verdict::Accepted) {
            self.publisher.note_block(id.clone(), Fate::PassedOn);
        }
        self.intake.budgets.release(ticket, verdict == Verdict::Accepted, Instant::now());
        let acceptance = match verdict {
            Verdict::Accepted => MessageAcceptance::Accept,
            Verdict::Known | Verdict::MissingParent(_) | Verdict::Ignored(_) => MessageAcceptance::Ignore,
            Verdict::Invalid(fault) => {
                self.blame(peer, &fault);
                MessageAcceptance::Reject
            }
        };
        id.map(|id| self.swarm.behaviour_mut().gossip.report_message_validation_result(&id, &peer, acceptance));
    }

    /// Dropping the channel of a question that is over the limit closes its stream with no answer.
    pub(super) fn handle_question(
        &mut self,
        peer: PeerId,
        id: InboundRequestId,
        request: Vec<u8>,
        channel: ResponseChannel<Vec<u8>>,
    ) {
        if let Some(ticket) = self.admit(peer, Kind::Sync, request.len()) {
            self.intake.queue_question(id, ticket, SyncQuestion { peer, request, channel });
        }
    }

    pub(super) fn blame(&mut self, peer: PeerId, fault: &str) {
        let conduct = &mut self.swarm.behaviour_mut().connection_gate.conduct;
        let now = Instant::now();
        if conduct.is_barred(&peer, now) {
            return;
        }
        self.intake.faults.inc();
        if conduct.note_fault(peer, now) {
            tracing::warn!(%peer, fault, "banning a peer");
            let seen_at = self.connected.get(&peer_key(&peer)).and_then(|connected| connected.seen_at);
            if let Some(host) = seen_at.and_then(remote_host) {
                self.swarm.behaviour_mut().connection_gate.hosts.note_fault(host, now);
            }
            let _ = self.swarm.disconnect_peer_id(peer);
        } else {
            tracing::info!(%peer, fault, "scoring a peer down");
        }
    }

    pub(super) fn unmute(&mut self, peer: &PeerId) {
        self.intake.muted.remove(peer);
        self.swarm.behaviour_mut().gossip.remove_blacklisted_peer(peer);
    }

    pub(super) fn tend_intake(&mut self, now: Instant) {
        let heard_again: Vec<_> =
            self.intake.muted.iter().filter(|(_, until)| **until <= now).map(|(peer, _)| *peer).collect();
        heard_again.iter().for_each(|peer| self.unmute(peer));
        self.intake.budgets.tidy(|peer| self.swarm.is_connected(peer), now);
        self.swarm.behaviour_mut().connection_gate.hosts.tidy(now);
        for guest in self.swarm.behaviour().connection_gate.overstayers(now) {
            self.swarm.close_connection(guest);
        }
        self.intake.barred.set(self.swarm.behaviour_mut().connection_gate.conduct.tidy(now) as i64);
        self.intake.report_queue_depths();
    }
}
