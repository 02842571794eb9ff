//! A state whose file is damaged under a running store.

use std::fs;
use std::os::unix::fs::FileExt;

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
