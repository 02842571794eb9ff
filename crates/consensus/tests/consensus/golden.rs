//! Draws that every node must agree on, and bytes that outlive a release.

use std::sync::Arc;

use albatross_consensus::tendermint::Lock;
use albatross_consensus::{Candidate, Finality, SlotOrder, Tip, elect};
use albatross_types::*;

use crate::election::candidates;
use crate::seed;

/// The PRF, written again from its definition: block `i` hashes the tag, the seed and `i` and gives four
/// little-endian words. A draw drops the words at or over the largest multiple of its bound.
fn prf(tag: &str, seed: Seed) -> impl FnMut(u64) -> u64 {
    let mut words = (0u64..).flat_map(move |index| {
        let block = Hash::untagged(&[tag.as_bytes(), &[0], &seed.0, &index.to_le_bytes()].concat()).0;
        [0, 8, 16, 24].map(|at| u64::from_le_bytes(block[at..at + 8].try_into().unwrap()))
    });
    move |bound| {
        let limit = (1u128 << 64) / u128::from(bound) * u128::from(bound);
        words.find(|word| u128::from(*word) < limit).unwrap() % bound
    }
}

fn slots_won(stakes: &[u64], seed: Seed) -> Vec<usize> {
    let candidates = candidates(stakes);
    let elected = elect(&candidates, seed, 512).unwrap();
    candidates.iter().map(|candidate| elected.slots_of(&candidate.address).len()).collect()
}

fn shuffled(slots: u16, seed: Seed) -> Vec<u16> {
    let punished = BitSet::new(slots);
    let order = SlotOrder::new(seed, &punished);
    (0..slots).map(|round| order.proposer(Round(round.into())).0).collect()
}

#[test]
fn election_follows_its_definition() {
    // The second total is just over 2^63, so that about half of all words are dropped.
    for stakes in [[10, 50, 15], [1 << 62, 1 << 62, 1 << 40], [1, 1, 2]] {
        for seed in (0..4).map(seed) {
            let mut draw = prf("albatross/v1/election", seed);
            let mut expected = [0; 3];
            for _ in 0..512 {
                let point = draw(stakes.iter().sum());
                expected[(0..3).find(|last| point < stakes[..=*last].iter().sum()).unwrap()] += 1;
            }
            assert_eq!(slots_won(&stakes, seed), expected);
        }
    }
}

#[test]
fn shuffle_is_fisher_yates_from_the_last_position_down() {
    for slots in [1, 2, 7, 512] {
        let mut draw = prf("albatross/v1/shuffle", seed(1));
        let mut expected = Vec::from_iter(0..slots);
        for count in (2..=slots).rev() {
            expected.swap(usize::from(count) - 1, draw(count.into()) as usize);
        }
        assert_eq!(shuffled(slots, seed(1)), expected);
    }
}

#[test]
fn election_is_pinned() {
    assert_eq!(slots_won(&[10, 50, 15], Seed([7; 32])), [73, 340, 99]);
}

#[test]
fn shuffle_is_pinned() {
    assert_eq!(shuffled(512, Seed([7; 32]))[..12], [343, 367, 368, 366, 278, 443, 30, 185, 401, 25, 467, 53]);
}

/// Holds `value` to groups of hex, in which `ab*3` stands for `ababab`.
#[track_caller]
fn assert_pinned<T: Canonical + std::fmt::Debug + PartialEq>(value: &T, layout: &str) {
    let group = |group: &str| {
        let (digits, times) = group.split_once('*').unwrap_or((group, "1"));
        digits.repeat(times.parse().unwrap())
    };
    let expected: String = layout.split_whitespace().map(group).collect();
    assert_eq!(hex::encode(value.encode()), expected);
    assert_eq!(T::decode(&hex::decode(expected).unwrap()).as_ref(), Ok(value));
}

const HEADER: &str = "01 0200 0700000000000000 11*32 0800000000000000 22*32 33*32 44*32 01";
const KEYS: ValidatorKeys = ValidatorKeys {
    format: Format,
    signing: PublicKey([0x61; 32]),
    voting: BlsPublicKey([0x62; 48]),
    proof: ProofPublicKey([0x63; 32]),
};

fn header() -> Header {
    Header {
        format: Format,
        version: Version(2),
        height: Height(7),
        parent_hash: Hash([0x11; 32]),
        timestamp: Timestamp(8),
        seed: Seed([0x22; 32]),
        state_root: Hash([0x33; 32]),
        body_hash: Hash([0x44; 32]),
        kind: HeaderKind::Skip,
    }
}

fn only(address: u8) -> Arc<ValidatorSet> {
    Arc::new(ValidatorSet::new(vec![Member { address: Address([address; 20]), keys: KEYS, slots: 8 }]).unwrap())
}

#[test]
fn tip_is_pinned() {
    let mut history = MountainRange::default();
    history.push(Hash([0x79; 32]));
    let tip = Tip {
        hash: Hash([0x77; 32]),
        header: header(),
        validators: only(0xa1),
        previous_validators: Some(only(0xb2)),
        election_hash: Hash([0x78; 32]),
        punished: BitSet::of(8, [3]),
        pending_skips: vec![Slot(3)],
        history,
    };
    let layout = format!(
        "77*32 {HEADER} 01000000 a1*20 01 61*32 62*48 63*32 0800 01 01000000 b2*20 01 61*32 62*48 63*32 0800
         78*32 0800 08 01000000 0300 0100000000000000 01000000 79*32"
    );
    assert_pinned(&tip, &layout);
}

#[test]
fn finality_is_pinned() {
    let block = BlockId { height: Height(4), hash: Hash([0x77; 32]) };
    assert_pinned(
        &Finality { block, timestamp: Timestamp(7), election_hash: Hash([0x78; 32]), validators: only(0xa1) },
        "0400000000000000 77*32 0700000000000000 78*32 01000000 a1*20 01 61*32 62*48 63*32 0800",
    );
}

#[test]
fn lock_is_pinned() {
    let prevotes = Certificate { signers: BitSet::of(4, [0, 2]), signature: BlsSignature([0x52; 96]) };
    assert_pinned(
        &Lock { header: header(), body: Body::default(), polka: Polka { round: Round(3), prevotes } },
        &format!("{HEADER} 00000000 00000000 00 03000000 0400 05 52*96"),
    );
}

#[test]
fn candidate_is_pinned() {
    assert_pinned(
        &Candidate { address: Address([0xa1; 20]), keys: KEYS, stake: Amount(9), signalled_version: Version(2) },
        "a1*20 01 61*32 62*48 63*32 0900000000000000 0200",
    );
}
