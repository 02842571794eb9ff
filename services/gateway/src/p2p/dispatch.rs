//! Dividing what comes from the network among our aggregators.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_proto::gateway::watch_votes_response::Event;
use albatross_types::{Aggregate, Occasion};
use tokio::sync::mpsc;

const MAX_REPLICAS: usize = 64;
/// What one aggregator may lag by.
const BACKLOG: usize = 4_096;
/// The earliest make way.
const MAX_CLAIMS: usize = 1_024;

#[derive(Clone, Default)]
pub(crate) struct Dispatch(Arc<Mutex<Replicas>>);

#[derive(Default)]
struct Replicas {
    queues: BTreeMap<u64, mpsc::Sender<Event>>,
    /// The proposer has the last word on who works on what, and we learn it from who sends.
    claims: BTreeMap<Occasion, u64>,
}

impl Dispatch {
    /// `None` if there are too many replicas.
    pub fn subscribe(&self, replica: u64) -> Option<mpsc::Receiver<Event>> {
        let mut replicas = self.live();
        let (sender, receiver) = mpsc::channel(BACKLOG);
        (replicas.queues.len() < MAX_REPLICAS).then(|| replicas.queues.insert(replica, sender)).map(|_| receiver)
    }

    pub fn claim(&self, occasion: Occasion, replica: u64) {
        let claims = &mut self.live().claims;
        claims.insert(occasion, replica);
        if claims.len() > MAX_CLAIMS {
            let earliest = claims.keys().copied().min_by_key(Occasion::height);
            earliest.inspect(|earliest| _ = claims.remove(earliest));
        }
    }

    /// Until one has claimed them, all replicas get these votes: the fallback must not depend on a guess.
    pub fn send_gossip(&self, votes: &Aggregate) {
        let replicas = self.live();
        let claimant =
            replicas.claims.get(&votes.ballot.occasion()).filter(|replica| replicas.queues.contains_key(replica));
        for (_, queue) in
            replicas.queues.iter().filter(|(replica, _)| claimant.is_none_or(|claimant| claimant == *replica))
        {
            let _ = queue.try_send(Event::Votes(votes.clone().into()));
        }
    }

    pub fn send_parcel(&self, occasion: Occasion, parcel: Vec<u8>) {
        let replicas = self.live();
        let claimant = replicas.claims.get(&occasion).and_then(|replica| replicas.queues.get(replica));
        let ranked =
            || replicas.queues.iter().max_by_key(|(replica, _)| occasion.rank(**replica)).map(|(_, queue)| queue);
        let _ = claimant.or_else(ranked).map(|queue| queue.try_send(Event::Parcel(parcel)));
    }

    fn live(&self) -> MutexGuard<'_, Replicas> {
        let mut replicas = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        replicas.queues.retain(|_, queue| !queue.is_closed());
        replicas
    }
}
