//! Open blocks whose transactions have left memory answer as all others do.

use albatross_light::{Query, Question};
use albatross_messages::{BlockRef, Verdict};
use albatross_store::{History, Options, Output, Storage};
use albatross_testkit::{Network, account, short_params};
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::{LATER, Store};

const TRANSFERS: u64 = 130;

/// Two blocks of many transfers, and then empty ones up to `height`.
fn busy_chain(height: u64) -> (Network, Vec<Block>) {
    let network = Network::new(4, Params { blocks_per_batch: 8, max_body_bytes: 1 << 20, ..short_params() });
    let mut position = network.start();
    let mut blocks = Vec::new();
    for sender in 0..2 {
        let transfers: Vec<_> = (0..TRANSFERS).map(|nonce| network.transfer(sender, 3, 1, nonce, 1)).collect();
        blocks.push(network.micro(&position, &transfers));
        position = network.execute(&position, &blocks[sender]).position;
    }
    blocks.extend(network.grow(&position, height).0);
    (network, blocks)
}

#[test]
fn every_query_gets_the_same_answer() {
    let (network, blocks) = busy_chain(4);
    let [plain, mut lean] = [(); 2].map(|()| Store::with_blocks(&network, &blocks));
    lean.chain.store_bodies();
    assert_eq!(lean.chain.tree().open_blocks().filter(|node| !node.entry.is_whole()).count(), 2);

    let answers = |store: &Store| {
        let snapshot = store.chain.snapshot();
        let hash = blocks[1].body.transactions[129].hash();
        let follow =
            Question::Follow { finalized: Height(0), head: Some(Hash::ZERO), query: Some(Query::Transaction(hash)) };
        (
            snapshot.block(&store.history, BlockRef::Height(Height(1))).unwrap().unwrap().block.clone(),
            store.answer(&Store::new(&network).chain.snapshot().sync_request(true, None)),
            snapshot.answer(&store.history, &follow).unwrap(),
            store.chain.open_transaction(&hash).unwrap(),
        )
    };
    assert!(answers(&lean) == answers(&plain));
    assert_eq!(answers(&lean).1.blocks, blocks);
}

#[test]
fn reverted_transactions_return_to_the_mempool() {
    let (network, blocks) = busy_chain(4);
    let mut store = Store::with_blocks(&network, &blocks);
    store.chain.store_bodies();
    store.accept([&network.skip(&network.start())]);

    assert_eq!(store.reverted, 4);
    assert!(blocks.iter().flat_map(|block| &block.body.transactions).all(|transaction| store.is_pending(transaction)));
}

#[test]
fn final_transactions_are_indexed() {
    let (network, blocks) = busy_chain(8);
    let folder = TempDir::new().unwrap();
    let (mut storage, mut archive, mut chain) =
        Storage::open_to_run(folder.path(), &network.genesis, Options::default()).unwrap();
    for block in &blocks {
        assert_eq!(chain.import_block(block.clone(), false, LATER), Verdict::Accepted);
        chain.store_bodies();
    }
    while let Some(output) = chain.poll_output() {
        match output {
            Output::Append(node) => storage.append(&node).unwrap(),
            Output::Finalize(nodes) => {
                assert!(!nodes[0].entry.is_whole());
                archive.store(&storage.finalize(&nodes).unwrap().unwrap()).unwrap();
            }
            _ => {}
        }
    }
    assert_eq!(archive.locate(&blocks[1].body.transactions[129].hash()).unwrap(), Some((Height(2), 129)));
    let mut listed = 0;
    archive.transactions_of(&account(3), (Height(9), 0), 1_000, |_, _| listed += 1).unwrap();
    assert_eq!(listed, 2 * TRANSFERS);
}
