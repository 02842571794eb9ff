//! Files of a store that are damaged, while it runs and while it is stopped.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use albatross_light::{Answer, Question};
use albatross_types::{Canonical, Height};

use crate::harness::*;

#[test]
fn store_that_reads_a_damaged_page_stops_without_answering_and_rebuilds_its_state() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    let bob = devnet.account(1);
    let balance = node.balance(&bob);
    let store = devnet.service(0, "store");

    // A flipped bit in every 16 bytes reaches every account, wherever its page lies by now.
    let path = devnet.folder().join("net/node0/store/archive/pages");
    let flipped: Vec<u8> =
        (0..).zip(fs::read(&path).unwrap()).map(|(at, byte)| byte ^ u8::from(at % 16 == 0)).collect();
    fs::OpenOptions::new().write(true).open(&path).unwrap().write_all_at(&flipped, 0).unwrap();
    wait_until("the store to be started again", || {
        let account = node.try_get(&format!("/v1/accounts/{bob}"));
        assert!(account.is_none_or(|account| number(&account["balance"]) == balance));
        process_of(&devnet.service(0, "store")) != process_of(&store)
    });

    devnet.final_transfer(0, 5);
    assert_eq!(node.balance(&bob), balance + 5);
    let log = fs::read_to_string(text(&store["log"])).unwrap();
    assert!(log.contains("archive/pages is damaged") && log.contains("the next start rebuilds"), "{log}");
}

/// Flips a bit in the log's copy of the final block at `height`.
fn damage_block(node: &Node, store: &Path, height: u64) {
    let question = Question::Blocks { first: Height(height), last: Height(height) };
    let Answer::Blocks(blocks) = node.fetch(&question) else { panic!("block {height} is not final") };
    let header = blocks[0].header.encode();
    let path = store.join("blocks/00000000.log");
    let bytes = fs::read(&path).unwrap();
    let at = bytes.windows(header.len()).position(|window| window == header).unwrap() + header.len() / 2;
    fs::OpenOptions::new().write(true).open(&path).unwrap().write_all_at(&[bytes[at] ^ 1], at as u64).unwrap();
}

#[test]
fn damaged_block_comes_back_from_a_peer_and_the_index_from_the_log_whether_the_store_runs_or_starts() {
    let devnet = Devnet::start(PATIENT);
    let [node, other, ..] = &devnet.nodes[..] else { panic!("too few nodes") };
    let store = devnet.service(0, "store");
    let folder = devnet.folder().join("net/node0/store");
    let log = || fs::read_to_string(text(&store["log"])).unwrap();
    let transfer = format!("/v1/transactions/{}", devnet.final_transfer(0, 5));
    devnet.nodes.iter().for_each(|each| each.wait_for_finality(node.head() + 2 * BATCH));

    damage_block(other, &folder, 2);
    let sound = other.block(2)["hash"].clone();
    node.block(3);
    assert_eq!(wait_for("the block", || node.try_get("/v1/blocks/2"))["hash"], sound);
    assert!(log().contains("mended a damaged block"));

    for run in fs::read_dir(folder.join("archive/index")).unwrap().map(|entry| entry.unwrap().path()) {
        let Ok(file) = fs::OpenOptions::new().write(true).open(&run) else { continue };
        file.write_all_at(b"rot", file.metadata().unwrap().len() - 20).unwrap();
    }
    assert_eq!(wait_for("the transfer", || node.try_get(&transfer))["status"], "final");
    assert!(log().contains("made a damaged run of the index again"));
    assert_eq!(process_of(&devnet.service(0, "store")), process_of(&store), "the store has run all along");

    // Without its manifest, the store needs every block to start.
    devnet.signal(0, "store", rustix::process::Signal::STOP);
    damage_block(other, &folder, 3);
    fs::remove_file(folder.join("archive/manifest")).unwrap();
    devnet.kill_and_await_restart(&[(0, "store")]);
    node.wait_for_finality(other.head());
    devnet.final_transfer(0, 5);
    assert_eq!(node.block(3)["hash"], other.block(3)["hash"]);
    assert!(log().contains("moved aside and fetched again"));
}
