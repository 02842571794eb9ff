//! One status for all holders: how far they are, which sharings they have, and for whom enough of them can sign.

use std::collections::{BTreeMap, BTreeSet};

use albatross_messages::SignerStatus;
use albatross_threshold::Holder;
use albatross_threshold::wire::HolderStatus;
use albatross_types::{Address, Hash, Height};
use tokio::task::spawn_blocking;

use super::Holders;
use super::known::KnownSharing;
use super::link::{SUSPICION, scatter};
use crate::port::CallError;

/// A holder's last status, arranged for looking things up.
pub(super) struct Stock {
    pub holder: Holder,
    is_up: bool,
    sharings: BTreeSet<Hash>,
    paused: BTreeMap<Address, String>,
}

impl Holders {
    /// The greatest height that an honest holder has reached for certain.
    pub(super) fn vouched_height(&self, heights: impl Iterator<Item = Height>) -> Height {
        let mut heights: Vec<_> = heights.collect();
        heights.sort_unstable();
        heights.into_iter().nth_back(self.shape.overlap() - 1).unwrap_or_default()
    }

    pub(super) fn finalized(&self) -> Height {
        self.vouched_height(self.links.iter().filter_map(|link| link.finalized()))
    }

    /// Fetches the sharings that enough holders name and that are new here. An id is a hash, so any holder may send them.
    pub(super) async fn learn_sharings(&self) -> Result<(), CallError> {
        let mut counts = BTreeMap::<Hash, usize>::new();
        self.stocks().into_iter().flat_map(|stock| stock.sharings).for_each(|id| *counts.entry(id).or_default() += 1);
        counts.retain(|_, count| *count >= self.shape.threshold());
        let mut missing: BTreeSet<Hash> = {
            let known = &mut self.state().sharings;
            known.retain(|id, _| counts.contains_key(id));
            counts.into_keys().filter(|id| !known.contains_key(id)).collect()
        };
        if missing.is_empty() {
            return Ok(());
        }
        let ids: Vec<_> = missing.iter().copied().collect();
        let mut answers = scatter(&self.links, |link| {
            let ids = ids.clone();
            async move { link.describe(ids).await }
        });
        while !missing.is_empty()
            && let Some((_, answer)) = answers.recv().await
        {
            let wanted: Vec<_> = answer.unwrap_or_default().into_iter().filter(|it| missing.remove(&it.id())).collect();
            if let Some(other) = wanted.iter().find(|sharing| sharing.shape != self.shape) {
                return Err(CallError::Failed(format!(
                    "the keys of {} are shared {}, but `threshold` and `holders` say {}",
                    other.address, other.shape, self.shape
                )));
            }
            let decoded = spawn_blocking(|| wanted.into_iter().filter_map(KnownSharing::of).collect::<Vec<_>>()).await;
            self.state().sharings.extend(decoded.unwrap_or_default());
        }
        Ok(())
    }

    /// It also chooses the sharings to sign with.
    pub(super) fn status(&self) -> SignerStatus {
        let stocks = self.stocks();
        let finalized = self.finalized();
        let threshold = self.shape.threshold();
        let state = &mut *self.state();

        // During a refresh there are two sharings of the same keys. A faulty holder can make either look usable.
        let failed = state.failed.as_ref().filter(|(_, at)| at.elapsed() < SUSPICION);
        let mut sharings: Vec<_> = state.sharings.iter().map(|(id, known)| (*id, &known.sharing)).collect();
        sharings.sort_by_key(|(id, sharing)| {
            let able = stocks.iter().filter(|stock| stock.is_up && stock.lack(&sharing.address, id).is_none());
            let able = able.count();
            (able >= threshold, failed.is_none_or(|(ids, _)| !ids.contains(id)), able, sharing.generation)
        });
        let best: BTreeMap<_, _> = sharings.into_iter().map(|it| ((it.1.address, it.1.keys.signing_key), it)).collect();

        let mut in_use = BTreeMap::<Address, Vec<Hash>>::new();
        let mut paused = BTreeMap::new();
        for (id, sharing) in best.values() {
            in_use.entry(sharing.address).or_default().push(*id);
            let lack = |stock: &Stock| Some(format!("{}: {}", stock.holder, stock.paused.get(&sharing.address)?));
            let pauses: Vec<_> = stocks.iter().filter_map(lack).collect();
            if pauses.len() > self.shape.spare() {
                paused.extend(pauses.into_iter().next().map(|reason| (sharing.address, reason)));
            }
        }
        let keys = best.values().map(|(_, sharing)| (sharing.address, sharing.keys.keys())).collect();
        state.in_use = in_use;
        SignerStatus { chain_id: self.spec.id, finalized, keys, paused: paused.into_iter().collect() }
    }

    /// Of the holders that have ever answered.
    pub(super) fn stocks(&self) -> Vec<Stock> {
        let stocks = self.links.iter().filter_map(|link| {
            let HolderStatus { sharings, paused, .. } = link.seen().status.clone()?;
            let is_up = link.trouble().is_none();
            Some(Stock {
                holder: link.holder,
                is_up,
                sharings: BTreeSet::from_iter(sharings),
                paused: BTreeMap::from_iter(paused),
            })
        });
        stocks.collect()
    }
}

impl Stock {
    /// Why this holder cannot sign for `validator` in that sharing.
    pub fn lack(&self, validator: &Address, sharing: &Hash) -> Option<String> {
        match self.sharings.contains(sharing) {
            true => self.paused.get(validator).cloned(),
            false => Some(format!("it lacks the share of {validator} that the others use")),
        }
    }
}
