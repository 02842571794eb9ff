//! The peers that we know of, and which to dial next.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use albatross_types::{Contact, Hash, PeerKey};
use serde::{Deserialize, Serialize};

use crate::peers::address::PeerAddress;

const FORMAT: u8 = 1;
/// In a full book an entry makes way only for one of better standing, or for an equal one once it has failed, so
/// hearsay cannot push out peers that we have reached.
const MAX_ENTRIES: usize = 1_024;
const FIRST_REDIAL: Duration = Duration::from_millis(250);
const LONGEST_REDIAL: Duration = Duration::from_secs(30);
/// A peer that we have only heard of is forgotten after this many failed dials. Others are dialled for ever.
const HEARSAY_TRIES: u32 = 3;

pub struct AddressBook {
    /// Orders the peers differently on each node, so that not all dial the same ones.
    salt: Hash,
    entries: BTreeMap<PeerKey, Entry>,
}

struct Entry {
    addresses: Vec<PeerAddress>,
    standing: Standing,
    failures: u32,
    retry_at: Instant,
}

/// Where the book is full, an entry makes way only for a better one, or for an equal one once it has failed.
/// A peer that we could never reach at its own addresses counts as hearsay then.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    /// Another peer named it.
    Hearsay,
    /// It gave its addresses itself.
    Met,
    /// We have reached it.
    Reached,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u8,
    peers: Vec<(Hash, Standing, Vec<String>)>,
}

impl AddressBook {
    pub fn new(salt: Hash) -> Self {
        Self { salt, entries: BTreeMap::new() }
    }

    pub fn learn(&mut self, peer: PeerKey, mut addresses: Vec<PeerAddress>, standing: Standing, now: Instant) {
        addresses.truncate(Contact::MAX_ADDRESSES);
        match self.entries.get_mut(&peer) {
            // Hearsay never pushes out what a peer said itself, but may know where a lost one has gone.
            Some(known) if standing == Standing::Hearsay => {
                if let Some(new) =
                    addresses.into_iter().find(|new| known.failures > 0 && !known.addresses.contains(new))
                {
                    known.addresses.truncate(Contact::MAX_ADDRESSES - 1);
                    known.addresses.push(new);
                }
            }
            Some(_) if addresses.is_empty() => drop(self.entries.remove(&peer)),
            Some(known) => (known.addresses, known.standing) = (addresses, standing.max(known.standing)),
            None => {
                if !addresses.is_empty() && self.make_room(standing) {
                    self.entries.insert(peer, Entry { addresses, standing, failures: 0, retry_at: now });
                }
            }
        }
    }

    pub fn handle_reached(&mut self, peer: &PeerKey) {
        if let Some(entry) = self.entries.get_mut(peer) {
            entry.standing = Standing::Reached;
        }
    }

    /// For a connection that has lasted.
    pub fn forgive(&mut self, peer: &PeerKey) {
        self.entries.get_mut(peer).into_iter().for_each(|entry| entry.failures = 0);
    }

    /// For a dial that failed, and for a connection that ended.
    pub fn handle_failure(&mut self, peer: &PeerKey, now: Instant) {
        let Some(entry) = self.entries.get_mut(peer) else { return };
        entry.retry_at = now + LONGEST_REDIAL.min(FIRST_REDIAL * (1 << entry.failures.min(16)));
        entry.failures = entry.failures.saturating_add(1);
        if entry.standing == Standing::Hearsay && entry.failures >= HEARSAY_TRIES {
            self.entries.remove(peer);
        }
    }

    pub fn next_to_dial(&self, is_free: impl Fn(&PeerKey) -> bool, now: Instant) -> Option<PeerKey> {
        let due = self.entries.iter().filter(|(peer, entry)| entry.retry_at <= now && is_free(peer));
        due.min_by_key(|(peer, entry)| (entry.failures, self.rank(peer, 0))).map(|(peer, _)| *peer)
    }

    pub fn addresses(&self, peer: &PeerKey) -> &[PeerAddress] {
        self.entries.get(peer).map_or(&[], |entry| &entry.addresses)
    }

    /// `None` for a peer that has not given us an address itself.
    pub fn contact(&self, peer: &PeerKey) -> Option<Contact> {
        let entry = self.entries.get(peer).filter(|entry| entry.standing > Standing::Hearsay)?;
        Some(Contact { peer: *peer, addresses: entry.addresses.iter().map(ToString::to_string).collect() })
    }

    /// Some of `connected`, other ones for each `draw`.
    pub fn sample(&self, connected: impl Iterator<Item = PeerKey>, count: usize, draw: u64) -> Vec<Contact> {
        let mut peers: Vec<_> = connected.collect();
        peers.sort_by_cached_key(|peer| self.rank(peer, draw));
        peers.iter().filter_map(|peer| self.contact(peer)).take(count).collect()
    }

    /// JSON, without the hearsay.
    pub fn save(&self) -> String {
        let stored =
            |(peer, entry): (&PeerKey, &Entry)| Some((Hash(peer.0), entry.standing, self.contact(peer)?.addresses));
        let stored = Stored { format: FORMAT, peers: self.entries.iter().filter_map(stored).collect() };
        serde_json::to_string(&stored).expect("it has only strings and lists") + "\n"
    }

    pub fn load(&mut self, text: &str, now: Instant) -> Result<(), String> {
        let stored: Stored = serde_json::from_str(text).map_err(|error| error.to_string())?;
        if stored.format != FORMAT {
            return Err(format!("it has format {}, but this release reads format {FORMAT}", stored.format));
        }
        for (peer, standing, addresses) in stored.peers {
            self.learn(PeerKey(peer.0), addresses.iter().filter_map(|text| text.parse().ok()).collect(), standing, now);
        }
        Ok(())
    }

    fn make_room(&mut self, standing: Standing) -> bool {
        if self.entries.len() < MAX_ENTRIES {
            return true;
        }
        let worth = |entry: &Entry| {
            let is_in_doubt = entry.standing == Standing::Met && entry.failures >= HEARSAY_TRIES;
            (if is_in_doubt { Standing::Hearsay } else { entry.standing }, std::cmp::Reverse(entry.failures))
        };
        let worst = self.entries.iter().min_by_key(|(_, entry)| worth(entry));
        let worst = worst.filter(|(_, entry)| worth(entry) < (standing, std::cmp::Reverse(0))).map(|(peer, _)| *peer);
        worst.is_some_and(|peer| self.entries.remove(&peer).is_some())
    }

    fn rank(&self, peer: &PeerKey, draw: u64) -> Hash {
        Hash::untagged(&[&self.salt.0[..], &peer.0, &draw.to_le_bytes()].concat())
    }
}
