//! `albatross payout`, as a staking provider uses it.

use std::collections::BTreeMap;
use std::fs;

use albatross_client::Terms;
use albatross_types::{Address, Operation};
use serde_json::Value;

use crate::harness::*;

const ALICE: &str = "--key net/accounts/alice.json";
/// The last one earns a few hundred an epoch.
const STAKES: [u64; 3] = [3_000_000, 1_234_567, 1_000];

/// The first two epochs of the delegators are complete.
fn start(version: u8) -> (Devnet, Delegators, String) {
    let devnet = Devnet::start(&format!("--validators 1 --protocol-version {version} {PATIENT}"));
    let delegators = Delegators::create(&devnet, &STAKES);
    let first = delegators.first_epoch;
    delegators.wait_until_complete(&devnet, first + 1);
    let payout = format!("payout --validator {} --commission 5% --from-epoch {first} --json", devnet.validator(0));
    (devnet, delegators, payout)
}

fn paid(result: &Value) -> BTreeMap<Address, u64> {
    let entry = |paid: &Value| (text(&paid["address"]).parse().unwrap(), number(&paid["amount"]));
    result["paid"].as_array().unwrap().iter().map(entry).collect()
}

#[test]
fn small_amounts_carry_over_the_statement_adds_up_and_a_lost_record_pays_nothing_twice() {
    let (devnet, delegators, payout) = start(3);
    let first = delegators.first_epoch;
    let path = |name: &str| devnet.folder().join(name);
    let small = Delegators::address(2);
    let mut expected = delegators.earnings(&devnet, first..=first);
    let carried = expected.remove(&small).unwrap();
    let command = format!("{payout} {ALICE} --minimum {} --statement books.csv", carried + 1);
    let through = |epoch: u64, flags: &str| devnet.run(&format!("{command} --through-epoch {epoch} {flags}"));

    assert_eq!(paid(&through(first, "--record record --dry-run").json()), expected);
    assert!(!path("record").exists() && delegators.balances().values().all(|balance| *balance == 0));
    through(first + 1_000, "--record record").fails(1, "is not complete");
    let result = through(first, "--record record").json();
    assert_eq!((paid(&result), number(&result["still_owed"])), (expected, carried));
    assert_eq!(paid(&through(first, "--record record").json()), BTreeMap::new());

    fs::copy(path("record"), path("old-copy")).unwrap();
    through(first + 1, "--record record").ok();
    let earned = delegators.earnings(&devnet, first..=first + 1);
    assert_eq!(delegators.balances(), earned);
    let memo = &devnet.nodes[0].changes(&small.to_string(), 100).pop().unwrap()["memo"];
    assert_eq!(*memo, hex::encode(format!("{} epochs {first}-{}", devnet.validator(0), first + 1)));

    let statement = fs::read_to_string(path("books.csv")).unwrap();
    let rows: Vec<Vec<&str>> = statement.lines().map(|line| line.split(',').collect()).collect();
    let sum = |kind| rows.iter().filter(|row| row[0] == kind).map(|row| row[5].parse::<u64>().unwrap()).sum::<u64>();
    assert_eq!([sum("share"), sum("paid"), sum("reward") - sum("kept")], [earned.values().sum::<u64>(); 3]);
    let is_inert = |cell: &&str| {
        cell.bytes().all(|it| it.is_ascii_digit()) || cell.starts_with("0x") || cell.starts_with(char::is_alphabetic)
    };
    assert!(rows.iter().all(|row| row.len() == 9 && row.iter().all(is_inert)), "{statement}");

    for record in ["old-copy", "new-record"] {
        through(first + 1, &format!("--record {record}")).fails(1, &format!("--from-epoch {}", first + 2));
    }
    assert_eq!(rows[1][8], "500");
    let later = payout.replace(&format!("--from-epoch {first}"), &format!("--from-epoch {}", first + 2));
    devnet.run(&format!("{later} --record later --statement books.csv --dry-run")).fails(1, "of another record");
    let kept = fs::read(path("record")).unwrap();
    devnet.run(&format!("{payout} {ALICE} --record record --statement record")).fails(2, "exists already");
    devnet.run(&format!("{payout} {ALICE} --record books.csv")).fails(1, "not a payout record");
    let other = payout.replace(&devnet.validator(0), &devnet.account(1));
    devnet.run(&format!("{other} {ALICE} --record record")).fails(1, "the record of validator");
    assert_eq!((fs::read(path("record")).unwrap(), delegators.balances()), (kept, earned));
}

#[test]
fn offline_payments_pay_once_however_often_they_are_signed_and_when_one_loses_its_nonce() {
    let (devnet, delegators, payout) = start(1);
    let last = delegators.first_epoch + 1;
    let payout = format!("{payout} --record record --through-epoch {last}");
    let public_key = devnet.run("key show net/accounts/alice.json --json").json()["public_key"].take();
    let prepare = |name: &str| {
        devnet.run(&format!("{payout} --public-key {} --unsigned {name}.json", text(&public_key))).ok();
        devnet.run(&format!("tx sign {name}.json {ALICE} --out {name}.hex")).ok()
    };
    let earned = delegators.earnings(&devnet, delegators.first_epoch..=last);
    devnet.run(&format!("{payout} {ALICE} --restake")).fails(1, "needs protocol version 3");
    assert!(prepare("first").contains(&(earned.values().sum::<u64>() + 3).to_string()));
    prepare("again");

    // Alice uses her key meanwhile, and takes the first payment's nonce.
    devnet.final_transfer(0, 1);
    devnet.run("tx submit first.hex").fails(2, "payout --signed");
    let partial = devnet.run(&format!("{payout} --signed first.hex"));
    assert!(partial.code == Some(1) && partial.stderr.contains("1 of the payments were not made"), "{partial:?}");
    assert_eq!(paid(&serde_json::from_str(&partial.stdout).unwrap()).len(), 2);
    assert_eq!(paid(&devnet.run(&format!("{payout} --signed again.hex")).json()).len(), 0);
    prepare("rest");
    devnet.run(&format!("{payout} --signed rest.json")).fails(2, "it looks unsigned");
    assert_eq!(paid(&devnet.run(&format!("{payout} --signed rest.hex")).json()).len(), 1);
    assert_eq!(delegators.balances(), earned);
}

#[test]
fn restaking_adds_to_each_stake_and_pays_a_delegator_who_has_left() {
    let (devnet, delegators, payout) = start(3);
    let last = delegators.first_epoch + 1;
    let payout = format!("{payout} --record record --through-epoch {last} --restake");
    devnet.run("key new poor.json").ok();
    devnet.run(&format!("{payout} --key poor.json")).fails(1, "insufficient funds");
    let leaver = Delegators::address(1);
    devnet.send("net/accounts/bob.json", &format!("tx send --to {leaver} --amount 1"));
    let leave = Operation::DeactivateStake { amount: Operation::ALL_STAKE };
    delegators.api.send(&Delegators::key(1), leave, Terms::default()).unwrap();
    wait_until("the stake to leave", || delegators.api.account(&leaver).is_ok_and(|account| account.nonce == 2));

    let earned = delegators.earnings(&devnet, delegators.first_epoch..=last);
    assert_eq!(paid(&devnet.run(&format!("{payout} {ALICE}")).json()), earned);
    for (address, stake) in &delegators.stakes {
        let account = devnet.nodes[0].get(&format!("/v1/accounts/{address}?finalized=true"));
        let expected = if *address == leaver { (earned[address], 0) } else { (0, stake + earned[address]) };
        assert_eq!((number(&account["balance"]), number(&account["stake"]["active"])), expected);
    }
}

#[test]
fn slips_of_the_payer_neither_pay_twice_nor_block_the_record() {
    let (devnet, delegators, _) = start(3);
    let validator = devnet.validator(0);
    let payout = |flags: &str| devnet.run(&format!("payout --validator {validator} --record record --json {flags}"));
    let epoch = delegators.first_epoch + 1;
    payout("--abandon").fails(2, "no such record");
    payout(&format!("--commission 5% {ALICE} --from-epoch 9999")).fails(2, "but the chain is in epoch");

    // The record keeps its start, though this run counts no epoch.
    payout(&format!("--commission 5% {ALICE} --from-epoch {epoch} --through-epoch {}", epoch - 1)).ok();
    let bob = devnet.run("key show net/accounts/bob.json --json").json()["public_key"].take();
    let mistake = format!("--through-epoch {epoch} --public-key {} --unsigned", text(&bob));
    payout(&format!("--commission 50% {mistake} first.json")).ok();
    assert!(payout(&format!("--commission 5% {mistake} again.json")).stderr.contains("its commission of 50%"));
    let pay = format!("--commission 5% {ALICE} --through-epoch {epoch}");
    payout(&pay).fails(2, "--abandon");
    assert_eq!(number(&payout("--abandon").json()["still_owed"]), 0);

    let mut invoice = albatross(devnet.folder(), &format!("tx send {ALICE} --to {validator} --amount 1 --wait final"));
    invoice.args(["--api", &devnet.nodes[0].api, "--memo", &format!("{validator} epochs 2026-3112")]);
    Outcome::of(&mut invoice).ok();
    let earned = delegators.earnings(&devnet, epoch..=epoch);
    assert_eq!(paid(&payout(&pay).json()), earned);
    assert_eq!(delegators.balances(), earned);
}

#[test]
fn delegators_earn_while_the_slots_that_they_won_carry_over() {
    let (devnet, delegators, payout) = start(3);
    let through = format!("--proposer {} --certificates net/node0/tls", text(&devnet.service(0, "proposer")["grpc"]));
    devnet.run(&format!("validator deactivate {} {through} --wait final", devnet.validator(0))).ok();
    let params = delegators.api.params().unwrap();
    let last = params.epoch_of(delegators.api.status().unwrap().head.height).0 + 2;
    delegators.wait_until_complete(&devnet, last);
    let report = devnet.nodes[0].get(&format!("/v1/validators/{}/epochs/{last}", devnet.validator(0)));
    assert!(number(&report["stake"]) == 0 && number(&report["rewards_paid"]) > 0, "{report}");

    devnet.run(&format!("{payout} {ALICE} --record record --through-epoch {last}")).ok();
    assert_eq!(delegators.balances(), delegators.earnings(&devnet, delegators.first_epoch..=last));
}
