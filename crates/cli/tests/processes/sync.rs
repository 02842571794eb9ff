//! History and full nodes that join a running network.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use albatross_light::{Answer, Question};
use albatross_trie::Part;
use albatross_types::{Hash, Height};
use rustix::process::Signal;
use serde_json::Value;

use crate::harness::{
    Devnet, EPOCH, FAST, Joined, Manner, Node, PATIENT, TestPeer, http, number, text, wait_for, wait_until,
};

/// Waits until `node` has finalised a block that was yet to be made, and compares its state root.
#[track_caller]
fn assert_caught_up(node: &Node, reference: &Node) {
    node.wait_for_finality(reference.head() + 1);
    let ours = node.get("/v1/blocks/finalized");
    assert_eq!(ours["state_root"], reference.block(number(&ours["height"]))["state_root"]);
    node.wait_until_synced();
}

fn error_of(node: &Node, path: &str) -> (u16, Value) {
    let (status, body) = http("GET", &format!("{}{path}", node.api), b"").unwrap();
    (status, serde_json::from_str::<Value>(&body).unwrap()["error"].take())
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn nodes_of_both_kinds_join_under_load_and_the_full_one_serves_a_third() {
    let devnet = Devnet::start(&format!("--validators 3 {PATIENT}"));
    let reference = &devnet.nodes[0];
    let bob = devnet.account(1);
    let leaver = devnet.validator(2);
    let first = devnet.final_transfer(0, 7);
    devnet.send("net/accounts/alice.json", &format!("tx send --to {leaver} --amount 10"));
    devnet.send("net/node2/owner.json", "validator retire");
    wait_until("a new set of validators", || reference.validator(&leaver)["slots"] == 0);
    reference.wait_for_finality(3 * EPOCH);

    let is_over = AtomicBool::new(false);
    let (mut history, mut full) = std::thread::scope(|scope| {
        let _stop = SetOnDrop(&is_over);
        scope.spawn(|| {
            while !is_over.load(Ordering::Relaxed) {
                devnet.run("load --dir net --rate 40 --duration 5s --senders 64").ok();
            }
        });
        reference.wait_for_block("the load", 3 * EPOCH, |block| block["transactions"][0].is_string());
        let history = Joined::start(&devnet, "h", "--mode history");
        let full = Joined::start(&devnet, "f", "--mode full");
        [&history, &full].iter().for_each(|joined| assert_caught_up(&joined.node, reference));
        let third = Joined::start(&devnet, "third", "--mode full --peer f");
        assert_caught_up(&third.node, reference);
        assert!([&full, &third].iter().all(|joined| joined.log("store").contains("the state is whole")));
        (history, full)
    });

    devnet.assert_agreement(&[reference.clone(), history.node.clone()], 3 * EPOCH);
    assert_eq!(history.node.get(&format!("/v1/transactions/{first}"))["status"], "final");
    assert_eq!(history.node.get(&format!("/v1/accounts/{bob}/transactions"))["transactions"][0]["hash"], first);
    let alice = format!("/v1/accounts/{}/transactions?limit=2", devnet.account(0));
    let page = history.node.get(&alice);
    let next = history.node.get(&format!("{alice}&before={}", text(&page["next"])));
    assert_eq!(number(&page["transactions"][1]["nonce"]), number(&next["transactions"][0]["nonce"]) + 1);

    let oldest = |joined: &Joined| number(&joined.node.get("/v1/status")["oldest_height"]);
    let start = oldest(&full);
    let segments = || fs::read_dir(full.folder.join("store/blocks")).unwrap().count();
    wait_until("pruning", || oldest(&full) > start + EPOCH && segments() <= 4);
    assert_eq!((oldest(&history), text(&full.node.get("/v1/status")["mode"])), (0, "full"));
    let (status, error) = error_of(&full.node, "/v1/blocks/1");
    assert_eq!((status, text(&error["code"])), (410, "pruned"));
    assert!(text(&error_of(&full.node, &format!("/v1/transactions/{first}")).1["message"]).contains("has pruned"));

    let export = format!("snapshot export state.snapshot --genesis net/genesis.toml --api {} --json", full.node.api);
    let exported = devnet.run(&export).json();
    assert_eq!(exported["hash"], reference.block(number(&exported["height"]))["hash"]);
    devnet.run("check-store --config net/f/store.toml").fails(1, "in use by another");
    for (joined, name) in [(&mut history, "h"), (&mut full, "f")] {
        joined.stop();
        let found = devnet.run(&format!("check-store --config net/{name}/store.toml --json")).json();
        assert_eq!(found["state_root"], reference.block(number(&found["finalized"]["height"]))["state_root"]);
    }
    devnet.run("snapshot import state.snapshot --config net/h/store.toml").fails(2, "mode = \"full\"");
    fs::remove_dir_all(full.folder.join("store")).unwrap();
    assert_eq!(devnet.run("snapshot import state.snapshot --config net/f/store.toml --json").json(), exported);
    assert_caught_up(&Joined::start(&devnet, "f", "--mode full").node, reference);
}

#[test]
fn a_validator_whose_store_is_lost_comes_back_as_a_full_node_and_produces_again() {
    let mut devnet = Devnet::start(&format!("--no-restart {FAST}"));
    let reference = devnet.nodes[0].clone();
    let validator = devnet.validator(3);
    reference.wait_for_finality(EPOCH);
    devnet.signal(3, "store", Signal::KILL);
    wait_until("the store to end", || devnet.service(3, "store")["running"] == false);
    fs::remove_dir_all(devnet.folder().join("net/node3/store")).unwrap();
    reference.wait_for_finality(reference.head() + EPOCH);

    let trusted = format!("{EPOCH}:{}", text(&reference.block(EPOCH)["hash"]));
    devnet.edit_config(3, "store", |config| format!("mode = \"full\"\ntrusted_election = \"{trusted}\"\n{config}"));
    devnet.start_by_hand(3, "store");
    let is_ours = |block: &Value| block["producer"] == validator && block["kind"] == "micro";
    reference.wait_for_block("a block of the full node", reference.head(), is_ours);
    assert!(number(&devnet.nodes[3].get("/v1/status")["oldest_height"]) > EPOCH);
    // It started at the trusted block, and fetches those before it for others.
    wait_until("the first election block", || devnet.folder().join("net/node3/store/elections/00000001").exists());
}

#[test]
fn peers_with_a_wrong_chunk_a_forged_election_a_stale_chain_or_nothing_are_dropped() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let reference = &devnet.nodes[0];
    reference.wait_for_finality(3 * EPOCH);
    let peer = |tamper: fn(&Question, Answer) -> Option<Answer>| {
        TestPeer::new(devnet.chain_id(), Manner::Tampers(reference.api.clone(), Arc::new(tamper)))
    };
    let flags = |peers: &[&TestPeer]| peers.iter().map(|peer| format!(" --peer {}", peer.address)).collect::<String>();
    let forger = peer(|_, mut answer| {
        if let Answer::Update(update) = &mut answer {
            update.macro_blocks.iter_mut().for_each(|block| block.header.state_root = Hash::ZERO);
        }
        Some(answer)
    });
    let wrong_chunks = peer(|_, mut answer| {
        if let Answer::State(chunk) = &mut answer {
            chunk.0.iter_mut().for_each(|part| {
                if let Part::Leaf(_, value) = part {
                    value.push(0)
                }
            });
        }
        Some(answer)
    });
    let stale = peer(|_, answer| match answer {
        Answer::Update(mut update) => {
            update.macro_blocks.retain(|block| block.header.height == Height(EPOCH));
            update.reply = None;
            Some(Answer::Update(update))
        }
        _ => Some(Answer::Lacking),
    });
    let silent = peer(|_, _| None);

    // One at a time, so that each is sure to be asked.
    for (liar, fault) in
        [(&forger, "its macro block 24 is invalid"), (&wrong_chunks, "the chunk does not lead to state root")]
    {
        let joined = Joined::start(&devnet, "f", &format!("--mode full{}", flags(&[liar])));
        wait_until("a ban", || {
            joined.log("gateway").lines().any(|line| line.contains("banning") && line.contains(fault))
        });
        assert_eq!((joined.node.finalized(), &joined.node.get("/v1/status")["synced"]), (0, &Value::Bool(false)));
    }
    let joined = Joined::start(&devnet, "f", &format!("--mode full{}", flags(&[&silent, &stale])));
    wait_until("the silent peer to be cut off", || silent.seen().endings > 0);
    drop(joined);

    let all = flags(&[&forger, &wrong_chunks, &stale, &silent]);
    for (name, mode) in [("f", "full"), ("h", "history")] {
        assert_caught_up(&Joined::start(&devnet, name, &format!("--mode {mode}{all} --peer node0")).node, reference);
    }
}

#[test]
fn a_download_shows_its_progress_and_resumes_after_a_kill() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let reference = &devnet.nodes[0];
    reference.wait_for_finality(EPOCH);
    let chunks = Arc::new(AtomicUsize::new(0));
    let is_open = Arc::new(AtomicBool::new(false));
    let served = chunks.clone();
    let open = is_open.clone();
    // It gives four chunks, and then no answer that could move the download on or elsewhere.
    let tamper = move |_: &Question, answer| match open.load(Ordering::SeqCst) || served.load(Ordering::SeqCst) < 4 {
        true => Some(answer)
            .inspect(|answer| _ = served.fetch_add(matches!(answer, Answer::State(_)).into(), Ordering::SeqCst)),
        false => Some(Answer::Lacking),
    };
    let peer = TestPeer::new(devnet.chain_id(), Manner::Tampers(reference.api.clone(), Arc::new(tamper)));
    let joined = Joined::start(&devnet, "f", &format!("--mode full --peer {}", peer.address));
    let halfway = || {
        let progress = joined.node.get("/v1/status")["progress"].take();
        (progress["phase"] == "state" && 2 * number(&progress["done"]) == number(&progress["total"]))
            .then_some(progress)
    };
    let progress = wait_for("half of the state", halfway);
    assert!(progress["seconds_left"].is_u64(), "{progress}");
    assert_eq!(joined.metric("store", "albatross_sync_done") as u64, number(&progress["done"]));
    for kind in ["store", "gateway"] {
        let live = joined.admin(kind, "/livez").0;
        let (ready, why) = joined.admin(kind, "/readyz");
        assert!((live, ready) == (200, 503) && why.contains("catching up"), "{kind}: {live}, {ready}, {why}");
    }

    joined.kill("store");
    wait_until("the four chunks to be read back", || joined.log("store").contains("chunks=4"));
    wait_for("half of the state again", halfway);
    is_open.store(true, Ordering::SeqCst);
    joined.node.wait_for_finality(EPOCH);
    assert!(!joined.folder.join("store/download").exists());
}
