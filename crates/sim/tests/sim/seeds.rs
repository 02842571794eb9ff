//! Runs in which every property must hold.

use albatross_sim::{Scenario, run_seeds};

/// Each seed that has ever failed.
const REGRESSIONS: [u64; 5] = [41, 145, 153, 260, 362];

#[test]
fn the_first_seeds_violate_nothing_and_exercise_every_fault_and_attack() {
    let summary = run_seeds(1..=120, |_| ());
    assert_eq!((summary.seeds, &summary.violations), (120, &vec![]));
    let expected = [
        "blocks proposed again",
        "clock jumps",
        "crashes",
        "duplicated messages",
        "election",
        "fetches of missing blocks",
        "forgeries",
        "invalid blocks sent",
        "invalid messages refused",
        "jailed for a double proposal",
        "jailed for a double vote",
        "jailed for a fork",
        "lost messages",
        "macro blocks decided after round 0",
        "partitions",
        "prevotes against an earlier lock",
        "private skip certificates",
        "proofs chosen to steer",
        "reverts",
        "rounds voted without a lock",
        "skip",
        "stake moved to steer",
        "stalls",
        "unsynced writes lost or torn",
        "upgrades",
        "writes to a full disk",
    ];
    let missing: Vec<_> = expected.into_iter().filter(|name| !summary.counts.contains_key(name)).collect();
    assert_eq!(missing, Vec::<&str>::new());
}

#[test]
fn seeds_that_once_failed_pass() {
    for seed in REGRESSIONS {
        assert_eq!(Scenario::from_seed(seed).run().violation, None);
    }
}

#[test]
fn a_seed_gives_the_same_trace_each_time_and_another_seed_does_not() {
    let real = |seed| Scenario {
        real_signatures: true,
        transactions: true,
        end_at_ms: Some(5_000),
        ..Scenario::calm(seed, 3)
    };
    for scenario in [Scenario::from_seed, real] {
        let [first, again, other] = [7, 7, 8].map(|seed| scenario(seed).run());
        assert_eq!(first, again);
        assert_ne!(first.trace_hash, other.trace_hash);
    }
}
