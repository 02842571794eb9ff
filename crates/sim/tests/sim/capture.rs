//! A captured proposer with one captured holder.

use albatross_sim::Capture;
use albatross_threshold::Shape;

fn assert_no_offence(seeds: u64) {
    let capture = Capture::new(Shape::DEFAULT);
    let (mut signatures, mut power_cuts) = (0, 0);
    for seed in 0..seeds {
        let report = capture.run(seed);
        assert_eq!(report.offence, None, "seed {seed}");
        signatures += report.signatures as u64;
        power_cuts += report.power_cuts as u64;
    }
    println!("{seeds} seeds: {signatures} signatures and {power_cuts} power cuts, with no offence");
    assert!(signatures > 2 * seeds && power_cuts > seeds, "the attack hardly ran");
}

#[test]
fn they_get_no_offence_out_of_three_of_four() {
    assert_no_offence(60);
}

#[test]
#[ignore = "it takes minutes; run `.ci/long capture`"]
fn they_get_no_offence_out_of_three_of_four_in_5000_seeds() {
    assert_no_offence(5_000);
}

#[test]
fn the_same_attack_gets_each_kind_of_offence_out_of_weak_shapes() {
    for shape in ["2-of-3", "3-of-5"] {
        let capture = Capture::new(shape.parse().unwrap());
        let mut missing = vec!["header", "proposal", "prevote", "precommit"];
        for seed in 0..500 {
            let offence = capture.run(seed).offence.unwrap_or_default().to_lowercase();
            missing.retain(|kind| !offence.contains(kind));
            if missing.is_empty() {
                break;
            }
        }
        assert!(missing.is_empty(), "{shape} gave no offence of {missing:?}");
    }
}
