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
    assert!(rows.iter().all(|row| row.len() == 8 && row.iter().all(is_inert)), "{statement}");

    for record in ["old-copy", "new-record"] {
        through(first + 1, &format!("--record {record}")).fails(1, &format!("--from-epoch {}", first + 2));
    }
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
    assert_eq!(paid(&devnet.run(&format!("{payout} --signed first.hex")).json()).len(), 2);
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

    let earned = delegators.earnings(&devnet, delegators.first_epoch..=last);
    assert_eq!(paid(&devnet.run(&format!("{payout} {ALICE}")).json()), earned);
    for (address, stake) in &delegators.stakes {
        let account = devnet.nodes[0].get(&format!("/v1/accounts/{address}?finalized=true"));
        let expected = if *address == leaver { (earned[address], 0) } else { (0, stake + earned[address]) };
        assert_eq!((number(&account["balance"]), number(&account["stake"]["active"])), expected);
    }
}
