//! Who is being asked what, and who is left out for a while.

use std::collections::BTreeMap;

use albatross_light::Question;
use albatross_types::{Millis, PeerKey, Timestamp};

/// After this a question counts as lost. A gateway gives up sooner, unless it has died.
pub(super) const ANSWER_TIME: Millis = Millis(15_000);
/// A peer that was of no use rests this long, and twice as long each time in a row.
const FIRST_REST: Millis = Millis(500);
const LONGEST_REST: Millis = Millis(60_000);
/// An answer that takes this long, and four times as long as another peer's, counts as of no use.
const SLOW_ANSWER: Millis = Millis(5_000);
const MAX_PEERS: usize = 256;

#[derive(Default)]
pub(super) struct Peers(BTreeMap<PeerKey, Peer>);

#[derive(Default)]
pub(super) struct Peer {
    /// When it last said how far the chain is.
    pub followed: Option<Timestamp>,
    asked: Option<(Question, Timestamp)>,
    rests_until: Timestamp,
    failures: u32,
    /// It was last asked for the state and sent none. An honest peer does that once it has a newer state.
    pub lacks_state: bool,
    took: Option<Millis>,
}

impl Peers {
    pub fn get(&mut self, peer: PeerKey) -> &mut Peer {
        if self.0.len() >= MAX_PEERS && !self.0.contains_key(&peer) {
            let idlest = self.0.iter().min_by_key(|(_, peer)| peer.followed.max(Some(peer.rests_until)));
            idlest.map(|(key, _)| *key).inspect(|key| _ = self.0.remove(key));
        }
        self.0.entry(peer).or_default()
    }

    pub fn is_free(&mut self, peer: PeerKey, now: Timestamp) -> bool {
        let peer = self.get(peer);
        peer.rests_until <= now && peer.asked.as_ref().is_none_or(|(_, since)| now.since(*since) > ANSWER_TIME)
    }

    /// Whether some peer was asked such a question within the last `patience`, and has yet to answer.
    pub fn is_asked(&self, such: impl Fn(&Question) -> bool, patience: Millis, now: Timestamp) -> bool {
        let mut open = self.0.values().filter_map(|peer| peer.asked.as_ref());
        open.any(|(question, since)| such(question) && now.since(*since) < patience)
    }

    pub fn note_question(&mut self, peer: PeerKey, question: &Question, now: Timestamp) {
        self.get(peer).asked = Some((question.clone(), now));
    }

    /// Returns whether the peer was quick enough to be asked for more.
    pub fn note_answer(&mut self, peer: PeerKey, now: Timestamp) -> bool {
        self.get(peer).lacks_state = false;
        let Some((Question::Blocks { .. } | Question::State { .. }, since)) = self.get(peer).asked.take() else {
            return true;
        };
        let took = *self.get(peer).took.insert(now.since(since));
        took < SLOW_ANSWER || self.0.values().filter_map(|other| other.took).all(|other| other.0 >= took.0 / 4)
    }

    pub fn note_useful(&mut self, peer: PeerKey) {
        self.get(peer).failures = 0;
    }

    pub fn note_lacking_state(&mut self, peer: PeerKey) {
        self.get(peer).lacks_state = true;
    }

    /// Ends the rest of the peers that lacked the state, since they are the ones that have a newer one.
    pub fn recall_those_that_lacked_the_state(&mut self) {
        for peer in self.0.values_mut().filter(|peer| peer.lacks_state) {
            peer.lacks_state = false;
            peer.failures = 0;
            peer.rests_until = Timestamp::default();
        }
    }

    pub fn rest(&mut self, peer: PeerKey, now: Timestamp) {
        let peer = self.get(peer);
        peer.rests_until = now + Millis(FIRST_REST.0 << peer.failures.min(16)).min(LONGEST_REST);
        peer.failures = peer.failures.saturating_add(1);
    }

    pub fn drop_liar(&mut self, peer: PeerKey, now: Timestamp) {
        self.get(peer).failures = u32::MAX;
        self.get(peer).lacks_state = false;
        self.rest(peer, now);
    }
}
