//! Algorithm 2: who produces a micro block, and who proposes in a round.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use albatross_crypto::{Domain, Seed};
use albatross_types::{BitSet, Height, Round, Slot};

use crate::prf::Prf;

/// Each block's shuffle is needed several times, to check it and in every view, and siblings share theirs.
const REMEMBERED_SHUFFLES: usize = 8;

thread_local! {
    /// The latest first. They only save time: a shuffle depends on its seed and its length alone.
    static SHUFFLES: RefCell<VecDeque<(Seed, Arc<[u16]>)>> = const { RefCell::new(VecDeque::new()) };
}

/// All slots, shuffled by the parent's seed and walked as a ring.
///
/// The paper removes punished slots before the shuffle. A producer could then redraw its successor by
/// choosing which proofs to include, so here they are shuffled too, and passed over.
pub struct SlotOrder<'a> {
    shuffled: Arc<[u16]>,
    punished: &'a BitSet,
}

impl<'a> SlotOrder<'a> {
    /// `punished` has one bit for each slot, and there is at least one.
    pub fn new(seed: Seed, punished: &'a BitSet) -> Self {
        let slots = punished.capacity();
        let shuffled = SHUFFLES.with_borrow_mut(|shuffles| {
            let known = shuffles.iter().find(|(known, order)| *known == seed && order.len() == usize::from(slots));
            if let Some((_, order)) = known {
                return order.clone();
            }
            let order = shuffle(seed, slots);
            shuffles.truncate(REMEMBERED_SHUFFLES - 1);
            shuffles.push_front((seed, order.clone()));
            order
        });
        Self { shuffled, punished }
    }

    pub fn micro_owner(&self, height: Height) -> Slot {
        let position = (height.0 % self.shuffled.len() as u64) as usize;
        self.eligible_from(position).next().expect("some slot is always eligible")
    }

    pub fn proposer(&self, round: Round) -> Slot {
        let eligible: Vec<Slot> = self.eligible_from(0).collect();
        eligible[round.0 as usize % eligible.len()]
    }

    /// Never empty: if every slot is punished, none is passed over.
    fn eligible_from(&self, position: usize) -> impl Iterator<Item = Slot> {
        let all_punished = self.punished.count() == self.punished.capacity();
        let ring = self.shuffled[position..].iter().chain(&self.shuffled[..position]);
        ring.filter(move |slot| all_punished || !self.punished.contains(**slot)).map(|slot| Slot(*slot))
    }
}

fn shuffle(seed: Seed, slots: u16) -> Arc<[u16]> {
    let mut order: Vec<u16> = (0..slots).collect();
    let mut prf = Prf::new(Domain::Shuffle, seed);
    for last in (1..order.len()).rev() {
        order.swap(last, prf.below(last as u64 + 1) as usize);
    }
    order.into()
}
