use albatross_consensus::SlotOrder;
use albatross_types::{BitSet, Height, Round};

use crate::seed;

const SLOTS: u16 = 16;

/// The owners of heights and the proposers of rounds from zero on, twice around the ring.
fn draw(number: u32, punished: &[u16]) -> (Vec<u16>, Vec<u16>) {
    let punished = BitSet::of(SLOTS, punished.iter().copied());
    let order = SlotOrder::new(seed(number), &punished);
    (0..2 * SLOTS).map(|at| (order.micro_owner(Height(at.into())).0, order.proposer(Round(at.into())).0)).unzip()
}

#[test]
fn heights_and_rounds_walk_one_ring_that_holds_each_slot_once() {
    let (owners, proposers) = draw(0, &[]);
    assert_eq!(owners, proposers);
    assert_eq!(owners[..16], owners[16..]);
    let mut ring = owners[..16].to_vec();
    ring.sort();
    assert_eq!(ring, Vec::from_iter(0..SLOTS));
    assert_ne!(draw(1, &[]).0, owners);
}

#[test]
fn punished_slots_pass_their_height_to_the_next_in_the_ring() {
    let (ring, _) = draw(0, &[]);
    let (owners, _) = draw(0, &[ring[3], ring[4], ring[15]]);
    assert_eq!([2, 3, 4, 5, 15].map(|height| owners[height]), [ring[2], ring[5], ring[5], ring[5], ring[0]]);
}

#[test]
fn rounds_count_only_slots_that_are_not_punished() {
    let (ring, _) = draw(0, &[]);
    let (_, proposers) = draw(0, &[ring[0], ring[2]]);
    assert_eq!([0, 1, 13, 14].map(|round| proposers[round]), [ring[1], ring[3], ring[15], ring[1]]);
}

#[test]
fn punishing_a_slot_redraws_no_other_owner() {
    for (number, slot) in (0..8).flat_map(|number| (0..SLOTS).map(move |slot| (number, slot))) {
        for (before, after) in draw(number, &[]).0.into_iter().zip(draw(number, &[slot]).0) {
            assert_eq!(after != before, before == slot);
        }
    }
}

#[test]
fn last_slot_that_is_not_punished_owns_everything() {
    assert_eq!(draw(0, &Vec::from_iter(1..SLOTS)), (vec![0; 32], vec![0; 32]));
}

#[test]
fn no_slot_is_passed_over_when_all_are_punished() {
    assert_eq!(draw(0, &Vec::from_iter(0..SLOTS)), draw(0, &[]));
}

#[test]
fn largest_height_and_round_have_an_owner() {
    let punished = BitSet::new(SLOTS);
    let last = draw(0, &[]).0[15];
    let order = SlotOrder::new(seed(0), &punished);
    assert_eq!((order.micro_owner(Height(u64::MAX)).0, order.proposer(Round(u32::MAX)).0), (last, last));
}

#[test]
fn each_slot_owns_a_height_about_equally_often() {
    let punished = BitSet::new(SLOTS);
    let mut counts = [0; SLOTS as usize];
    for number in 0..3_200 {
        counts[usize::from(SlotOrder::new(seed(number), &punished).micro_owner(Height(5)).0)] += 1;
    }
    // The mean is 200 and the standard deviation 14.
    assert!(counts.iter().all(|count| (145..=255).contains(count)), "{counts:?}");
}
