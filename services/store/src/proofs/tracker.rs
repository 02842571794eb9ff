//! Which links lack a quorum, and how far the proof reaches. No call waits for a disk or a signature.

use std::collections::BTreeSet;
use std::sync::Mutex;

use albatross_proto::store::WatchLinksResponse;
use albatross_runtime::Metrics;
use albatross_storage::Elections;
use albatross_types::{Canonical, ChainId, Epoch};
use prometheus::IntGauge;
use tokio::sync::watch;

use super::lock;

/// Of the links that lack a quorum, this many of the oldest are open, since the proof waits for them, and as
/// many of the newest, since those are being signed now.
const OPEN_AT_EACH_END: usize = 4;

pub(super) struct Tracker {
    chain_id: ChainId,
    elections: Elections,
    state: Mutex<State>,
    updates: watch::Sender<WatchLinksResponse>,
    attested_epoch: IntGauge,
    proved_epoch: IntGauge,
}

struct State {
    elected: Epoch,
    /// The epochs up to `elected` whose links lack a quorum.
    missing: BTreeSet<Epoch>,
    proved: Epoch,
}

impl Tracker {
    pub fn new(chain_id: ChainId, elections: Elections, metrics: &Metrics) -> Self {
        Self {
            chain_id,
            elections,
            state: Mutex::new(State { elected: Epoch(0), missing: BTreeSet::new(), proved: Epoch(0) }),
            updates: watch::Sender::default(),
            attested_epoch: metrics.gauge("attested_epoch", "Every link up to this epoch has a quorum of attestations"),
            proved_epoch: metrics.gauge("proved_epoch", "The epoch of the newest proof of the election chain"),
        }
    }

    pub fn open_epochs(&self) -> Vec<Epoch> {
        self.with(|State { missing, .. }| {
            let ends = missing.iter().take(OPEN_AT_EACH_END).chain(missing.iter().rev().take(OPEN_AT_EACH_END));
            ends.copied().collect::<BTreeSet<_>>().into_iter().collect()
        })
    }

    pub fn has_quorum(&self, epoch: Epoch) -> bool {
        self.with(|state| (Epoch(1)..=state.elected).contains(&epoch) && !state.missing.contains(&epoch))
    }

    pub fn note_quorum(&self, epoch: Epoch) {
        self.with(|state| state.missing.remove(&epoch));
    }

    /// For a link that had its quorum.
    pub fn note_loss(&self, epoch: Epoch) {
        self.with(|state| state.missing.insert(epoch));
    }

    pub fn note_proof(&self, epoch: Epoch) {
        self.with(|state| state.proved = epoch);
    }

    pub fn watch(&self) -> watch::Receiver<WatchLinksResponse> {
        self.with(|_| self.updates.subscribe())
    }

    /// Takes in new elections before `call`, and publishes the outcome after it.
    fn with<R>(&self, call: impl FnOnce(&mut State) -> R) -> R {
        let latest = self.elections.latest();
        let state = &mut *lock(&self.state);
        state.missing.extend((state.elected.next().0..=latest.0).map(Epoch));
        state.elected = state.elected.max(latest);
        let result = call(state);

        let attested = state.missing.first().map_or(state.elected, |first| first.previous());
        self.attested_epoch.set(attested.0 as i64);
        self.proved_epoch.set(state.proved.0 as i64);
        let update = WatchLinksResponse {
            chain_id: self.chain_id.encode(),
            elected_epoch: state.elected.0,
            attested_epoch: attested.0,
            proved_epoch: state.proved.0,
        };
        self.updates.send_if_modified(|last| std::mem::replace(last, update) != *last);
        result
    }
}
