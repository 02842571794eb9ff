//! A chain that a release began is upgraded node by node under load, and then passes protocol versions 2 and 3.
//!
//! `.ci/long mixed` builds the release's binary and names it in `ALBATROSS_RELEASE_BINARY`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use albatross_client::{Api, Submission};
use albatross_keystore::AccountFile;
use albatross_testkit::account;
use albatross_types::{Address, Amount, Hash, Operation, UnsignedTransaction};
use rustix::process::Signal;
use serde_json::Value;

use crate::harness::*;

const VALIDATORS: usize = 4;
/// The prover must keep up with the epochs.
const FLAGS: &str = "--block-time 200ms --skip-timeout 30s --blocks-per-batch 10 --batches-per-epoch 12 --prover";
const BLOCKS_PER_EPOCH: u64 = 120;
const TRANSFERS_PER_TURN: usize = 10;
const TURN: Duration = Duration::from_millis(100);
const MESSAGE: &str = "the chain has moved to protocol version 3; run a release that supports it";

/// Bob pays 1 to one address, 100 times a second and through each node in turn.
struct Load {
    is_stopped: Arc<AtomicBool>,
    thread: JoinHandle<Sent>,
}

struct Sent {
    count: u64,
    /// The block of each transfer that some node has called final.
    reported_final: BTreeMap<Hash, Value>,
}

#[test]
#[ignore = "it needs a release's binary; run `.ci/long mixed`"]
fn a_chain_of_the_release_passes_versions_2_and_3_under_load() {
    let _alone = run_alone();
    let release: PathBuf = std::env::var_os("ALBATROSS_RELEASE_BINARY").expect("ALBATROSS_RELEASE_BINARY").into();
    let mut devnet = Devnet::start_from(&release, &format!("--validators {VALIDATORS} --no-restart {FLAGS}"));
    devnet.signal(0, "prover", Signal::KILL);
    let mut left_behind = Joined::start_from(&release, &devnet, "old", "--mode history");
    let load = Load::start(&devnet);

    for node in 0..VALIDATORS {
        SERVICES.iter().for_each(|service| devnet.signal(node, service, Signal::TERM));
        SERVICES.iter().for_each(|service| devnet.start_by_hand(node, service));
        devnet.final_transfer(node, 1);
    }
    (0..VALIDATORS).for_each(|node| signal_version_3(&devnet, node));
    let node = devnet.nodes[0].clone();
    let second = node.wait_for_block("version 2", 0, |block| block["version"] == 2);
    let third = node.wait_for_block("version 3", number(&second["height"]), |block| block["version"] == 3);
    let third = number(&third["height"]);
    let with_memo = format!("tx send --key net/accounts/alice.json --to {} --amount 9 --memo new", account(8));
    let with_memo = devnet.run(&format!("{with_memo} --wait final --json")).json();

    assert_has_stopped(&left_behind, third);
    left_behind.stop();
    assert_has_stopped(&Joined::start_from(&release, &devnet, "old", "--mode history"), third);
    let sent = load.finish();
    println!("{} transfers, and version 3 from block {third}", sent.count);

    devnet.start_by_hand(0, "prover");
    let proved = wait_for_proof(&node, third / BLOCKS_PER_EPOCH + 1);
    let late = [("old", "--mode history"), ("history", "--mode history"), ("full", "--mode full --proof")];
    let late = late.map(|(name, flags)| Joined::start(&devnet, name, flags));
    let height = node.finalized();
    late.iter().for_each(|joined| joined.node.wait_for_finality(height));
    assert!(late[2].log("store").contains("starting from the recursive proof"));
    assert_eq!(late[2].node.balance(&account(9).to_string()), sent.count);

    let with_history = [&devnet.nodes[..], &[late[0].node.clone(), late[1].node.clone()]].concat();
    devnet.assert_agreement(&with_history, height);
    for node in &with_history {
        assert_eq!(node.changes(&account(9).to_string(), 1_000).len() as u64, sent.count);
        assert_eq!(node.balance(&account(9).to_string()), sent.count);
        node.assert_changes_add_up(&devnet.validator(0));
        for (hash, block) in &sent.reported_final {
            assert_eq!(node.get(&format!("/v1/transactions/{hash}"))["block_hash"], *block);
        }
    }
    for (flags, proved) in [("--data-dir light", None), ("--data-dir from-proof --proof", Some(proved))] {
        let light = format!("light --genesis net/genesis.toml {flags}");
        let found = devnet.run(&format!("{light} account {} --json", account(9))).json();
        assert!(number(&found["balance"]) == sent.count && found["proved_epoch"].as_u64() >= proved, "{found}");
        devnet.run(&format!("{light} tx {}", text(&with_memo["hash"]))).ok();
    }
}

fn signal_version_3(devnet: &Devnet, node: usize) {
    let proposer = devnet.service(node, "proposer")["grpc"].take();
    let through = format!("--proposer {} --certificates net/node{node}/tls", text(&proposer));
    wait_until("its proposer to be on duty", || devnet.admin(node, "proposer", "/readyz").0 == 200);
    devnet
        .run(&format!("validator signal {} --protocol-version 3 {through} --wait included", devnet.validator(node)))
        .ok();
}

fn assert_has_stopped(joined: &Joined, upgrade: u64) {
    wait_until("the release to say why it stops", || joined.admin("store", "/readyz").1.contains(MESSAGE));
    assert!(joined.log("store").contains(MESSAGE));
    assert_eq!(joined.node.head(), upgrade - 1);
}

fn wait_for_proof(node: &Node, least_epoch: u64) -> u64 {
    let proved = || node.try_get("/v1/proof").map_or(0, |proof| number(&proof["epoch"]));
    // The first proof may take longer than one wait lasts.
    let give_up_at = node.finalized() + 30 * BLOCKS_PER_EPOCH;
    while proved() < least_epoch {
        assert!(node.finalized() < give_up_at, "gave up waiting for the proof");
        node.wait_for_finality(node.finalized() + 1);
    }
    proved()
}

impl Load {
    fn start(devnet: &Devnet) -> Self {
        let key = AccountFile::read(&devnet.folder().join("net/accounts/bob.json")).unwrap().open(None).unwrap();
        let bob = Address::of_key(&key.public());
        let chain_id = devnet.chain_id();
        let apis: Vec<_> = devnet.nodes.iter().map(|node| Api::new(&node.api, Duration::from_secs(5))).collect();
        let is_stopped = Arc::new(AtomicBool::new(false));
        let must_stop = is_stopped.clone();
        let thread = std::thread::spawn(move || {
            let mut transfers = Vec::new();
            let mut reported_final = BTreeMap::new();
            for api in apis.iter().cycle() {
                std::thread::sleep(TURN);
                let is_ending = must_stop.load(Ordering::Relaxed);
                for _ in (0..TRANSFERS_PER_TURN).filter(|_| !is_ending) {
                    let transfer = Operation::Transfer { to: account(9), amount: Amount(1) };
                    let nonce = transfers.len() as u64;
                    transfers.push(
                        UnsignedTransaction::new(&chain_id, key.public(), nonce, Amount(1), transfer)
                            .sign(&chain_id, &key),
                    );
                }
                let Ok(sender) = api.final_account(&bob) else { continue };
                let _ = api.submit_all(&Submission::of(&transfers[sender.next_nonce as usize..]));
                if let Some(hash) = transfers[..sender.nonce as usize].last().map(|last| last.hash())
                    && let Ok(mut found) = api.get(&format!("/v1/transactions/{hash}"))
                {
                    reported_final.entry(hash).or_insert(found["block_hash"].take());
                }
                if is_ending && sender.nonce == transfers.len() as u64 {
                    break;
                }
            }
            Sent { count: transfers.len() as u64, reported_final }
        });
        Self { is_stopped, thread }
    }

    /// Waits until all that it has sent is final.
    fn finish(self) -> Sent {
        self.is_stopped.store(true, Ordering::Relaxed);
        wait_until("the load to be final", || self.thread.is_finished());
        self.thread.join().unwrap()
    }
}
