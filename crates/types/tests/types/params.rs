use albatross_testkit::short_params;
use albatross_types::*;

#[test]
fn quorum_of_512_slots_is_342_and_171_is_more_than_faulty() {
    let params = Params::default();
    assert_eq!((params.slots, params.quorum(), params.more_than_faulty()), (512, 342, 171));
}

#[test]
fn quorum_is_the_least_above_two_thirds_for_any_number_of_slots() {
    for slots in 1..=4_096 {
        let params = Params { slots, ..Params::default() };
        let quorum = params.quorum();
        let faulty = params.more_than_faulty() - 1;
        assert!(3 * quorum > 2 * slots && 3 * (quorum - 1) <= 2 * slots, "{slots}");
        assert_eq!(slots - faulty, quorum, "the honest slots alone are a quorum");
        assert!(2 * quorum - slots > faulty, "two quorums of {slots} share an honest slot");
    }
}

#[test]
fn each_parameter_is_accepted_at_its_limits_and_refused_past_them() {
    const HOUR: u64 = 3_600_000;
    type Setter = fn(&mut Params, u64);
    let limits: [(&str, Setter, u64, u64); 14] = [
        ("slots", |p, v| p.slots = v as u16, 1, 4_096),
        ("blocks_per_batch", |p, v| p.blocks_per_batch = v as u32, 2, 1_024),
        ("batches_per_epoch", |p, v| p.batches_per_epoch = v as u32, 1, 1_000_000),
        ("block_separation", |p, v| p.block_separation.0 = v, 0, HOUR),
        ("skip_timeout", |p, v| p.skip_timeout.0 = v, 100, HOUR),
        ("tendermint_timeout", |p, v| p.tendermint_timeout.0 = v, 100, HOUR),
        ("tendermint_timeout_per_round", |p, v| p.tendermint_timeout_per_round.0 = v, 1, HOUR),
        ("clock_drift", |p, v| p.clock_drift.0 = v, 100, HOUR),
        ("jail_epochs", |p, v| p.jail_epochs = v as u32, 1, 10_000),
        ("upgrade_threshold_percent", |p, v| p.upgrade_threshold_percent = v as u8, 51, 99),
        ("max_body_bytes", |p, v| p.max_body_bytes = v as u32, 4_096, 4 << 20),
        ("validator_deposit", |p, v| p.validator_deposit.0 = v, 1, u64::MAX),
        ("minimum_stake", |p, v| p.minimum_stake.0 = v, 1, u64::MAX),
        ("minimum_fee", |p, v| p.minimum_fee.0 = v, 0, u32::MAX.into()),
    ];
    for (name, set, least, most) in limits {
        let verdict = |value| {
            let mut params = Params::default();
            set(&mut params, value);
            params.validate().map_err(|error| error.name)
        };
        assert_eq!((verdict(least), verdict(most)), (Ok(()), Ok(())), "{name}");
        for outside in [least.checked_sub(1), most.checked_add(1)].into_iter().flatten() {
            assert_eq!(verdict(outside), Err(name), "{outside}");
        }
    }
}

#[test]
fn error_states_the_value_and_its_range() {
    let error = Params { skip_timeout: Millis(5), ..Params::default() }.validate().unwrap_err();
    assert_eq!(error.to_string(), "skip_timeout is 5ms, but must be from 100ms to 3600000ms");
}

#[test]
fn macro_block_is_the_last_of_its_batch_and_an_election_the_last_of_its_epoch() {
    let params = short_params();
    let heights = |test: fn(&Params, Height) -> bool| Vec::from_iter((0..=24).filter(|at| test(&params, Height(*at))));
    assert_eq!(heights(Params::is_macro), [0, 4, 8, 12, 16, 20, 24]);
    assert_eq!(heights(Params::is_election), [0, 12, 24]);
    assert_eq!(heights(Params::is_snapshot), [8, 20]);

    let edges = [0, 1, 4, 5, 12, 13].map(Height);
    assert_eq!(edges.map(|height| params.batch_of(height).0), [0, 1, 1, 2, 3, 4]);
    assert_eq!(edges.map(|height| params.epoch_of(height).0), [0, 1, 1, 1, 1, 2]);
    assert_eq!(edges.map(|height| params.last_macro(height).0), [0, 0, 4, 4, 12, 12]);
    assert_eq!(edges.map(|height| params.next_macro(height).0), [4, 4, 8, 8, 16, 16]);
    assert_eq!(params.end_of(Epoch(2)), Height(24));
}

#[test]
fn largest_height_epoch_and_round_do_not_overflow() {
    let params = Params::default();
    assert_eq!(params.next_macro(Height(u64::MAX)), Height(u64::MAX));
    assert_eq!(params.end_of(params.epoch_of(Height(u64::MAX))), Height(u64::MAX));
    assert_eq!(params.round_timeout(Round(u32::MAX)), Millis(4_294_967_297_000));
}

#[test]
fn least_fee_grows_with_size_from_version_two() {
    let params = Params { minimum_fee: Amount(3), ..Params::default() };
    let fees = |version| [1, 200, 201].map(|bytes| params.least_fee(Version(version), bytes).0);
    assert_eq!((fees(1), fees(2)), ([3, 3, 3], [3, 3, 6]));
}

#[test]
fn the_next_snapshot_and_election_are_the_first_above_a_height() {
    for batches_per_epoch in 1..4 {
        let params = Params { blocks_per_batch: 3, batches_per_epoch, ..Params::default() };
        for height in 0..30 {
            let above = || (height + 1..).map(Height);
            assert_eq!(Some(params.next_snapshot(Height(height))), above().find(|it| params.is_snapshot(*it)));
            assert_eq!(Some(params.next_election(Height(height))), above().find(|it| params.is_election(*it)));
        }
    }
}
