//! Slips at the command line, and what is said of them.

use std::fs::{self, File};
use std::io::Write;

use albatross_types::{Address, Amount, Canonical, Operation, Schedule, Timestamp, UnsignedTransaction};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use serde_json::json;

use crate::harness::*;

const ALICE: &str = "net/accounts/alice.json";

fn one_validator() -> Devnet {
    Devnet::start(&format!("--validators 1 {PATIENT}"))
}

/// Signed by alice with none of the command line's checks, in hex.
fn unchecked(devnet: &Devnet, fee: u64, operation: Operation) -> String {
    let key = albatross_keystore::AccountFile::read(&devnet.folder().join(ALICE)).unwrap().open(None).unwrap();
    let nonce = number(&devnet.nodes[0].get(&format!("/v1/accounts/{}", devnet.account(0)))["next_nonce"]);
    let unsigned = UnsignedTransaction::new(&devnet.chain_id(), key.public(), nonce, Amount(fee), operation);
    hex::encode(unsigned.sign(&devnet.chain_id(), &key).encode())
}

#[test]
fn no_command_or_route_sends_coins_to_a_contract_even_one_that_has_ended() {
    let devnet = one_validator();
    let alice = devnet.account(0);
    let created = devnet.send(ALICE, &format!("vesting create --owner {alice} --amount 5 --step 1ms --step-amount 5"));
    let contract = text(&created["contract"]);
    devnet.run(&format!("key new-validator keys.json --owner {alice}")).ok();
    let lock = "0".repeat(64);
    let refuse_all = |cause: &str| {
        for command in [
            format!("tx send --to {contract} --amount 1"),
            format!("validator create --keys keys.json --reward-address {contract}"),
            format!("validator update --reward-address {contract}"),
            format!("htlc create --to {contract} --amount 1 --lock {lock} --expires 1h"),
            format!("htlc release {alice} --to {contract}"),
            format!("vesting create --owner {contract} --amount 1 --step 1s --step-amount 1"),
        ] {
            devnet.run(&format!("{command} --key {ALICE}")).fails(2, cause);
        }
        devnet.run("tx submit signed.hex").fails(2, cause);
    };
    let transfer = unchecked(&devnet, 1, Operation::Transfer { to: contract.parse().unwrap(), amount: Amount(1) });
    fs::write(devnet.folder().join("signed.hex"), &transfer).unwrap();
    refuse_all("is a contract");
    assert_eq!(devnet.nodes[0].submit(&transfer)["error"]["code"], "recipient_is_contract");

    devnet.run(&format!("vesting withdraw {contract} --amount 5 --key {ALICE} --wait final")).ok();
    refuse_all("was a contract");
}

#[test]
fn a_high_fee_needs_a_flag_and_a_transaction_that_is_submitted_again_pays_once() {
    let devnet = one_validator();
    let bob = devnet.account(1);
    let before = devnet.nodes[0].balance(&bob);
    let send = format!("tx send --to {bob} --amount 1");
    devnet.run(&format!("{send} --fee 1500000 --key {ALICE}")).fails(2, "--allow-high-fee");
    devnet.send(ALICE, &format!("{send} --fee 1000"));
    devnet.send(ALICE, &format!("{send} --fee 1500000 --allow-high-fee"));

    let transfer = unchecked(&devnet, 1_001, Operation::Transfer { to: bob.parse().unwrap(), amount: Amount(1) });
    fs::write(devnet.folder().join("signed.hex"), transfer).unwrap();
    devnet.run("tx submit signed.hex").fails(2, "--allow-high-fee");
    let first = devnet.run("tx submit signed.hex --allow-high-fee --wait final --json").json();
    assert_eq!(devnet.run("tx submit signed.hex --allow-high-fee --json").json(), first);
    assert_eq!(devnet.nodes[0].balance(&bob), before + 3);
}

#[test]
fn a_nonce_gap_is_named_by_the_mempool_and_by_the_command_that_it_holds_up() {
    let devnet = one_validator();
    let alice = devnet.account(0);
    let send =
        |flags: &str| devnet.run(&format!("tx send --to {} --amount 1 --key {ALICE} {flags}", devnet.account(1)));
    assert!(send("--nonce 2").stderr.contains("no transaction with nonce 0"));
    let held_up = send("--nonce 4 --wait included --timeout 1s");
    let error = held_up.stderr.lines().last().unwrap();
    assert!(held_up.code == Some(1) && error.contains("nonce gap") && error.contains("nonce 0"), "{held_up:?}");

    let gaps = json!([{ "first": 0, "last": 1 }, { "first": 3, "last": 3 }]);
    let sender = json!({ "address": alice, "nonce": 0, "next_nonce": 0, "pending": 2, "gaps": gaps });
    assert_eq!(devnet.nodes[0].get("/v1/mempool"), json!({ "size": 2, "senders": [sender], "next": null }));
    assert!(devnet.run("mempool").ok().contains("0 to 1, 3"));
    assert_eq!(devnet.run(&format!("mempool {alice} --json")).json()["transactions"][1]["nonce"], 4);

    devnet.run(&format!("tx send --to {alice} --amount 1 --key net/accounts/bob.json --nonce 1")).ok();
    let page = devnet.nodes[0].get("/v1/mempool?limit=1");
    let last = devnet.nodes[0].get(&format!("/v1/mempool?limit=1&after={}", text(&page["next"])));
    assert!(last["next"].is_null() && last["senders"][0]["address"] != page["senders"][0]["address"], "{page} {last}");

    (0..3).for_each(|_| drop(send("").ok()));
    wait_until("the gaps to close", || devnet.nodes[0].get(&format!("/v1/mempool/{alice}"))["nonce"] == 5);
}

#[test]
fn a_node_that_is_not_in_sync_says_so_with_each_answer() {
    let devnet = one_validator();
    let nobody = format!("/ip4/127.0.0.1/tcp/{}", devnet.ports.first + 99);
    let ports = Ports::take();
    let init = format!("config init lost --genesis net/genesis.toml --no-validator --base-port {}", ports.first);
    devnet.run(&format!("{init} --peer {nobody}")).ok();
    let _node = SupervisedNode::start(devnet.folder(), "lost");
    let node = Node { api: format!("http://127.0.0.1:{}", ports.first) };
    node.get("/v1/status");

    let bob = devnet.account(1);
    for command in [
        format!("account {bob} --json"),
        "validator list".into(),
        "block".into(),
        format!("tx send --to {bob} --amount 1 --key {ALICE}"),
    ] {
        let outcome = devnet.run(&format!("{command} --api {}", node.api));
        assert!(
            outcome.code == Some(0) && outcome.stderr.contains("not in sync") && outcome.stderr.contains("no peers"),
            "{outcome:?}"
        );
    }
    assert_eq!(devnet.run(&format!("account {bob}")).stderr, "");
    let waited = devnet.run("status --dir lost --wait --timeout 1s");
    assert!(waited.code == Some(1) && waited.stderr.contains("not ready after 1s: no peers"), "{waited:?}");
}

#[test]
fn dates_are_read_and_shown_and_a_time_in_another_unit_is_caught_wherever_it_enters() {
    let devnet = one_validator();
    let path = |name: &str| devnet.folder().join(name);
    let new = format!("genesis new g.toml --seed {} --validator net/node0/keys/validator.json", "1".repeat(64));
    for (time, cause) in
        [("1798804800", "seconds"), ("1798804800000000", "microseconds"), ("2027-01-01T12:00", "no zone")]
    {
        let outcome = devnet.run(&format!("{new} --timestamp-ms {time}"));
        assert!(outcome.code == Some(2) && outcome.stderr.contains(cause), "{outcome:?}");
    }
    devnet.run(&format!("{new} --timestamp-ms 2027-01-01T13:00:00+01:00")).ok();
    assert!(devnet.run("genesis show g.toml").ok().contains("2027-01-01T12:00:00Z"));

    let genesis = fs::read_to_string(path("g.toml")).unwrap();
    let show = |time: &str| {
        fs::write(path("g.toml"), genesis.replace("1798804800000", time)).unwrap();
        devnet.run("genesis show g.toml")
    };
    show("1798804800000000").fails(2, "microseconds");
    show("2027-01-01T12:00:00Z").fails(2, "write timestamp_ms = 1798804800000");
    // Such a chain may be running, so its file must still open.
    let in_seconds = show("1798804800");
    assert!(in_seconds.code == Some(0) && in_seconds.stderr.contains("a time in seconds"), "{in_seconds:?}");

    let owner: Address = devnet.account(1).parse().unwrap();
    let schedule = Schedule { start_ms: Timestamp(1_798_804_800), step_ms: 1_000, step_amount: Amount(1) };
    let vesting = unchecked(&devnet, 1, Operation::CreateVesting { owner, amount: Amount(9), schedule });
    assert_eq!(devnet.nodes[0].submit(&vesting)["error"]["code"], "time_not_in_milliseconds");

    let public_key = devnet.run(&format!("key show {ALICE} --json")).json()["public_key"].take();
    let create = format!("vesting create --owner {owner} --amount 9 --step 1h --step-amount 1 --start 2027-01-01");
    let shown = devnet.run(&format!("{create} --unsigned draft.json --public-key {}", text(&public_key))).ok();
    assert!(shown.contains("2027-01-01T00:00:00Z"), "{shown}");
    let draft = fs::read_to_string(path("draft.json")).unwrap();
    fs::write(path("draft.json"), draft.replace("1798761600000", "1798761600")).unwrap();
    devnet.run(&format!("tx sign draft.json --key {ALICE} --out signed.hex")).fails(2, "a time in seconds");
}

#[test]
fn tx_sign_shows_the_deposit_and_the_fee_and_asks_first_on_a_terminal() {
    let devnet = one_validator();
    let alice = devnet.run(&format!("key show {ALICE} --json")).json();
    devnet.run(&format!("key new-validator keys.json --owner {}", text(&alice["address"]))).ok();
    let create = "validator create --keys keys.json --fee 7 --unsigned draft.json";
    devnet.run(&format!("{create} --public-key {}", text(&alice["public_key"]))).ok();

    let sign = |out: &str| format!("tx sign draft.json --key {ALICE} --out {out}");
    let is_table = |shown: &str| {
        let rows: Vec<String> =
            shown.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
        ["operation create_validator", "deposit 1000000", "fee 7", "total cost 1000007", "reward address alb1"]
            .iter()
            .all(|wanted| rows.iter().any(|row| row.starts_with(wanted)))
    };
    let on_terminal = |flags: &str, typed: &str| {
        let keyboard = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        grantpt(&keyboard).and_then(|()| unlockpt(&keyboard)).unwrap();
        let name = ptsname(&keyboard, Vec::new()).unwrap();
        let terminal =
            rustix::fs::open(&*name, rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY, rustix::fs::Mode::empty());
        let mut keyboard = File::from(keyboard);
        keyboard.write_all(typed.as_bytes()).unwrap();
        Outcome::of(albatross(devnet.folder(), &sign(flags)).stdin(terminal.unwrap()))
    };
    let is_written = |name: &str| devnet.folder().join(name).exists();

    let refused = on_terminal("no.hex", "\n");
    assert!(refused.code == Some(1) && is_table(&refused.stderr) && !is_written("no.hex"), "{refused:?}");
    assert!(on_terminal("yes.hex", "y\n").ok().starts_with("hash") && is_written("yes.hex"));
    assert!(is_table(&on_terminal("flag.hex --yes", "\n").ok()));
    assert!(is_table(&devnet.run(&sign("script.hex")).ok()));
    devnet.run("tx submit yes.hex --wait included").ok();
}
