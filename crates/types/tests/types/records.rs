//! The bytes that the state and the store hold. A change here changes state roots or strands data.

use albatross_types::*;

use crate::assert_pinned;
use crate::encodings::{DOUBLE_PROPOSAL, HEADER, MICRO};
use crate::samples::*;

#[test]
fn account_staker_and_supply_are_pinned() {
    assert_pinned(&Account { balance: Amount(1), nonce: 2 }, "0100000000000000 0200000000000000");
    let three = "0100000000000000 0200000000000000 0300000000000000";
    assert_pinned(&Supply { genesis: Amount(1), minted: Amount(2), burned: Amount(3) }, three);
    let staker = Staker { address: A, validator: B, active: Amount(1), inactive: Amount(2), release: Height(3) };
    assert_pinned(&staker, &format!("a1*20 b2*20 {three}"));
}

#[test]
fn validator_is_pinned_in_every_status() {
    let statuses = [
        (ValidatorStatus::Active, "00"),
        (ValidatorStatus::Inactive(Inactivity::Skipped(Epoch(9))), "01 00 0900000000000000"),
        (ValidatorStatus::Inactive(Inactivity::Requested), "01 01"),
        (ValidatorStatus::Inactive(Inactivity::Jailed), "01 02"),
        (ValidatorStatus::Inactive(Inactivity::MissedUpgrade), "01 03"),
        (ValidatorStatus::Retired, "02"),
    ];
    for (status, status_layout) in statuses {
        let validator = Validator {
            address: A,
            keys: KEYS.keys(),
            reward_address: B,
            deposit: Amount(1),
            delegated: Amount(2),
            status,
            jailed_until: Height(3),
            bonded_through: Some(Epoch(4)),
            signalled_version: Version(5),
            signal_nonce: 6,
            last_signals: [Batch(7), Batch(8), Batch(9)],
        };
        let layout = format!(
            "a1*20 01 61*32 62*48 64*32 b2*20 0100000000000000 0200000000000000 {status_layout} 0300000000000000
             01 0400000000000000 0500 0600000000000000 0700000000000000 0800000000000000 0900000000000000"
        );
        assert_pinned(&validator, &layout);
    }
}

#[test]
fn contracts_are_pinned() {
    let htlc = Htlc {
        sender: A,
        recipient: B,
        balance: Amount(1),
        algorithm: HashAlgorithm::Blake3,
        lock: Hash([0x77; 32]),
        timeout_ms: Timestamp(2),
        sender_releases_to: Some(B),
        recipient_releases_to: None,
    };
    assert_pinned(&Contract::Htlc(htlc), "00 a1*20 b2*20 0100000000000000 01 77*32 0200000000000000 01 b2*20 00");
    assert_pinned(
        &Contract::Vesting(Vesting { owner: A, total: Amount(9), balance: Amount(8), schedule: SCHEDULE }),
        "01 a1*20 0900000000000000 0800000000000000 0100000000000000 0200000000000000 0300000000000000",
    );
}

#[test]
fn every_failure_and_its_code_are_pinned() {
    use Failure::*;
    let one = Amount(1);
    let two = Amount(2);
    let failures = [
        (InsufficientFunds { needed: two, available: one }, "insufficient_funds", "00 02 00*7 01 00*7"),
        (ZeroAmount, "zero_amount", "01"),
        (NoSuchValidator(A), "no_such_validator", "02 a1*20"),
        (AlreadyValidator, "already_validator", "03"),
        (InvalidKeys, "invalid_keys", "04"),
        (KeyTaken(A), "key_taken", "05 a1*20"),
        (Retired(A), "retired", "06 a1*20"),
        (NotRetired, "not_retired", "07"),
        (Locked { from: Height(1) }, "locked", "08 01 00*7"),
        (NoSuchStaker, "no_such_staker", "09"),
        (AlreadyStaker, "already_staker", "0a"),
        (UnderMinimumStake { got: one, minimum: two }, "under_minimum_stake", "0b 01 00*7 02 00*7"),
        (StakeStillActive(one), "stake_still_active", "0c 01 00*7"),
        (NoSuchContract(A), "no_such_contract", "0d a1*20"),
        (NotAParty, "not_a_party", "0e"),
        (WrongPreimage, "wrong_preimage", "0f"),
        (TimedOut(Timestamp(1)), "timed_out", "10 01 00*7"),
        (NotTimedOut(Timestamp(1)), "not_timed_out", "11 01 00*7"),
        (InvalidSchedule, "invalid_schedule", "12"),
        (NotVested { available: one }, "not_vested", "13 01 00*7"),
    ];
    for (failure, code, layout) in failures {
        assert_pinned(&failure, layout);
        assert_eq!(failure.code(), code);
    }
}

#[test]
fn every_event_is_pinned() {
    assert_pinned(&Event::Penalty { validator: A, slot: Slot(1) }, "00 a1*20 0100");
    for (offence, tag) in [(Offence::Fork, "00"), (Offence::DoubleProposal, "01"), (Offence::DoubleVote, "02")] {
        let jail = Event::Jail { validator: A, offence, offence_height: Height(1), until: Height(2) };
        assert_pinned(&jail, &format!("01 a1*20 {tag} 0100000000000000 0200000000000000"));
    }
    let reward = Event::Reward { validator: A, batch: Batch(1), paid: Amount(2), burned: Amount(3) };
    assert_pinned(&reward, "02 a1*20 0100000000000000 0200000000000000 0300000000000000");
    assert_pinned(&Event::Upgrade { version: Version(2) }, "03 0200");
}

#[test]
fn outcome_and_block_summary_are_pinned() {
    let events = vec![Event::Upgrade { version: Version(2) }];
    let outcome = Outcome { producer: Some(A), failures: vec![(5, Failure::ZeroAmount)], events };
    let layout = "01 a1*20 01000000 05000000 01 01000000 03 0200";
    assert_pinned(&outcome, layout);
    assert_eq!((outcome.failure(5), outcome.failure(0)), (Some(&Failure::ZeroAmount), None));

    let [Block { header, body, .. }, ..] = blocks();
    let hash = Hash([0x77; 32]);
    let transactions = vec![Hash([0x78; 32])];
    assert_pinned(
        &BlockSummary { hash, header, transactions, evidence: body.evidence, outcome },
        &format!("77*32 {HEADER} {MICRO} 01000000 78*32 01000000 {DOUBLE_PROPOSAL} {layout}"),
    );
}

#[test]
fn vesting_frees_a_step_at_its_end_and_never_more_than_the_balance() {
    let vesting = Vesting { owner: A, total: Amount(10), balance: Amount(10), schedule: SCHEDULE };
    let available = |vesting: &Vesting| [0, 2, 3, 4, 5, 9, u64::MAX].map(|now| vesting.available(Timestamp(now)).0);
    assert_eq!(available(&vesting), [0, 0, 3, 3, 6, 10, 10]);
    assert_eq!(available(&Vesting { balance: Amount(7), ..vesting }), [0, 0, 0, 0, 3, 7, 7]);
    assert_eq!(available(&Vesting { schedule: Schedule { step_ms: 0, ..SCHEDULE }, ..vesting }), [0; 7]);
}
