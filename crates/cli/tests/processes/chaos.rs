//! A seeded run of faults against real processes, under a load of transfers. Linux only.
//!
//! `ALBATROSS_CHAOS_SEED` and `ALBATROSS_CHAOS_SECONDS` choose another run than the short default. The seed
//! fixes the order of the faults; what they hit depends on real time.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use albatross_keystore::AccountFile;
use albatross_types::{Amount, Canonical, Hash, Operation, UnsignedTransaction};
use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};
use serde_json::{Value, json};

use crate::harness::*;

const FAULTS: [&str; 6] = ["kill", "kill a node", "freeze", "freeze two nodes", "stall a link", "full disk"];
/// Who dials whom.
const LINKS: [(&str, &str); 7] = [
    ("proposer", "signer"),
    ("proposer", "store"),
    ("proposer", "aggregator"),
    ("proposer", "gateway"),
    ("aggregator", "store"),
    ("aggregator", "gateway"),
    ("gateway", "store"),
];

#[test]
fn the_network_agrees_and_keeps_every_final_transfer_through_random_faults() {
    let setting = |name: &str, default: u64| {
        std::env::var(format!("ALBATROSS_CHAOS_{name}")).map_or(default, |text| text.parse().unwrap())
    };
    let seed = setting("SEED", 1);
    let length = Duration::from_secs(setting("SECONDS", 45));
    let mut devnet = Devnet::start(FAST);
    let links = route_links_through_relays(&mut devnet);
    let devnet = &devnet;
    let is_over = &AtomicBool::new(false);
    // The last transfer has a sender of its own, since the load's last ones may still be on their way to its node.
    let last_sender = devnet.run("key new last.json --json").json();
    let pay_finally = |key_file: &str, to: &str, amount: u64| {
        let node = &devnet.nodes[0];
        node.wait_until_synced();
        let send = format!("tx send --api {} --key {key_file} --to {to} --amount {amount}", node.api);
        assert_eq!(run(devnet.folder(), &format!("{send} --wait final --json")).json()["status"], "final");
    };
    pay_finally("net/accounts/alice.json", text(&last_sender["address"]), 100);

    let (faults, reported) = std::thread::scope(|scope| {
        let senders = [0, 1].map(|account| scope.spawn(move || send_transfers(devnet, account, is_over)));
        let injected = scope.spawn(|| inject_faults(devnet, &links, seed, length)).join();
        is_over.store(true, Ordering::Relaxed);
        (injected.unwrap(), senders.into_iter().flat_map(|sender| sender.join().unwrap()).collect::<Vec<_>>())
    });

    pay_finally("last.json", &devnet.account(1), 1);
    let highest = devnet.nodes.iter().map(Node::finalized).max().unwrap();
    let chain = devnet.assert_agreement(&devnet.nodes, highest + BATCH);
    assert!(chain.iter().all(|block| block["evidence"] == json!([])), "an honest validator equivocated");
    for status in &reported {
        let block = &chain[number(&status["height"]) as usize];
        assert!(
            block["hash"] == status["block_hash"]
                && block["transactions"].as_array().unwrap().contains(&status["hash"]),
            "{status}"
        );
    }
    let panics =
        (0..4).flat_map(|node| SERVICES.map(|name| std::fs::read(text(&devnet.service(node, name)["log"])).unwrap()));
    assert!((0..4).all(|node| devnet.metric(node, "signer", "albatross_signer_halted_validators") == 0.0));
    assert_eq!(panics.filter(|log| String::from_utf8_lossy(log).contains("panicked")).count(), 0);
    assert!(!reported.is_empty(), "no transfer became final");
    let skips = chain.iter().filter(|block| block["kind"] == "skip").count();
    println!(
        "seed {seed}: {faults:?}; {} final blocks, {skips} of them skips; {} transfers reported final",
        chain.len(),
        reported.len()
    );
}

#[test]
fn a_full_disk_ends_the_signer_or_the_store_and_each_recovers_once_there_is_room() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    // The devnet takes a failure in its first seconds for a failed start.
    devnet.nodes[0].wait_for_finality(2 * EPOCH);
    for name in ["signer", "store"] {
        let hash = devnet.final_transfer(0, 1);
        let first = process_of(&devnet.service(0, name));
        fill_disk(&devnet, 0, name, || process_of(&devnet.service(0, name)) != first);
        devnet.final_transfer(0, 1);
        assert_eq!(devnet.nodes[0].get(&format!("/v1/transactions/{hash}"))["status"], "final");
    }
    let chain = devnet.assert_agreement(&devnet.nodes, devnet.nodes[0].finalized());
    assert!(chain.iter().all(|block| block["evidence"] == json!([])));
    assert_eq!(devnet.metric(0, "signer", "albatross_signer_halted_validators"), 0.0);
}

/// Restarts the devnet with a relay in each gRPC link, and returns the relays.
fn route_links_through_relays(devnet: &mut Devnet) -> Vec<Relay> {
    devnet.process.stop();
    let links = (0..4).flat_map(|node| LINKS.map(|(from, to)| (node, from, to))).map(|(node, from, to)| {
        let config = devnet.service(node, from)["config"].take();
        let target = devnet.service(node, to)["grpc"].take();
        let relay = Relay::to(text(&target).parse().unwrap());
        let settings = std::fs::read_to_string(text(&config)).unwrap();
        std::fs::write(text(&config), settings.replace(text(&target), &relay.address.to_string())).unwrap();
        relay
    });
    let links = links.collect();
    devnet.resume();
    links
}

/// The first six are one of each kind. Returns how many there were of each.
fn inject_faults(devnet: &Devnet, links: &[Relay], seed: u64, length: Duration) -> BTreeMap<&'static str, u32> {
    let started = Instant::now();
    let mut counts = BTreeMap::new();
    for step in (0..).take_while(|step| *step < FAULTS.len() || started.elapsed() < length) {
        let lots = Hash::untagged(&(seed, step as u64).encode()).0.map(usize::from);
        let fault = FAULTS[if step < FAULTS.len() { step } else { lots[0] % FAULTS.len() }];
        let node = lots[1] % 4;
        let service = SERVICES[lots[2] % 5];
        // One in sixteen outlasts the keepalives and the call timeouts.
        let duration = Duration::from_millis(if lots[3] < 16 { 12_000 } else { 200 + 12 * lots[4] as u64 });
        let whole = |node: usize| SERVICES.map(|service| (node % 4, service));
        match fault {
            "kill" => signal(devnet, &[(node, service)], Signal::KILL),
            "kill a node" => signal(devnet, &whole(node), Signal::KILL),
            "freeze" => freeze(devnet, &[(node, service)], duration),
            "freeze two nodes" => freeze(devnet, &[whole(node), whole(node + 1)].concat(), duration),
            "stall a link" => links[lots[5] % links.len()].stall_for(duration),
            _ => {
                let end = Instant::now() + duration;
                fill_disk(devnet, node, ["signer", "store"][lots[6] % 2], || Instant::now() >= end);
            }
        }
        *counts.entry(fault).or_default() += 1;
        std::thread::sleep(Duration::from_millis(12 * lots[7] as u64));
    }
    counts
}

/// The devnet has not reaped a process that it lists as running, so its pid is still ours.
fn pid(devnet: &Devnet, node: usize, name: &str) -> Option<Pid> {
    let service = devnet.service(node, name);
    Pid::from_raw(number(&service["pid"]) as i32).filter(|_| service["running"] == true)
}

fn signal(devnet: &Devnet, services: &[(usize, &str)], signal: Signal) {
    services.iter().filter_map(|(node, name)| pid(devnet, *node, name)).for_each(|pid| _ = kill_process(pid, signal));
}

fn freeze(devnet: &Devnet, services: &[(usize, &str)], duration: Duration) {
    signal(devnet, services, Signal::STOP);
    std::thread::sleep(duration);
    signal(devnet, services, Signal::CONT);
}

/// Lets no file grow past the present size of the journal or the block log, and a few bytes. The write
/// that crosses the limit is cut short and fails, as on a full disk, and so does each one after a restart.
fn fill_disk(devnet: &Devnet, node: usize, name: &str, is_over: impl Fn() -> bool) {
    let file = if name == "signer" { "signer/journal" } else { "store/blocks/00000000.log" };
    let size = std::fs::metadata(devnet.folder().join(format!("net/node{node}/{file}"))).unwrap().len();
    let limit = |bytes| {
        pid(devnet, node, name).map(|pid| prlimit(Some(pid), Resource::Fsize, Rlimit { current: bytes, maximum: None }))
    };
    wait_until("the end of a full disk", || {
        limit(Some(size + 40));
        is_over()
    });
    limit(None);
}

/// Sends through each node in turn, whatever happens. Returns the statuses that said "final".
fn send_transfers(devnet: &Devnet, account: usize, is_over: &AtomicBool) -> Vec<Value> {
    let manifest = devnet.manifest();
    let key = AccountFile::read(text(&manifest["accounts"][account]["key_file"]).as_ref()).unwrap().open(None).unwrap();
    let chain_id = text(&manifest["chain_id"]).parse().unwrap();
    let sender = devnet.account(account);
    let operation = Operation::Transfer { to: devnet.validator(0).parse().unwrap(), amount: Amount(1) };
    let mut unconfirmed = Vec::new();
    let mut reported = Vec::new();
    for node in devnet.nodes.iter().cycle().take_while(|_| !is_over.load(Ordering::Relaxed)) {
        std::thread::sleep(Duration::from_millis(100));
        let Some(state) = node.try_get(&format!("/v1/accounts/{sender}")) else { continue };
        let nonces = (number(&state["next_nonce"])..).take(3);
        let sign = |nonce| {
            UnsignedTransaction::new(&chain_id, key.public(), nonce, Amount(1), operation.clone()).sign(&chain_id, &key)
        };
        let transactions: Vec<_> = nonces.map(sign).collect();
        let body = json!({ "transactions": transactions.iter().map(|signed| hex::encode(signed.encode())).collect::<Vec<_>>() });
        http("POST", &format!("{}/v1/transactions", node.api), body.to_string().as_bytes());
        unconfirmed.extend(transactions.iter().map(|signed| (signed.unsigned.nonce, signed.hash())));

        // A transfer whose nonce is used up in a final block is final, or has lost to a rival.
        let Some(final_state) = node.try_get(&format!("/v1/accounts/{sender}?finalized=true")) else { continue };
        let settled = unconfirmed.extract_if(.., |(nonce, _)| *nonce < number(&final_state["nonce"]));
        reported.extend(
            settled
                .filter_map(|(_, hash)| node.try_get(&format!("/v1/transactions/{hash}")))
                .filter(|status| status["status"] == "final"),
        );
    }
    reported
}
