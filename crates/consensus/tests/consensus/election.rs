use albatross_consensus::{Candidate, StakeRanges, elect};
use albatross_types::*;

use crate::seed;

/// In order of address.
pub fn candidates(stakes: &[u64]) -> Vec<Candidate> {
    let candidate = |(stake, number): (&u64, u8)| Candidate {
        address: Address([number; 20]),
        keys: ValidatorKeys {
            format: Format,
            signing: PublicKey([number; 32]),
            voting: BlsPublicKey([number; 48]),
            proof: ProofPublicKey([number; 32]),
        },
        stake: Amount(*stake),
        signalled_version: Version::FIRST,
    };
    stakes.iter().zip(1..).map(candidate).collect()
}

#[test]
fn stakes_map_to_the_ranges_of_the_papers_table_one() {
    let ranges = StakeRanges::new([10, 50, 15].map(Amount));
    assert_eq!(ranges.ranges().collect::<Vec<_>>(), [0..10, 10..60, 60..75]);
    assert_eq!([0, 9, 10, 59, 60, 74].map(|point| ranges.holder(point)), [0, 0, 1, 1, 2, 2]);
    assert_eq!(ranges.total(), 75);
}

#[test]
fn slots_are_won_in_proportion_to_stake() {
    // With the second total, a plain modulo would give the first candidate a half in place of a third.
    for stakes in [&[10, 50, 15, 1][..], &[1 << 62, 1 << 63]] {
        let candidates = candidates(stakes);
        let elections: Vec<_> = (0..100).map(|number| elect(&candidates, seed(number), 512).unwrap()).collect();
        assert!(elections.iter().all(|elected| elected.slots() == 512));
        for candidate in &candidates {
            let won: usize = elections.iter().map(|elected| elected.slots_of(&candidate.address).len()).sum();
            let share = candidate.stake.0 as f64 / stakes.iter().sum::<u64>() as f64;
            let mean = 51_200.0 * share;
            let deviation = (51_200.0 * share * (1.0 - share)).sqrt();
            assert!((won as f64 - mean).abs() < 4.0 * deviation, "{won} slots where about {mean} are due");
        }
    }
}

#[test]
fn election_depends_on_the_seed_but_not_on_the_order_of_candidates() {
    let mut candidates = candidates(&[10, 50, 15]);
    let elected = elect(&candidates, seed(0), 512);
    candidates.reverse();
    assert_eq!(elect(&candidates, seed(0), 512), elected);
    assert_ne!(elect(&candidates, seed(1), 512), elected);
}

#[test]
fn candidate_without_stake_is_never_a_member() {
    let candidates = candidates(&[0, 1, 0]);
    let winner = Member { address: candidates[1].address, keys: candidates[1].keys, slots: 512 };
    assert_eq!(elect(&candidates, seed(0), 512).unwrap().members(), [winner]);
}

#[test]
fn no_stake_elects_nobody() {
    assert_eq!(elect(&[], seed(0), 512), None);
    assert_eq!(elect(&candidates(&[0, 0]), seed(0), 512), None);
}
