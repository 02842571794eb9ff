//! Algorithm 2: who produces a micro block, and who proposes in a round.

use albatross_crypto::{Domain, Seed};
use albatross_types::{BitSet, Height, Round, Slot};

use crate::prf::Prf;

/// All slots, shuffled by the parent's seed and walked as a ring.
///
/// The paper removes punished slots before the shuffle. A producer could then redraw its successor by
/// choosing which proofs to include, so here they are shuffled too, and passed over.
pub struct SlotOrder<'a> {
    shuffled: Vec<u16>,
    punished: &'a BitSet,
}

impl<'a> SlotOrder<'a> {
    /// `punished` has one bit for each slot, and there is at least one.
    pub fn new(seed: Seed, punished: &'a BitSet) -> Self {
        let mut shuffled: Vec<u16> = (0..punished.capacity()).collect();
        let mut prf = Prf::new(Domain::Shuffle, seed);
        for last in (1..shuffled.len()).rev() {
            shuffled.swap(last, prf.below(last as u64 + 1) as usize);
        }
        Self { shuffled, punished }
    }

    pub fn micro_owner(&self, height: Height) -> Slot {
        self.eligible_from((height.0 % self.shuffled.len() as u64) as usize)[0]
    }

    pub fn proposer(&self, round: Round) -> Slot {
        let eligible = self.eligible_from(0);
        eligible[round.0 as usize % eligible.len()]
    }

    /// Never empty: if every slot is punished, none is passed over.
    fn eligible_from(&self, position: usize) -> Vec<Slot> {
        let all_punished = self.punished.count() == self.punished.capacity();
        let ring = self.shuffled[position..].iter().chain(&self.shuffled[..position]);
        ring.filter(|slot| all_punished || !self.punished.contains(**slot)).map(|slot| Slot(*slot)).collect()
    }
}
