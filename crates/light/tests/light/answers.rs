//! Accounts, validators and transactions, and lies about them.

use albatross_ledger::State;
use albatross_light::client::{Finding, Request, Subject};
use albatross_light::{Inclusion, Reply, Update};
use albatross_testkit::{BALANCE, account};
use albatross_trie::Proof;
use albatross_types::*;

use crate::bench::*;

fn about(subject: Subject, head: bool) -> Request {
    Request { subject: Some(subject), head }
}

fn payment(amount: u64, nonce: u64, head: bool) -> Request {
    about(Subject::Transaction(NETWORK.transfer(0, 1, amount, nonce, 1).hash()), head)
}

fn replying(inclusion: Inclusion) -> impl Fn(&mut Update) {
    move |update| update.reply = Some(Reply::Transaction(Box::new(inclusion.clone())))
}

#[test]
fn balance_is_final_by_default_and_from_the_head_on_request() {
    let server = chain().paying(5, 0).to(28).paying(7, 1);
    let mut bench = Bench::new(1);
    let report = bench.ask(&server, payee(false));
    assert_eq!((balance(&report).0, report.block, report.is_final), (BALANCE.0 + 5, server.at(28).tip.id(), true));
    assert_eq!((report.epoch, report.totals.elections, report.is_stale), (Epoch(3), 2, false));
    assert!(report.totals.bytes > (server.block(12).encoded_len() + server.block(24).encoded_len()) as u64);
    let json = report.to_json();
    assert!(json["balance"] == "1000000005" && json["height"] == 28 && json["final"] == true, "{json}");

    // The second time, the server has no header to add.
    for _ in 0..2 {
        let report = bench.ask(&server, payee(true));
        assert_eq!((balance(&report).0, report.block.height.0, report.is_final), (BALANCE.0 + 12, 29, false));
    }
    assert_eq!(balance(&bench.ask(&server, payee(false))).0, BALANCE.0 + 5);
}

#[test]
fn genesis_balance_is_proved_before_the_first_macro_block() {
    let report = Bench::new(1).ask(&chain().paying(5, 0), payee(false));
    assert_eq!((balance(&report), report.block.hash, report.is_final), (BALANCE, NETWORK.spec.id, true));
}

#[test]
fn absence_of_an_account_is_proved() {
    let report = Bench::new(1).ask(&chain().to(4), about(Subject::Account(account(99)), false));
    assert_eq!(report.finding, Finding::Account { address: account(99), account: None });
    assert!(report.to_json()["exists"] == false && report.to_json()["balance"] == "0");
}

#[test]
fn false_balance_and_false_absence_are_caught() {
    let server = chain().paying(5, 0).to(4);
    let key = State::account_key(&account(1));
    let true_proof = server.at(4).state.trie().prove(&key);
    let richer = Account { balance: Amount(u64::MAX), nonce: 0 }.encode();
    let proofs = [
        Proof { leaf: Some((key, richer.clone())), ..true_proof.clone() },
        Proof { leaf: Some((key, richer)), steps: Vec::new() },
        server.at(0).state.trie().prove(&key),
        Proof { leaf: None, ..true_proof },
        Proof { leaf: None, steps: Vec::new() },
        server.at(4).state.trie().prove(&State::account_key(&account(2))),
    ];
    for proof in proofs {
        let liar = lying(&server, |update| update.reply = Some(Reply::Entry(proof.clone())));
        let lie = format!("its proof of account {} does not lead to the state root of block 4", account(1));
        assert_eq!(lie_of(liar, payee(false), server.time()), lie);
    }
}

#[test]
fn withheld_proof_is_not_taken_for_absence() {
    let server = chain().to(4);
    let failure = Bench::new(1).run(&[lying(&server, |update| update.reply = None)], payee(false), server.time());
    assert_says(failure.unwrap_err().to_string(), "does not have what was asked for");
}

#[test]
fn validator_comes_with_its_slots_in_the_verified_set() {
    let before = chain().to(12);
    let skipped = before.head().tip.validators.owner(before.head().tip.micro_owner()).clone();
    let server = before.with(|network, parent| network.skip(parent)).to(14);
    let mut bench = Bench::new(1);
    for (head, status, punished) in [(false, "active", 0), (true, "inactive", 1)] {
        let json = bench.ask(&server, about(Subject::Validator(skipped.address), head)).to_json();
        assert!(json["status"] == status && json["punished_slots"] == punished, "{json}");
        assert!(json["slots"] == skipped.slots && json["stake"] == "1000000", "{json}");
    }
    let json = bench.ask(&server, about(Subject::Validator(account(0)), false)).to_json();
    assert!(json["exists"] == false && json["slots"] == 0, "{json}");
}

#[test]
fn transaction_is_proved_in_a_final_block_or_among_the_open_headers() {
    let server = chain().to(1).paying(5, 0).to(28).paying(7, 1).to(30);
    let mut bench = Bench::new(1);
    for (request, height, is_final) in
        [(payment(5, 0, false), 2, true), (payment(5, 0, true), 2, true), (payment(7, 1, true), 29, false)]
    {
        let report = bench.ask(&server, request);
        assert!(matches!(report.finding, Finding::Transaction { .. }));
        assert_eq!((report.block, report.is_final), (server.at(height).tip.id(), is_final));
    }
    let unknown = bench.ask(&server, payment(7, 1, false));
    assert!(matches!(unknown.finding, Finding::UnknownTransaction(_)) && !unknown.is_final);
}

#[test]
fn transaction_that_one_server_denies_is_asked_of_the_next() {
    let server = chain().paying(5, 0).to(4);
    let servers = [lying(&server, |update| update.reply = None), honest(&server)];
    let report = Bench::new(2).run(&servers, payment(5, 0, false), server.time()).unwrap();
    assert_eq!(report.block.height, Height(1));
}

#[test]
fn wrong_transaction_and_wrong_block_are_caught() {
    let server = chain().paying(5, 0).to(4).paying(7, 1);
    let other = chain().paying(6, 0).to(4).paying(8, 1);
    let grafted = Inclusion { transaction: other.inclusion(1, 0).transaction, ..server.inclusion(1, 0) };
    let cases = [
        (server.inclusion(1, 0), payment(6, 0, false), "in place of"),
        (grafted, payment(6, 0, false), "does not put transaction"),
        (other.inclusion(1, 0), payment(6, 0, false), "not in the verified chain"),
        (Inclusion { in_history: None, ..other.inclusion(1, 0) }, payment(6, 0, true), "not in the verified chain"),
        (other.inclusion(5, 0), payment(8, 1, true), "not in the verified chain"),
        (server.inclusion(5, 0), payment(7, 1, false), "not in the verified chain"),
    ];
    for (inclusion, request, lie) in cases {
        assert_says(lie_of(lying(&server, replying(inclusion)), request, server.time()), lie);
    }
}

#[test]
fn transaction_in_a_stale_fork_is_not_reported_once_the_chain_has_left_it() {
    let fork = chain().paying(5, 0);
    let live = chain().to(60);
    let report = Bench::new(2).run(&[honest(&fork), honest(&live)], payment(5, 0, true), live.time()).unwrap();
    assert!(matches!(report.finding, Finding::UnknownTransaction(_)));
}
