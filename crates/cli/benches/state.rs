//! Updates a second of the state store alone, with every commit durable. A chain stores only one state in a batch.
//!
//! `cargo bench --bench state`, on a quiet machine with 5 GB of disk. `interop/nomt` does the same with `nomt`.
#![allow(clippy::unwrap_used)]

#[path = "common/updates.rs"]
mod updates;

use albatross_ledger::State;
use albatross_storage::{FileDisk, StateStore};
use albatross_testkit::Network;
use albatross_trie::{PagedTrie, Sizes};
use tempfile::TempDir;
use updates::{FIRST_VALUE, SIZES, updated};

fn main() {
    let network = Network::default();
    for count in SIZES {
        let folder = TempDir::new().unwrap();
        let disk = FileDisk::create(folder.path()).unwrap();
        let mut store = StateStore::create(disk, network.spec.id, Sizes::default()).unwrap();
        let entries = updates::keys(count).into_iter().map(|key| (key, FIRST_VALUE));
        let mut position = network.start();
        position.state = State::from_pages(PagedTrie::from_sorted(store.volume(), entries));
        updates::time("albatross", count, |keys| {
            let pages = position.state.pages();
            let values = pages.get_many(keys).into_iter().map(|value| Some(updated(value.unwrap())));
            position.state = State::from_pages(pages.with_changes(keys.iter().copied().zip(values).collect()));
            position.tip.header.state_root = position.state.root();
            store.store(&position).unwrap();
        });
        println!("  its pages take {} MB", folder.path().join("pages").metadata().unwrap().len() / 1_000_000);
    }
}
