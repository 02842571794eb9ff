//! Dialling: the config's addresses for ever, enough others from the address book, and validators on demand.
//!
//! Names are resolved here and not by libp2p's DNS transport, so that their addresses can be filtered before any dial.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use albatross_types::{Contact, PeerKey};
use futures::future::{BoxFuture, join_all};
use futures::stream::FuturesUnordered;
use libp2p::swarm::ConnectionId;
use libp2p::swarm::dial_opts::DialOpts;
use libp2p::{Multiaddr, PeerId};

use super::wire::peer_id;
use crate::config::PeerSettings;
use crate::peers::address::{PeerAddress, Scope};
use crate::peers::book::AddressBook;

/// Only connections that we chose count, so that those who dial us cannot become all that we hear.
const WANTED_OUTGOING: usize = 8;
const MAX_DIALS_AT_ONCE: usize = 64;
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(5);
/// For a listed address, and for a validator that we have a parcel for.
const FIRST_REDIAL: Duration = Duration::from_millis(100);
const LONGEST_REDIAL: Duration = Duration::from_secs(2);
/// For a listed address, once we have peers enough.
const IDLE_REDIAL: Duration = Duration::from_secs(30);
/// A peer that is full or has banned us lets us in first, so a connection counts only once it has lasted.
const SETTLING_TIME: Duration = Duration::from_secs(5);
/// The addresses of one name that are tried at once.
const MAX_TRIED: usize = 8;

pub(super) struct Dialling {
    pub book: AddressBook,
    pub lookups: FuturesUnordered<BoxFuture<'static, Lookup>>,
    scope: Scope,
    is_private: bool,
    targets: Vec<Target>,
    /// Each dial, for as long as it or its connection lasts, with when it got through.
    dials: HashMap<ConnectionId, (Purpose, Option<Instant>)>,
    /// The peers that have a lookup, a dial or a connection from us.
    taken: BTreeSet<PeerKey>,
    sought: BTreeMap<PeerKey, Instant>,
}

#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Listed(usize),
    Learnt(PeerKey),
}

pub(super) type Lookup = (Purpose, Result<Vec<SocketAddr>, String>);

/// An address from the config.
struct Target {
    address: PeerAddress,
    /// `None` while it is being dialled, or is connected.
    retry_at: Option<Instant>,
    pause: Duration,
    tries: usize,
}

impl Dialling {
    pub fn new(settings: &PeerSettings, book: AddressBook) -> Self {
        let target = |address| Target { address, retry_at: Some(Instant::now()), pause: FIRST_REDIAL, tries: 0 };
        let targets = settings.peers.iter().cloned().map(target).collect();
        let scope = Scope::of(settings.listen.ip(), settings.local_network);
        Self {
            book,
            lookups: Default::default(),
            scope,
            is_private: settings.private,
            targets,
            dials: Default::default(),
            taken: Default::default(),
            sought: Default::default(),
        }
    }

    /// Starts the lookups that are due.
    pub fn tend(&mut self, is_free: impl Fn(&PeerKey) -> bool, now: Instant) {
        for (index, target) in self.targets.iter_mut().enumerate() {
            if target.retry_at.take_if(|due| *due <= now).is_some() {
                self.lookups.push(look_up(Purpose::Listed(index), vec![target.address.clone()]));
            }
        }
        self.sought.retain(|_, at| now < *at + LONGEST_REDIAL);
        let listed = self.dials.values().filter(|dial| matches!(dial, (Purpose::Listed(_), Some(_)))).count();
        while !self.is_private
            && listed + self.taken.len() < WANTED_OUTGOING
            && let Some(peer) = self.book.next_to_dial(|peer| !self.taken.contains(peer) && is_free(peer), now)
        {
            self.look_up_learnt(peer, self.book.addresses(&peer).to_vec());
        }
    }

    /// Dials a peer that a record names. Returns whether a dial is under way.
    pub fn seek(&mut self, Contact { peer, addresses }: &Contact, now: Instant) -> bool {
        let under_way = self.lookups.len() + self.dials.values().filter(|(_, since)| since.is_none()).count();
        if self.taken.contains(peer)
            || self.is_private
            || self.sought.contains_key(peer)
            || under_way >= MAX_DIALS_AT_ONCE
        {
            return self.taken.contains(peer);
        }
        let addresses: Vec<_> = addresses
            .iter()
            .filter_map(|text| text.parse().ok())
            .chain(self.book.addresses(peer).iter().cloned())
            .collect();
        self.sought.insert(*peer, now);
        self.look_up_learnt(*peer, addresses);
        true
    }

    /// Returns the dial to make.
    pub fn handle_lookup(&mut self, (purpose, found): Lookup, now: Instant) -> Option<DialOpts> {
        let options =
            found.and_then(|found| self.options(purpose, found).ok_or("it has no address that we dial".into()));
        let options = options.map_err(|reason| self.fail(purpose, &reason, now)).ok()?;
        self.dials.insert(options.connection_id(), (purpose, None));
        Some(options)
    }

    /// Returns whether this is a listed peer.
    pub fn handle_established(&mut self, connection: ConnectionId, peer: &PeerKey) -> bool {
        let Some((purpose, since)) = self.dials.get_mut(&connection) else { return false };
        *since = Some(Instant::now());
        self.book.handle_reached(peer);
        matches!(purpose, Purpose::Listed(_))
    }

    /// For a dial that failed, and for a connection that closed.
    pub fn handle_ended(&mut self, connection: ConnectionId, reason: &str, now: Instant) {
        let Some((purpose, since)) = self.dials.remove(&connection) else { return };
        match purpose {
            _ if since.is_none_or(|since| now < since + SETTLING_TIME) => {}
            Purpose::Listed(index) => self.targets[index].pause = FIRST_REDIAL,
            Purpose::Learnt(peer) => self.book.forgive(&peer),
        }
        self.fail(purpose, reason, now);
    }

    /// Each dial has a port of its own: from the listening one, two peers that dial each other at once would
    /// get one broken connection.
    fn options(&mut self, purpose: Purpose, mut found: Vec<SocketAddr>) -> Option<DialOpts> {
        let known = |peer: PeerId, found: Vec<SocketAddr>| {
            let addresses: Vec<Multiaddr> =
                found.into_iter().take(MAX_TRIED).map(|address| PeerAddress::from(address).into()).collect();
            let options = DialOpts::peer_id(peer).condition(libp2p::swarm::dial_opts::PeerCondition::Always);
            (!addresses.is_empty()).then(|| options.addresses(addresses).allocate_new_port().build())
        };
        found.sort();
        found.dedup();
        match purpose {
            Purpose::Learnt(peer) => {
                known(peer_id(&peer)?, found.into_iter().filter(|address| self.scope.allows(address.ip())).collect())
            }
            Purpose::Listed(index) => {
                let target = &mut self.targets[index];
                if let Some(peer) = target.address.peer() {
                    return known(peer, found);
                }
                // One at a time and in turn, since a name may also stand for this very node.
                target.tries += 1;
                let address = PeerAddress::from(*found.get(target.tries % found.len().max(1))?);
                Some(DialOpts::unknown_peer_id().address(address.into()).allocate_new_port().build())
            }
        }
    }

    fn look_up_learnt(&mut self, peer: PeerKey, mut addresses: Vec<PeerAddress>) {
        addresses.retain(|address| self.scope.may_look_up(address));
        self.taken.insert(peer);
        self.lookups.push(look_up(Purpose::Learnt(peer), addresses));
    }

    fn fail(&mut self, purpose: Purpose, reason: &str, now: Instant) {
        match purpose {
            Purpose::Learnt(peer) => {
                self.taken.remove(&peer);
                self.book.handle_failure(&peer, now);
            }
            Purpose::Listed(index) => {
                let is_well_connected =
                    self.dials.values().filter(|(_, since)| since.is_some()).count() >= WANTED_OUTGOING;
                let target = &mut self.targets[index];
                let longest = if is_well_connected { IDLE_REDIAL } else { LONGEST_REDIAL };
                if (LONGEST_REDIAL / 2..LONGEST_REDIAL).contains(&target.pause) {
                    tracing::warn!(address = %target.address, reason, "cannot connect to a peer (is it up, and on this chain?); still trying");
                }
                target.retry_at = Some(now + target.pause.min(longest));
                target.pause = longest.min(2 * target.pause);
            }
        }
    }
}

fn look_up(purpose: Purpose, addresses: Vec<PeerAddress>) -> BoxFuture<'static, Lookup> {
    Box::pin(async move {
        let lookups = addresses.iter().map(|address| async {
            tokio::time::timeout(LOOKUP_TIMEOUT, address.resolve())
                .await
                .unwrap_or_else(|_| Err("the lookup timed out".into()))
        });
        let found = join_all(lookups).await.into_iter().reduce(|all, more| match (all, more) {
            (Ok(all), Ok(more)) => Ok([all, more].concat()),
            (all, more) => all.or(more),
        });
        (purpose, found.unwrap_or(Ok(Vec::new())))
    })
}
