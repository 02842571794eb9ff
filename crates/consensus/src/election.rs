//! Algorithm 1: each slot goes to a validator with a probability in proportion to its stake.

use std::ops::Range;

use albatross_crypto::{Domain, Seed};
use albatross_types::{Address, Amount, Member, ValidatorKeys, ValidatorSet, Version};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::prf::Prf;

/// A validator as the snapshot before an election saw it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Candidate {
    pub address: Address,
    pub keys: ValidatorKeys,
    pub stake: Amount,
    pub signalled_version: Version,
}

/// The paper's Table I: stakes laid end to end.
pub struct StakeRanges {
    ends: Vec<u64>,
}

impl StakeRanges {
    pub fn new(stakes: impl IntoIterator<Item = Amount>) -> Self {
        let ends = stakes.into_iter().scan(Amount::ZERO, |total, stake| {
            *total = total.saturating_add(stake);
            Some(total.0)
        });
        Self { ends: ends.collect() }
    }

    pub fn total(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> + '_ {
        std::iter::once(&0).chain(&self.ends).zip(&self.ends).map(|(start, end)| *start..*end)
    }

    /// The position of the stake whose range contains `point`.
    pub fn holder(&self, point: u64) -> usize {
        self.ends.partition_point(|end| *end <= point)
    }
}

/// Draws `slots` slots. `None` if the candidates have no stake.
pub fn elect(candidates: &[Candidate], seed: Seed, slots: u16) -> Option<ValidatorSet> {
    let mut ordered: Vec<&Candidate> = candidates.iter().collect();
    ordered.sort_by_key(|candidate| candidate.address);
    let ranges = StakeRanges::new(ordered.iter().map(|candidate| candidate.stake));
    if ranges.total() == 0 {
        return None;
    }
    let mut won = vec![0; ordered.len()];
    let mut prf = Prf::new(Domain::Election, seed);
    for _ in 0..slots {
        won[ranges.holder(prf.below(ranges.total()))] += 1;
    }
    let winners = ordered.into_iter().zip(won).filter(|(_, slots)| *slots > 0);
    ValidatorSet::new(
        winners.map(|(winner, slots)| Member { address: winner.address, keys: winner.keys, slots }).collect(),
    )
}
