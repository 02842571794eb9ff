//! A validator that is away for many epochs comes back, while a colluder lies to it.

use albatross_sim::{Counts, Fault, FaultKind, Role, Scenario, Service};

const BACK_AT_MS: u64 = 50_000;
const LATECOMER: usize = 6;

/// The latecomer is away from `leaves_at_ms`. An epoch has twelve blocks.
fn scenario(seed: u64, leaves_at_ms: u64) -> Scenario {
    let away = FaultKind::PowerCut { node: LATECOMER };
    let mut scenario = Scenario {
        colluders: 1,
        roles: vec![Role::Forging],
        faults: vec![Fault { at_ms: leaves_at_ms, duration_ms: BACK_AT_MS - leaves_at_ms, kind: away }],
        calm_at_ms: BACK_AT_MS,
        transactions: true,
        ..Scenario::calm(seed, 7)
    };
    scenario.params.blocks_per_batch = 4;
    scenario.params.batches_per_epoch = 3;
    scenario
}

fn with_full_nodes(scenario: Scenario) -> Scenario {
    Scenario { full_nodes: (0..scenario.nodes()).map(|node| (node, 1)).collect(), ..scenario }
}

/// Some seed has all of `wanted` happen, and none before it violates anything.
#[track_caller]
fn assert_shows(wanted: &[&str], scenario: impl Fn(u64) -> Scenario) {
    let counts = |seed| -> Counts {
        let report = scenario(seed).run();
        assert_eq!(report.violation, None);
        report.counts
    };
    assert!((0..20).map(counts).any(|counts| wanted.iter().all(|name| counts.contains_key(name))));
}

#[test]
fn a_history_node_fetches_runs_of_blocks_and_blames_only_the_liar() {
    assert_shows(&["runs of blocks fetched in parallel", "liars caught in catching up"], |seed| scenario(seed, 0));
}

#[test]
fn a_full_node_whose_next_blocks_are_pruned_downloads_the_state() {
    assert_shows(&["states downloaded"], |seed| with_full_nodes(scenario(seed, 6_000)));
}

#[test]
fn a_download_goes_on_after_the_store_crashes() {
    assert_shows(&["downloads resumed after a restart", "states downloaded"], |seed| {
        let mut scenario = with_full_nodes(scenario(seed, 0));
        let crash = FaultKind::Crash { node: LATECOMER, service: Service::Store };
        scenario.latency_ms = 200..=200;
        scenario.faults.push(Fault { at_ms: BACK_AT_MS + 1_400 + 100 * seed, duration_ms: 0, kind: crash });
        scenario.calm_at_ms += 4_000;
        scenario
    });
}
