//! The election blocks that the signer may attest to.

use std::collections::BTreeMap;

use albatross_types::{Epoch, Hash};

use crate::record::Record;

/// The signer attests only to election blocks that it has verified as final, and remembers this many. Two attestations
/// therefore cannot conflict, so they need no lease and no journal record.
const REMEMBERED_ELECTIONS: usize = 4_096;

/// The hashes of the latest election blocks that were verified, by the epoch that each ends.
#[derive(Default)]
pub(crate) struct VerifiedElections(BTreeMap<Epoch, Hash>);

impl VerifiedElections {
    pub fn insert(&mut self, epoch: Epoch, hash: Hash) {
        // Genesis has no outgoing validators.
        if epoch > Epoch(0) {
            self.0.insert(epoch, hash);
        }
        if self.0.len() > REMEMBERED_ELECTIONS {
            self.0.pop_first();
        }
    }

    pub fn contains(&self, epoch: Epoch, hash: Hash) -> bool {
        self.0.get(&epoch) == Some(&hash)
    }

    pub fn to_record(&self) -> Option<Record> {
        (!self.0.is_empty()).then(|| Record::Elections(self.0.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latest_elections_are_remembered() {
        let mut elections = VerifiedElections::default();
        (0..=5_000).chain([1]).for_each(|epoch| elections.insert(Epoch(epoch), Hash::ZERO));

        assert!(elections.0.into_keys().eq((905..=5_000).map(Epoch)));
    }
}
