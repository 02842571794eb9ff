//! The state's files under power cuts and flipped bits.

use albatross_sim::{StorageReport, StorageTrial};

fn assert_nothing_is_lost(seed: u64, flip_spacing: usize) -> StorageReport {
    let report = StorageTrial { seed, flip_spacing }.run().unwrap_or_else(|flaw| panic!("seed {seed}, {flaw}"));
    assert!(report.power_cuts > 50 && report.resumed > report.power_cuts / 3, "too little was written: {report:?}");
    assert!(report.flips_found_at_start > 0 && report.flips_found_in_reading > 0, "{report:?}");
    report
}

#[test]
fn power_cut_at_any_write_loses_nothing_and_a_flipped_bit_is_repaired_and_never_served() {
    assert_nothing_is_lost(1, 97);
}

#[test]
#[ignore = "a long check"]
fn so_it_is_with_many_seeds_and_a_flip_in_every_byte() {
    let reports: Vec<_> = (0..100).map(|seed| assert_nothing_is_lost(seed, if seed == 0 { 1 } else { 97 })).collect();
    let total = |of: fn(&StorageReport) -> usize| reports.iter().map(of).sum::<usize>();
    println!(
        "{} power cuts; {} flips, of which {} were found at a start, {} in reading, and the rest were in free room",
        total(|report| report.power_cuts),
        total(|report| report.flips),
        total(|report| report.flips_found_at_start),
        total(|report| report.flips_found_in_reading),
    );
}
