//! Runs in which every property must hold.

use albatross_sim::{Fault, FaultKind, Scenario, run_seeds};

/// Each seed that has ever failed.
const REGRESSIONS: [u64; 9] = [41, 145, 153, 260, 362, 3307, 5042, 5773, 17190];

#[test]
fn the_first_seeds_violate_nothing_and_exercise_every_fault_and_attack() {
    let summary = run_seeds(1..=120, |_| ());
    assert_eq!((summary.seeds, &summary.violations), (120, &vec![]));
    let expected = [
        "blocks proposed again",
        "clock jumps",
        "crashes",
        "decoy proofs",
        "duplicated messages",
        "election",
        "fetches of missing blocks",
        "fallbacks to gossip",
        "first copies lost",
        "forgers caught in the overlay",
        "locks handed to a new lease",
        "new journals attacked",
        "one-way partitions",
        "parcels",
        "forgeries",
        "invalid blocks sent",
        "invalid messages refused",
        "jailed for a double proposal",
        "jailed for a double vote",
        "jailed for a fork",
        "lost messages",
        "macro blocks decided after round 0",
        "offences that an honest block had to answer",
        "partitions",
        "private skip certificates",
        "proofs chosen to steer",
        "reverts",
        "rounds voted without a lock",
        "runs of blocks fetched in parallel",
        "siblings with other evidence",
        "skip",
        "stake moved to steer",
        "stalls",
        "states downloaded",
        "unsynced writes lost or torn",
        "upgrades",
        "writes to a full disk",
    ];
    let missing: Vec<_> = expected.into_iter().filter(|name| !summary.counts.contains_key(name)).collect();
    assert_eq!(missing, Vec::<&str>::new());
}

/// Only about one in forty of the seeds with long discord gets that far, so the search starts at one that does.
#[test]
fn a_lock_is_given_up_for_a_later_quorum_and_nothing_is_violated() {
    let mut reports = (947..4_000).step_by(20).map(|seed| Scenario::from_seed(seed).run());
    assert!(reports.any(|report| {
        assert_eq!(report.violation, None);
        report.counts.contains_key("prevotes against an earlier lock")
    }));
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

/// Seven honest validators for two minutes, all of it under `kinds`.
fn counts_under(seed: u64, kinds: &[FaultKind], ring: bool) -> albatross_sim::Counts {
    let faults = kinds.iter().map(|kind| Fault { at_ms: 0, duration_ms: 120_000, kind: *kind }).collect();
    let mut scenario = Scenario { faults, ring, end_at_ms: Some(120_000), ..Scenario::calm(seed, 7) };
    scenario.params.blocks_per_batch = 10;
    let report = scenario.run();
    assert_eq!(report.violation, None);
    report.counts
}

#[test]
fn clocks_that_are_off_by_300_ms_cost_no_block_and_the_overlay_needs_no_fallback() {
    let counts = counts_under(
        1,
        &[FaultKind::ClockSkew { node: 0, ms: 300 }, FaultKind::ClockSkew { node: 1, ms: -300 }],
        false,
    );
    assert!(counts["checkpoint"] >= 11 && counts["parcels"] > 0, "{counts:?}");
    for mishap in ["skip", "macro blocks decided after round 0", "fallbacks to gossip"] {
        assert_eq!(counts.get(mishap), None, "{mishap}");
    }
}

#[test]
fn rounds_end_although_the_first_copy_of_every_vote_is_lost() {
    let counts = counts_under(1, &[FaultKind::FirstCopiesLost], false);
    assert!(counts["checkpoint"] >= 8 && counts["first copies lost"] > 100, "{counts:?}");
}

/// The overlay's order is a hash of the elected set. Some orders fit the ring well enough to need no fallback.
#[test]
fn the_fallback_finishes_when_each_validator_reaches_only_two_others() {
    assert!((1..=20).map(|seed| counts_under(seed, &[], true)).any(|counts| {
        assert!(counts["checkpoint"] >= 6, "{counts:?}");
        counts.contains_key("fallbacks to gossip")
    }));
}

/// A proposal, the prevotes and the precommits each take 100 ms, and the power goes while each is on its way.
#[test]
fn finality_resumes_after_a_blackout_at_each_step_of_a_round_and_a_locked_block_is_kept() {
    let first_macro_block = |faults: Vec<Fault>| {
        let mut scenario = Scenario { faults, calm_at_ms: 10_000, latency_ms: 100..=100, ..Scenario::calm(1, 4) };
        scenario.params.blocks_per_batch = 4;
        let report = scenario.run();
        assert_eq!(report.violation, None);
        report.blocks.into_iter().find(|(_, header)| header.macro_fields().is_some()).unwrap()
    };
    let (decided_at, locked) = first_macro_block(Vec::new());
    for (before, is_locked) in [(250, false), (150, false), (30, true)] {
        let blackout = Fault { at_ms: decided_at - before, duration_ms: 2_000, kind: FaultKind::Blackout };
        let (at_ms, header) = first_macro_block(vec![blackout]);
        assert!(at_ms > blackout.at_ms + blackout.duration_ms && (header == locked || !is_locked), "{before}");
    }
}
