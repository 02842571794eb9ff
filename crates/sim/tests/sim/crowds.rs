//! The overlay at full size.

use albatross_sim::{Crowd, Misconduct};

#[test]
fn five_hundred_and_twelve_validators_have_a_certificate_in_under_a_second_and_a_half() {
    let report = Crowd::honest(512).run();
    assert!(report.last_certificate_ms.is_some_and(|ms| ms < 1_500) && report.wronged == 0, "{report:?}");
}

#[test]
fn every_honest_vote_arrives_when_170_are_silent_or_forging() {
    for misconduct in [Misconduct::Silent, Misconduct::Forging] {
        let report = Crowd { faulty: 170, misconduct, ..Crowd::honest(512) }.run();
        assert!(report.last_certificate_ms.is_some() && report.wronged == 0, "{misconduct:?}: {report:?}");
    }
}

#[test]
fn one_more_silent_validator_leaves_no_certificate() {
    assert_eq!(Crowd { faulty: 11, ..Crowd::honest(32) }.run().last_certificate_ms, None);
    assert!(Crowd { faulty: 10, ..Crowd::honest(32) }.run().last_certificate_ms.is_some());
}

#[test]
fn double_votes_inside_the_overlay_are_proved() {
    for seed in 0..4 {
        let report = Crowd { seed, faulty: 20, misconduct: Misconduct::DoubleVoting, ..Crowd::honest(64) }.run();
        assert!(report.last_certificate_ms.is_some() && report.wronged == 0 && report.accused >= 15, "{report:?}");
    }
}

#[test]
fn work_grows_with_the_logarithm_of_the_crowd_where_all_to_all_grows_with_the_crowd() {
    let [small, large] = [32, 512].map(|validators| Crowd::honest(validators).run());
    // From 5 levels to 9, against sixteen times the validators.
    assert!(large.messages_per_node < 2.5 * small.messages_per_node, "{small:?} {large:?}");
    assert!(large.checks_per_node < 2.5 * small.checks_per_node, "{small:?} {large:?}");

    let plain = Crowd { all_to_all: true, ..Crowd::honest(128) }.run();
    assert_eq!((plain.messages_per_node, plain.checks_per_node), (127.0, 86.0));
}

#[test]
fn crowds_of_any_size_finish() {
    for validators in [1, 2, 3, 5, 9, 17, 33, 70] {
        let report = Crowd { faulty: (validators - 1) / 3, ..Crowd::honest(validators) }.run();
        assert!(report.last_certificate_ms.is_some_and(|ms| ms < 2_000), "{validators}: {report:?}");
    }
}
