//! Whom to ask for blocks, and when.
//!
//! Gossip brings blocks as they are made. This brings the rest: after a start, after a gap, and for a
//! branch that a block or proposal builds on.

use std::collections::BTreeMap;

use albatross_consensus::{ChainView, ClockWatch};
use albatross_messages::SyncProgress;
use albatross_types::{Hash, Height, Millis, Params, Timestamp};

/// How often a peer is asked where it stands while blocks arrive on time.
const CALM_INTERVAL: Millis = Millis(10_000);
/// With many peers each is asked less often, so that all together are asked at most once in this time.
const STATUS_SPACING: Millis = Millis(20);
/// A second peer is asked for blocks once the first has taken this long.
const SLOW_FETCH: Millis = Millis(1_000);

pub struct SyncPlan<P> {
    params: Params,
    peers: BTreeMap<P, Peer>,
    head: Option<Hash>,
    /// A peer's claim to a macro block up to this one needs no more proof. It is `None` while the store is away.
    proven_through: Option<Height>,
    /// From when on the next block counts as missing.
    overdue_at: Timestamp,
    clock: ClockWatch,
}

/// One request to one peer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ask {
    /// Where it stands, with a proof if it is ahead.
    Status,
    /// The blocks up to this one, or up to its head.
    Blocks(Option<Hash>),
}

#[derive(Default)]
struct Peer {
    /// It has answered, and so has had its chance to prove that we are behind.
    greeted: bool,
    /// The last macro block that it has claimed, while that keeps it from being greeted.
    unproven_claim: Option<Height>,
    asked: Option<(Ask, Timestamp)>,
    last_answer: Option<Timestamp>,
    wanted: Option<Option<Hash>>,
    /// After a fetch that brought nothing, so that a peer cannot keep us busy with claims.
    no_fetch_before: Timestamp,
    last_fetch: Timestamp,
}

impl<P: Ord + Copy> SyncPlan<P> {
    pub fn new(params: Params) -> Self {
        Self {
            params,
            peers: BTreeMap::new(),
            head: None,
            proven_through: None,
            overdue_at: Timestamp(0),
            clock: ClockWatch::default(),
        }
    }

    /// The peers that have answered.
    pub fn peer_count(&self) -> u32 {
        self.peers.values().filter(|peer| peer.greeted).count() as u32
    }

    pub fn handle_connected(&mut self, peer: P) {
        self.peers.entry(peer).or_default();
    }

    pub fn handle_disconnected(&mut self, peer: &P) {
        self.peers.remove(peer);
    }

    /// What the store comes back with may be behind, so each peer must answer again before it counts.
    pub fn handle_store_lost(&mut self) {
        self.proven_through = None;
        for peer in self.peers.values_mut() {
            peer.greeted = false;
            peer.unproven_claim = None;
        }
    }

    /// It includes [`Self::handle_head`].
    pub fn handle_view(&mut self, view: &ChainView, now: Timestamp) {
        self.handle_head(view.head_hash, now);
        // A stalled node does not call itself synced, whatever its peers claim.
        self.proven_through = Some(if view.stall.is_some() { Height(u64::MAX) } else { view.finalized.height });
        self.greet_proven_peers();
    }

    pub fn handle_head(&mut self, head: Hash, now: Timestamp) {
        if self.head.replace(head) != Some(head) {
            self.overdue_at = now + self.params.block_separation + self.params.resend_interval();
        }
    }

    /// `peer` sent something that builds on a block that we lack.
    pub fn handle_missing(&mut self, peer: &P, tip: Hash) {
        if let Some(peer) = self.peers.get_mut(peer) {
            peer.wanted = Some(Some(tip));
        }
    }

    /// `None` if the request failed, for whatever reason.
    pub fn handle_answer(&mut self, peer: &P, progress: Option<&SyncProgress>, now: Timestamp) {
        let Some((peer, (ask, _))) =
            self.peers.get_mut(peer).and_then(|peer| peer.asked.take().map(|asked| (peer, asked)))
        else {
            return;
        };
        peer.last_answer = Some(now);
        let progress = progress.filter(|progress| progress.fault.is_none());
        peer.greeted |= progress.is_some();
        if progress.is_some_and(|progress| progress.peer_has_more) {
            peer.wanted.get_or_insert(None);
        }
        if ask != Ask::Status && progress.is_none_or(|progress| progress.imported == 0) {
            peer.no_fetch_before = now + self.params.resend_interval();
        }
    }

    /// [`Self::handle_answer`], for an answer that claims the macro block at `claimed`.
    ///
    /// A new peer counts only once the store has reached that block or has said that it is behind. The node would
    /// otherwise call itself synced. The view that shows this may arrive before the answer or after it.
    pub fn handle_claim(&mut self, peer: &P, claimed: Height, progress: Option<&SyncProgress>, now: Timestamp) {
        let was_greeted = self.peers.get(peer).is_some_and(|peer| peer.greeted);
        self.handle_answer(peer, progress, now);
        if let Some(peer) = self.peers.get_mut(peer).filter(|peer| peer.greeted && !was_greeted) {
            peer.greeted = false;
            peer.unproven_claim = Some(claimed);
            self.greet_proven_peers();
        }
    }

    pub fn poll_request(&mut self, now: Timestamp) -> Option<(P, Ask)> {
        if self.clock.has_stepped_back(now) {
            self.overdue_at = now;
            for peer in self.peers.values_mut() {
                *peer = Peer { greeted: peer.greeted, asked: peer.asked.map(|(ask, _)| (ask, now)), ..Peer::default() };
            }
        }
        let (_, id, ask) = self.next_request().filter(|(time, ..)| *time <= now)?;
        let peer = self.peers.get_mut(&id)?;
        peer.asked = Some((ask, now));
        if ask != Ask::Status {
            peer.wanted = None;
            peer.last_fetch = now;
        }
        Some((id, ask))
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.next_request().map(|(time, ..)| time)
    }

    fn greet_proven_peers(&mut self) {
        let Some(proven_through) = self.proven_through else { return };
        for peer in self.peers.values_mut() {
            peer.greeted |= peer.unproven_claim.take_if(|claimed| *claimed <= proven_through).is_some();
        }
    }

    /// The request that is due first. Peers mostly hold the same blocks, so fetches take turns, and the
    /// one that has waited longest is next: a peer that drips blocks must not keep the turn.
    fn next_request(&self) -> Option<(Timestamp, P, Ask)> {
        let fetches = self.peers.values().filter_map(|peer| peer.asked).filter(|(ask, _)| *ask != Ask::Status);
        let next_fetch = fetches.map(|(_, since)| since + SLOW_FETCH).max().unwrap_or_default();
        let idle = self.peers.iter().filter(|(_, peer)| peer.asked.is_none());
        let requests = idle.map(|(id, peer)| match (peer.wanted, peer.last_answer) {
            (Some(tip), _) => (next_fetch.max(peer.no_fetch_before), *id, Ask::Blocks(tip)),
            (None, None) => (Timestamp(0), *id, Ask::Status),
            (None, Some(last)) => {
                let soonest =
                    last + self.params.resend_interval().max(Millis(STATUS_SPACING.0 * self.peers.len() as u64));
                let time = if peer.greeted { soonest.max(self.overdue_at).min(last + CALM_INTERVAL) } else { soonest };
                (time, *id, Ask::Status)
            }
        });
        requests.min_by_key(|(time, id, _)| (*time, self.peers[id].last_fetch))
    }
}
