//! The parcels that wait for a connection, and the limits on those that are relayed.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use albatross_types::{Contact, Parcel, PeerKey};
use libp2p::PeerId;

use crate::bucket::{Bucket, Rate};

/// While a peer is being dialled, its latest parcels wait, for this long at most.
const MAX_HELD_PER_PEER: usize = 4;
const HOLD_TIME: Duration = Duration::from_secs(2);

/// What we relay stays under the receiver's budget for us, and no one sender can use that up.
const RELAYED_PER_PAIR: Rate = Rate { per_second: 100, burst: 200 };
const RELAYED_PER_RECEIVER: Rate = Rate { per_second: 800, burst: 1_600 };

#[derive(Default)]
pub(super) struct Outbox {
    /// The connected peers that have said that they are private. No record can make us pass parcels in to others.
    pub wards: BTreeSet<PeerKey>,
    by_pair: BTreeMap<(u16, u16), Bucket>,
    by_receiver: BTreeMap<PeerKey, Bucket>,
    held: BTreeMap<PeerKey, Held>,
    /// Spreads parcels over a cluster's gateways, so that one that is frozen does not get them all.
    turn: usize,
}

struct Held {
    since: Instant,
    /// The newest comes first.
    parcels: Vec<Vec<u8>>,
}

impl Outbox {
    pub fn tidy(&mut self, now: Instant) {
        self.held.retain(|_, held| now < held.since + HOLD_TIME);
        self.by_pair.retain(|_, bucket| bucket.spent(RELAYED_PER_PAIR, now) > 0.0);
        self.by_receiver.retain(|_, bucket| bucket.spent(RELAYED_PER_RECEIVER, now) > 0.0);
    }

    pub fn hold(&mut self, peer: PeerKey, parcel: Vec<u8>, now: Instant) {
        let held = self.held.entry(peer).or_insert(Held { since: now, parcels: Vec::new() });
        held.parcels.insert(0, parcel);
        held.parcels.truncate(MAX_HELD_PER_PEER);
    }

    pub fn take_held(&mut self, peer: &PeerKey) -> Vec<Vec<u8>> {
        self.held.remove(peer).map(|held| held.parcels).unwrap_or_default()
    }

    /// The one of these gateways whose turn it is.
    pub fn choose(&mut self, gateways: &[PeerId]) -> Option<PeerId> {
        self.turn = self.turn.wrapping_add(1);
        gateways.get(self.turn % gateways.len().max(1)).copied()
    }

    pub fn may_relay(&mut self, parcel: &Parcel, receivers: &[Contact]) -> bool {
        let now = Instant::now();
        self.by_pair.entry((parcel.from, parcel.to)).or_default().take(RELAYED_PER_PAIR, 1, now)
            && receivers
                .iter()
                .all(|to| self.by_receiver.entry(to.peer).or_default().take(RELAYED_PER_RECEIVER, 1, now))
    }
}
