//! Finding the links that no longer carry gossip.
//!
//! A gossip stream can die while its connection goes on answering everything else, and libp2p tells neither end.
//! Each gateway therefore gossips a pulse to every peer in each round, and hangs up on a peer that it has stopped
//! hearing. The side that made the connection then dials again.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use albatross_runtime::Metrics;
use libp2p::gossipsub::{IdentTopic, TopicHash};
use libp2p::{PeerId, Swarm};
use prometheus::{IntCounter, IntGauge};

use super::setup::Protocols;
use super::wire::{PULSE_BYTES, PULSE_TOPIC, Topic};

/// Each peer is sent one pulse in this time.
const ROUND: Duration = Duration::from_secs(4);
/// Rounds are counted and not timed, so a gateway that was itself frozen does not blame its peers.
const BAD_ROUNDS_TO_DEATH: u32 = 4;
/// A pulse may come just before one round and just after the next.
const SILENT_ROUNDS_OF_A_LIVE_LINK: u32 = 1;

pub(super) struct LinkWatch {
    links: BTreeMap<PeerId, Link>,
    next_round: Instant,
    heard_peers: IntGauge,
    dead_links: IntCounter,
    unsent: IntCounter,
}

#[derive(Default)]
struct Link {
    /// `None` until it has been heard.
    rounds_since_heard: Option<u32>,
    is_heard_this_round: bool,
    is_congested_this_round: bool,
    silent_rounds: u32,
    congested_rounds: u32,
}

/// What a peer's subscriptions say about it.
#[derive(Clone, Copy)]
enum Subscriber {
    Pulsing,
    /// It is of a release that sends no pulses, so its silence means nothing.
    NotPulsing,
    /// Its subscriptions have not arrived.
    Unknown,
}

impl LinkWatch {
    pub fn new(metrics: &Metrics) -> Self {
        Self {
            links: BTreeMap::new(),
            next_round: Instant::now(),
            heard_peers: metrics.gauge("gateway_gossip_peers", "Connected peers whose gossip has arrived lately"),
            dead_links: metrics.counter("gateway_dead_links_total", "Links that were closed for carrying no gossip"),
            unsent: metrics.counter("gateway_gossip_unsent_total", "Gossip that was dropped because a peer was slow"),
        }
    }

    pub fn note_heard(&mut self, peer: PeerId) {
        self.links.entry(peer).or_default().is_heard_this_round = true;
    }

    pub fn note_unsent(&mut self, peer: PeerId, messages: usize) {
        self.unsent.inc_by(messages as u64);
        self.links.entry(peer).or_default().is_congested_this_round = true;
    }

    pub fn forget(&mut self, peer: &PeerId) {
        self.links.remove(peer);
    }

    /// Ends the round if it is due: sends the next pulse, and hangs up on the links that have died.
    pub fn tend(&mut self, swarm: &mut Swarm<Protocols>, now: Instant) {
        if now < self.next_round {
            return;
        }
        self.next_round = now + ROUND;
        let gossip = &mut swarm.behaviour_mut().gossip;
        // This fails if no peer listens for pulses, and then none is missed.
        let _ = gossip.publish(IdentTopic::new(PULSE_TOPIC), albatross_crypto::random_bytes::<PULSE_BYTES>());

        let peers = gossip.all_peers().map(|(peer, topics)| (*peer, Subscriber::of(&topics))).collect();
        for (peer, reason) in self.end_round(peers) {
            tracing::warn!(%peer, reason, "closing a link that carries no gossip, so that it is dialled again");
            let _ = swarm.disconnect_peer_id(peer);
        }
    }

    /// Returns the links that have died, each with the reason.
    fn end_round(&mut self, peers: Vec<(PeerId, Subscriber)>) -> Vec<(PeerId, &'static str)> {
        let connected: BTreeSet<PeerId> = peers.iter().map(|(peer, _)| *peer).collect();
        self.links.retain(|peer, _| connected.contains(peer));
        let judge = |(peer, subscriber)| Some((peer, self.links.entry(peer).or_default().end_round(subscriber)?));
        let dead: Vec<_> = peers.into_iter().filter_map(judge).collect();

        let silences = self.links.values().filter_map(|link| link.rounds_since_heard);
        self.heard_peers.set(silences.filter(|rounds| *rounds <= SILENT_ROUNDS_OF_A_LIVE_LINK).count() as i64);
        self.dead_links.inc_by(dead.len() as u64);
        dead
    }
}

impl Link {
    /// Returns why the link is dead, if it is.
    fn end_round(&mut self, subscriber: Subscriber) -> Option<&'static str> {
        let was_heard = std::mem::take(&mut self.is_heard_this_round);
        let was_congested = std::mem::take(&mut self.is_congested_this_round);
        let was_silent = match subscriber {
            Subscriber::Pulsing => !was_heard,
            Subscriber::NotPulsing => false,
            Subscriber::Unknown => true,
        };
        self.rounds_since_heard =
            if was_heard { Some(0) } else { self.rounds_since_heard.map(|rounds| rounds.saturating_add(1)) };
        self.silent_rounds = if was_silent { self.silent_rounds + 1 } else { 0 };
        self.congested_rounds = if was_congested { self.congested_rounds + 1 } else { 0 };

        if self.silent_rounds >= BAD_ROUNDS_TO_DEATH {
            Some("no gossip arrives from it")
        } else if self.congested_rounds >= BAD_ROUNDS_TO_DEATH {
            Some("it does not take our gossip")
        } else {
            None
        }
    }
}

impl Subscriber {
    fn of(topics: &[&TopicHash]) -> Self {
        let has = |name: &str| topics.iter().any(|topic| topic.as_str() == name);
        match (has(Topic::Blocks.name()), has(PULSE_TOPIC)) {
            (true, true) => Self::Pulsing,
            (true, false) => Self::NotPulsing,
            (false, _) => Self::Unknown,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The round in which the link dies. Each letter is a round: `h` heard, `c` heard but congested, `.` silent.
    fn death(subscriber: Subscriber, rounds: &str) -> Option<usize> {
        let mut link = Link::default();
        rounds.chars().position(|round| {
            link.is_heard_this_round = round != '.';
            link.is_congested_this_round = round == 'c';
            link.end_round(subscriber).is_some()
        })
    }

    #[test]
    fn a_link_dies_after_four_bad_rounds_in_a_row() {
        assert_eq!(death(Subscriber::Pulsing, "h...h...hccchccc"), None);
        assert_eq!(death(Subscriber::Pulsing, "h...."), Some(4));
        assert_eq!(death(Subscriber::Pulsing, "hcccc"), Some(4));
        assert_eq!(death(Subscriber::Unknown, "hhhh"), Some(3));
    }

    #[test]
    fn a_peer_that_promised_no_pulses_may_be_silent_but_must_read() {
        assert_eq!(death(Subscriber::NotPulsing, "........"), None);
        assert_eq!(death(Subscriber::NotPulsing, "cccc"), Some(3));
    }
}
