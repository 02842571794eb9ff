//! The checks can fail: each of these runs is sound until one thing is broken.

use albatross_sim::{Fault, FaultKind, Property, Role, Scenario};
use albatross_types::Sabotage;

const SEEDS: u64 = 200;

fn under(faults: impl IntoIterator<Item = Fault>, seed: u64, validators: usize) -> Scenario {
    let mut scenario = Scenario { faults: faults.into_iter().collect(), ..Scenario::calm(seed, validators) };
    scenario.calm_at_ms = scenario.faults.iter().map(|fault| fault.at_ms + fault.duration_ms).max().unwrap_or(0);
    scenario.params.blocks_per_batch = 2;
    scenario
}

fn split_with_twins(seed: u64, colluders: usize) -> Scenario {
    let partition = Fault { at_ms: 1_000, duration_ms: 40_000, kind: FaultKind::Partition { one_way: false } };
    Scenario { colluders, roles: vec![Role::Twins], ..under([partition], seed, 7) }
}

/// The first seed at which `run` violates `property`.
fn first_violation(property: Property, run: impl Fn(u64) -> albatross_sim::Report) -> u64 {
    let found = (0..SEEDS).find(|seed| run(*seed).violation.is_some_and(|violation| violation.property == property));
    found.unwrap_or_else(|| panic!("no seed violates {property:?}"))
}

fn assert_caught(sabotage: Sabotage, property: Property, scenario: impl Fn(u64) -> Scenario) {
    let seed = first_violation(property, |seed| sabotage.during(|| scenario(seed).run()));
    assert_eq!(scenario(seed).run().violation, None);
}

#[test]
fn a_quorum_that_is_too_low_finalises_two_blocks() {
    assert_caught(Sabotage::LowQuorum, Property::Finality, |seed| split_with_twins(seed, 2));
}

#[test]
fn an_ignored_lock_is_caught() {
    let discord = Fault { at_ms: 0, duration_ms: 120_000, kind: FaultKind::Discord };
    assert_caught(Sabotage::IgnoredLock, Property::Locks, |seed| under([discord], seed, 4));
}

#[test]
fn a_signer_that_skips_its_sync_signs_a_conflict_after_a_power_cut() {
    let discord = Fault { at_ms: 0, duration_ms: 60_000, kind: FaultKind::Discord };
    let cuts = (1..20).map(|cut| Fault {
        at_ms: 3_000 * cut,
        duration_ms: 0,
        kind: FaultKind::PowerCut { node: cut as usize % 4 },
    });
    assert_caught(Sabotage::SkippedSync, Property::NoEquivocation, |seed| {
        under(cuts.clone().chain([discord]), seed, 4)
    });
}

/// Two of seven validators collude, and nothing else goes wrong.
fn timely_with(role: Role, seed: u64) -> Scenario {
    let mut scenario = Scenario { colluders: 2, roles: vec![role], end_at_ms: Some(25_000), ..Scenario::calm(seed, 7) };
    scenario.params.blocks_per_batch = 10;
    scenario
}

#[test]
fn an_owner_that_builds_only_on_its_own_head_is_skipped() {
    assert_caught(Sabotage::OwnHeadOnly, Property::NoWrongfulSkip, |seed| timely_with(Role::Splitting, seed));
}

#[test]
fn one_skip_timer_for_all_tied_heads_gets_the_owner_of_a_late_one_skipped() {
    assert_caught(Sabotage::SharedSkipTimer, Property::NoWrongfulSkip, |seed| timely_with(Role::Splitting, seed));
}

#[test]
fn an_owner_whose_tree_is_too_full_for_a_tied_head_is_skipped() {
    assert_caught(Sabotage::DroppedTie, Property::NoWrongfulSkip, |seed| timely_with(Role::Splitting, seed));
}

#[test]
fn a_pool_that_keeps_the_first_proof_lets_a_decoy_hide_an_offence() {
    assert_caught(Sabotage::FirstProofOnly, Property::Accountability, |seed| {
        let mut scenario = timely_with(Role::Decoys, seed);
        scenario.params.blocks_per_batch = 4;
        scenario.params.batches_per_epoch = 1;
        scenario
    });
}

#[test]
fn a_full_node_that_starts_without_the_last_epochs_validators_is_caught() {
    let late_start = Fault { at_ms: 0, duration_ms: 30_000, kind: FaultKind::PowerCut { node: 3 } };
    assert_caught(Sabotage::ForgottenValidators, Property::Correctness, |seed| {
        let mut scenario = Scenario { full_nodes: [(3, 2)].into(), ..under([late_start], seed, 4) };
        scenario.params.batches_per_epoch = 3;
        scenario
    });
}

#[test]
fn a_new_journal_that_needs_no_new_block_signs_a_conflict_for_a_faulty_proposer() {
    assert_caught(Sabotage::StaleJournal, Property::NoEquivocation, |seed| Scenario {
        calm_at_ms: 20_000,
        ..under([], seed, 4)
    });
}

#[test]
fn colluders_above_one_third_finalise_two_blocks() {
    let seed = first_violation(Property::Finality, |seed| {
        Scenario { colluding_slots: 512, ..split_with_twins(seed, 3) }.run()
    });
    assert_eq!(split_with_twins(seed, 3).run().violation, None);
}

#[test]
fn silent_colluders_above_one_third_stop_finality() {
    let scenario = Scenario { colluders: 2, roles: vec![Role::Silent], colluding_slots: 512, ..under([], 0, 4) };
    assert_eq!(scenario.run().violation.map(|violation| violation.property), Some(Property::Liveness));
}
