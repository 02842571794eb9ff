//! The state's real files: their migration, and damage to them.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use albatross_disk::Label;
use albatross_ledger::Position;
use albatross_messages::Verdict;
use albatross_store::{Archive, Chain, Options, Output, Storage, check_folder};
use albatross_testkit::{Network, account};
use albatross_trie::Span;
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::{LATER, Store, branch};

fn open(network: &Network, folder: &Path) -> (Storage, Archive, Chain) {
    Storage::open(folder, &network.genesis, Options::default()).unwrap()
}

/// A folder of two batches, which is too few for a state to be stored. Returns the position after them.
fn folder_of(network: &Network) -> (TempDir, Position) {
    let start = network.start();
    let (blocks, end) = branch(network, &start, network.micro(&start, &[network.transfer(0, 1, 5, 0, 1)]), 8);
    let folder = TempDir::new().unwrap();
    let (mut storage, _, mut chain) = open(network, folder.path());
    for block in blocks {
        assert_eq!(chain.import_block(block, false, LATER), Verdict::Accepted);
    }
    while let Some(output) = chain.poll_output() {
        if let Output::Append(node) = output {
            storage.append(&node).unwrap();
        }
    }
    storage.sync().unwrap();
    drop(storage);
    assert_eq!(open(network, folder.path()).1.state_height().unwrap(), Height(0));
    (folder, end)
}

#[test]
fn whole_state_of_an_earlier_release_moves_into_pages_wherever_a_kill_has_left_that() {
    let network = Network::default();
    let (folder, end) = folder_of(&network);
    let path = |name: &str| folder.path().join("archive").join(name);
    let label = Label { kind: "albatross final state", version: 1, chain_id: network.spec.id };
    let entries: Vec<_> = end.state.pages().entries(Span::ALL).collect();
    let whole_state = label.with(&[end.tip.encode(), entries.encode()]);
    let migrate = || {
        fs::write(path("state"), &whole_state).unwrap();
        let (_storage, archive, chain) = open(&network, folder.path());
        // A rebuild would have started at genesis.
        assert_eq!(archive.state_height().unwrap(), Height(8));
        assert!(chain.tree().head().position.state.pages().entries(Span::ALL).eq(entries.iter().cloned()));
        assert!(!path("state").exists());
    };

    ["manifest", "pages"].map(path).iter().for_each(|path| fs::remove_file(path).unwrap());
    migrate();
    let [manifest, pages] = ["manifest", "pages"].map(|name| fs::read(path(name)).unwrap());
    for written in [0, 10, pages.len() - 10, pages.len()] {
        fs::remove_file(path("manifest")).unwrap();
        fs::write(path("pages"), &pages[..written]).unwrap();
        fs::write(path("manifest.draft"), &manifest[..manifest.len() / 2]).unwrap();
        migrate();
    }
    // A disk that takes no pages stops the start, and costs neither the old state nor the indexes.
    ["manifest", "pages"].map(path).iter().for_each(|path| fs::remove_file(path).unwrap());
    fs::write(path("state"), &whole_state).unwrap();
    fs::create_dir(path("pages")).unwrap();
    assert!(Storage::open(folder.path(), &network.genesis, Options::default()).is_err());
    assert!(path("state").exists() && path("db").exists());
    fs::remove_dir(path("pages")).unwrap();
    migrate();
    // Only the removal of the old file is left.
    migrate();
}

#[test]
fn flipped_balance_is_never_read_and_the_next_start_repairs_it_also_after_a_check() {
    let network = Network::default();
    let (folder, end) = folder_of(&network);
    let pages = folder.path().join("archive/pages");
    let idle = account(3);
    let flip = || {
        let mut bytes = fs::read(&pages).unwrap();
        let key = albatross_ledger::State::account_key(&idle);
        let at = bytes.windows(key.len()).position(|window| window == key).unwrap();
        bytes[at + key.len() + 4] ^= 1;
        fs::write(&pages, bytes).unwrap();
    };
    let read = || open(&network, folder.path()).2.account(&idle, true).account;

    let (storage, archive, chain) = open(&network, folder.path());
    flip();
    let reason = catch_unwind(AssertUnwindSafe(|| chain.account(&idle, true))).unwrap_err();
    assert!(reason.downcast_ref::<String>().unwrap().contains("archive/pages is damaged"));
    drop((storage, archive, chain));
    assert_eq!(read(), end.state.account(&idle));

    flip();
    let notes = check_folder(folder.path(), &network.genesis, &mut |_, _, _| ()).unwrap().notes;
    assert!(notes[0].contains("will be rebuilt") && notes[0].contains("fails its checksum"), "{notes:?}");
    assert_eq!(read(), end.state.account(&idle));
}

#[test]
fn state_that_outlives_its_storage_writes_nothing_to_the_folder() {
    let network = Network::default();
    let (folder, _) = folder_of(&network);
    let head = open(&network, folder.path()).2.tree().head().position.clone();
    let before = fs::read(folder.path().join("archive/pages")).unwrap();

    // The second of two siblings saves the log that the first has appended to.
    for amount in [1, 2] {
        network.execute(&head, &network.micro(&head, &[network.transfer(2, 1, amount, 0, 1)]));
    }
    assert!(head.state.pages().volume().check_writes().is_err());
    assert!(fs::read(folder.path().join("archive/pages")).unwrap() == before);
}

#[test]
fn sibling_that_loses_keeps_none_of_its_state_in_memory_and_the_head_gets_its_own_back() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let paying = |amount| network.micro(&network.start(), &[network.transfer(0, 1, amount, 0, 1)]);
    let siblings = [1, 2].map(paying);
    store.accept(&siblings);
    let [head, loser] =
        siblings.map(|block| store.chain.tree().get(&block.header.hash()).unwrap().position.state.clone());

    assert_eq!(head.account(&account(1)).balance.0 + 1, loser.account(&account(1)).balance.0);
    assert_eq!([head.pages().shards_in_memory(), loser.pages().shards_in_memory()], [(1, 1), (0, 1)]);
}
