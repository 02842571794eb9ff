//! A limit on how many of something each of many parties may hold at once.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Clone)]
pub struct Quota<K> {
    limit: usize,
    held: Arc<Mutex<BTreeMap<K, usize>>>,
}

/// Given back when it is dropped.
pub struct Share<K: Ord> {
    party: K,
    held: Arc<Mutex<BTreeMap<K, usize>>>,
}

impl<K: Ord + Clone> Quota<K> {
    /// `limit` is at least one.
    pub fn new(limit: usize) -> Self {
        Self { limit, held: Arc::default() }
    }

    pub fn take(&self, party: K) -> Option<Share<K>> {
        let mut held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        let count = held.entry(party.clone()).or_default();
        (*count < self.limit).then(|| {
            *count += 1;
            Share { party, held: self.held.clone() }
        })
    }
}

impl<K: Ord> Drop for Share<K> {
    fn drop(&mut self) {
        let mut held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        match held.get_mut(&self.party) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(held.remove(&self.party)),
        }
    }
}
