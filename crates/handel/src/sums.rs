//! The verified votes for one ballot, level by level, and what a new contribution would add to them.

use albatross_crypto::BlsSum;
use albatross_types::{Aggregate, Ballot, BitSet, Certificate, ValidatorSet};

use crate::Overlay;

#[derive(Default)]
pub(crate) struct Sums {
    levels: [LevelSums; Overlay::DEPTHS],
}

#[derive(Default)]
struct LevelSums {
    best: Option<Votes>,
    /// Single clusters' votes, kept to fill the gaps of a later, larger contribution.
    singles: Vec<Votes>,
}

#[derive(Clone)]
pub(crate) struct Votes {
    pub signers: BitSet,
    pub weight: u16,
    pub sum: BlsSum,
}

impl Sums {
    /// The slots that a contribution to a level would add, if its signature holds.
    pub fn score(&self, validators: &ValidatorSet, depth: usize, signers: &BitSet) -> u16 {
        let level = &self.levels[depth];
        let weight = validators.weight(signers);
        let Some(best) = level.best.as_ref().filter(|best| !best.signers.is_disjoint(signers)) else { return weight };
        let fillers = level.singles.iter().filter(|single| single.signers.is_disjoint(signers));
        fillers.fold(weight, |sum, single| sum + single.weight).saturating_sub(best.weight)
    }

    pub fn add(&mut self, depth: usize, votes: Votes, is_single: bool) {
        let level = &mut self.levels[depth];
        if is_single && level.singles.iter().all(|single| single.signers.is_disjoint(&votes.signers)) {
            level.singles.push(votes.clone());
        }
        let joined = level
            .best
            .iter()
            .chain(&level.singles)
            .fold(votes, |sum, part| if sum.signers.is_disjoint(&part.signers) { sum.plus(part) } else { sum });
        if level.best.as_ref().is_none_or(|best| joined.weight > best.weight) {
            level.best = Some(joined);
        }
    }

    /// Our half of the subtree at `depth`.
    pub fn below(&self, depth: usize) -> Option<Votes> {
        let mut parts = self.parts(depth);
        let first = parts.next()?.clone();
        Some(parts.fold(first, Votes::plus))
    }

    pub fn weight_below(&self, depth: usize) -> u16 {
        self.parts(depth).map(|votes| votes.weight).sum()
    }

    pub fn weight(&self) -> u16 {
        self.weight_below(Overlay::DEPTHS)
    }

    fn parts(&self, depth: usize) -> impl Iterator<Item = &Votes> {
        self.levels[..depth].iter().filter_map(|level| level.best.as_ref())
    }
}

impl Votes {
    pub fn aggregate(self, ballot: Ballot) -> Aggregate {
        Aggregate { ballot, certificate: Certificate { signers: self.signers, signature: self.sum.signature() } }
    }

    /// For votes with no signer in common.
    fn plus(mut self, other: &Self) -> Self {
        self.signers.insert_all(&other.signers);
        Self { signers: self.signers, weight: self.weight + other.weight, sum: self.sum.plus(&other.sum) }
    }
}
