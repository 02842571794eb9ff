//! The paper's numbers, from smaller runs than the docs show.

use albatross_sim::figures;

#[test]
fn the_largest_safe_stake_is_just_over_a_quarter() {
    assert_eq!([500, 512].map(|slots| format!("{:.4}", figures::largest_safe_stake(slots))), ["0.2510", "0.2519"]);
    assert!(figures::safe_stake().svg().is_ok_and(|svg| svg.contains("binomial bound")));
}

#[test]
fn forks_get_three_times_rarer_with_each_block() {
    let chains = 600.0;
    for (length, share) in &figures::fork_lengths(chains as u64).series[0].points[..3] {
        let expected = 3f64.powf(-length);
        assert!((share - expected).abs() < 3.0 * (expected * (1.0 - expected) / chains).sqrt(), "{share} at {length}");
    }
}

#[test]
fn skip_blocks_start_when_validators_go_offline_and_die_away() {
    let counts: Vec<f64> = figures::skip_blocks(1_800).series[0].points.iter().map(|(_, skips)| *skips).collect();
    let sum = |buckets: &[f64]| buckets.iter().sum::<f64>();
    assert_eq!(sum(&counts[..2]), 0.0);
    assert!(sum(&counts[2..5]) > 2.0 * sum(&counts[9..]) && sum(&counts[2..5]) > 20.0, "{counts:?}");
}

#[test]
fn an_optimistic_block_takes_one_delay_and_a_pessimistic_one_a_share_of_the_timeout() {
    let figure = figures::block_time(1);
    for ((delay, optimistic), (_, pessimistic)) in figure.series[0].points.iter().zip(&figure.series[1].points) {
        assert!((0.7 * delay..1.1 * delay + 10.0).contains(optimistic), "{optimistic} at {delay}");
        assert!((optimistic + 400.0..4_000.0).contains(pessimistic), "{pessimistic} at {delay}");
    }
}
