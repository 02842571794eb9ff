//! What queries say as the chain grows and reverts.

use albatross_messages::BlockRef;
use albatross_store::NoHistory;
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::{Store, branch};

fn id(block: &Block) -> BlockId {
    BlockId { height: block.header.height, hash: block.header.hash() }
}

fn ids(blocks: &[Block]) -> Vec<BlockId> {
    blocks.iter().map(id).collect()
}

fn follow(store: &Store, after: BlockId) -> (Option<BlockId>, Vec<BlockId>) {
    let step = store.chain.snapshot().follow(&store.history, after).unwrap();
    (step.revert_to, step.blocks.iter().map(BlockSummary::id).collect())
}

#[test]
fn follower_gets_every_block_in_bounded_steps() {
    let network = Network::default();
    let (blocks, end) = network.grow(&network.start(), 22);
    let store = Store::with_blocks(&network, &blocks);

    assert_eq!(follow(&store, network.start().tip.id()), (None, ids(&blocks[..16])));
    assert_eq!(follow(&store, id(&blocks[15])), (None, ids(&blocks[16..])));
    assert_eq!(follow(&store, end.tip.id()), (None, vec![]));
}

#[test]
fn follower_that_keeps_up_passes_a_macro_block_without_the_history() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 5);
    let store = Store::with_blocks(&network, &blocks);

    let step = store.chain.snapshot().follow(&NoHistory, id(&blocks[2])).unwrap();
    assert_eq!((step.revert_to, step.blocks.iter().map(BlockSummary::id).collect()), (None, ids(&blocks[3..])));
    let sibling = BlockId { hash: Hash::ZERO, ..id(&blocks[2]) };
    assert_eq!(follow(&store, sibling), (Some(network.start().tip.id()), ids(&blocks)));
}

#[test]
fn follower_on_a_reverted_block_is_sent_back_to_the_fork_or_to_the_macro_block_before_it() {
    let network = Network::default();
    let (trunk, fork) = network.grow(&network.start(), 5);
    let (losing, _) = network.grow(&fork, 7);
    let (winning, _) = branch(&network, &fork, network.skip(&fork), 9);
    let mut store = Store::with_blocks(&network, &[&trunk[..], &losing, &winning[..1]].concat());

    assert_eq!(follow(&store, id(&losing[1])), (Some(fork.tip.id()), ids(&winning[..1])));
    store.accept(&winning[1..]);
    assert_eq!(follow(&store, id(&losing[1])), (Some(id(&trunk[3])), ids(&[&trunk[4..], &winning].concat())));
}

#[test]
fn follower_that_is_ahead_waits_and_one_from_another_chain_starts_again() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 5);
    let store = Store::with_blocks(&network, &blocks);
    let unknown = |height| BlockId { height: Height(height), hash: Hash::ZERO };

    assert_eq!(follow(&store, unknown(u64::MAX)), (None, vec![]));
    assert_eq!(follow(&store, unknown(0)), (Some(network.start().tip.id()), ids(&blocks)));
}

#[test]
fn only_blocks_of_the_main_chain_are_found() {
    let network = Network::default();
    let (trunk, fork) = network.grow(&network.start(), 4);
    let late = network.micro(&fork, &[]);
    let skip = network.skip(&fork);
    let store = Store::with_blocks(&network, &[&trunk[..], &[late.clone(), skip.clone()]].concat());
    let find = |block| store.chain.snapshot().block(&store.history, block).unwrap().map(|entry| entry.id());

    assert_eq!(find(BlockRef::Hash(late.header.hash())), None);
    assert_eq!(find(BlockRef::Height(Height(5))), Some(id(&skip)));
    assert_eq!(find(BlockRef::Hash(trunk[1].header.hash())), Some(id(&trunk[1])));
    assert_eq!(find(BlockRef::Finalized), Some(id(&trunk[3])));
    assert_eq!(find(BlockRef::Height(Height(0))), Some(network.start().tip.id()));
    assert_eq!(find(BlockRef::Height(Height(u64::MAX))), None);
}

#[test]
fn skip_blocks_are_not_confirmations_and_only_a_macro_block_is_finality() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let payment = network.transfer(0, 1, 5, 0, 1);
    store.add([&payment]);
    store.produce();
    store.accept([&network.skip(&store.position())]);
    store.produce();

    let open = store.chain.open_transaction(&payment.hash()).unwrap().inclusion.unwrap();
    assert_eq!((open.confirmations, open.is_final), (2, false));
    store.grow(4);
    let status = store.chain.snapshot().final_transaction(&store.history, &payment.hash()).unwrap().unwrap();
    let closed = status.inclusion.unwrap();
    assert_eq!((closed.block, closed.confirmations, closed.is_final), (open.block, 3, true));
}
