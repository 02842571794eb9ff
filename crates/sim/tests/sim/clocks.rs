//! Clocks that are wrong by hours, and are then set right.

use albatross_sim::{Fault, FaultKind, Report, Scenario};

const HOUR_MS: i64 = 3_600_000;
const CORRECTED_AT_MS: u64 = 25_000;

/// The clocks of the first nodes are off by `skews_ms`, from the fifth second on.
fn run_with(skews_ms: &[i64], seed: u64, validators: usize) -> Report {
    let fault = |(node, &ms)| Fault {
        at_ms: 5_000,
        duration_ms: CORRECTED_AT_MS - 5_000,
        kind: FaultKind::ClockSkew { node, ms },
    };
    let faults = skews_ms.iter().enumerate().map(fault).collect();
    let mut scenario = Scenario { faults, calm_at_ms: CORRECTED_AT_MS, ..Scenario::calm(seed, validators) };
    scenario.params.blocks_per_batch = 4;
    let report = scenario.run();
    assert_eq!(report.violation, None);
    report
}

#[test]
fn the_chain_recovers_within_a_minute_from_wrong_clocks_that_are_no_quorum() {
    for (seed, skews_ms) in (0..).zip([[3, 0], [-3, 0], [3, 3], [1, -1]]) {
        let report = run_with(&skews_ms.map(|hours| hours * HOUR_MS), seed, 4);
        assert!(report.virtual_ms < CORRECTED_AT_MS + 60_000, "{skews_ms:?}: {} ms", report.virtual_ms);
    }
}

#[test]
fn a_block_that_a_quorum_finalised_on_a_fast_clock_holds_the_chain_until_its_time_and_no_longer() {
    let waited_ms = run_with(&[HOUR_MS], 0, 1).virtual_ms - CORRECTED_AT_MS;
    assert!(waited_ms.abs_diff(HOUR_MS as u64) < 60_000, "{waited_ms} ms");
}
