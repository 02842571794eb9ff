//! Ways in which one peer or sender could hold everyone else up.

use albatross_messages::ProposalVerdict;
use albatross_store::Options;
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::{Store, answer_with};

#[test]
fn proof_whose_parent_we_have_is_imported() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 4);
    let mut store = Store::with_blocks(&network, &blocks[..3]);

    store.import_sync(SyncAnswer { proof: Some(blocks[3].clone()), ..answer_with(&[]) });
    assert_eq!((store.finalized(), store.chain.snapshot().stall), (Height(4), None));
}

#[test]
fn proof_is_imported_once_its_parent_arrives() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 4);
    let mut store = Store::with_blocks(&network, &blocks[..2]);

    store.import_sync(SyncAnswer { proof: Some(blocks[3].clone()), ..answer_with(&[]) });
    store.import_sync(answer_with(&blocks[2..3]));
    assert_eq!((store.finalized(), store.chain.snapshot().stall), (Height(4), None));
}

#[test]
fn branch_of_a_fresh_proposal_gets_into_a_full_tree() {
    let network = Network::default();
    let (trunk, fork) = network.grow(&network.start(), 2);
    let flood: Vec<_> = (0..40).map(|delay| network.micro_with(&fork, delay, &[], &[])).collect();
    let mut store = Store::with_blocks(&network, &trunk);
    store.import_sync(answer_with(&flood[..39]));
    let parent = network.execute(&fork, &flood[39]).position;
    let fresh = network.sign_proposal(&parent.tip, network.proposal(&parent, 0, 0));

    store.chain.check_proposal(&fresh, store.now);
    store.import_sync(answer_with(&flood[39..]));
    let verdict = store.chain.check_proposal(&fresh, store.now);
    assert!(matches!(verdict, ProposalVerdict::Authentic { flaw: None, .. }), "{verdict:?}");
}

#[test]
fn one_high_fee_does_not_shelter_a_senders_cheap_transactions() {
    let network = Network::default();
    let mut store = Store::with_options(&network, Options { mempool_capacity: 20, ..Options::default() });
    let queue: Vec<_> =
        (0..20).map(|nonce| network.transfer(0, 3, 1, nonce, if nonce < 19 { 1 } else { 101 })).collect();
    store.add(&queue);

    store.add([&network.transfer(1, 3, 1, 0, 100)]);
}

#[test]
fn missing_parent_of_a_final_block_is_fetched_by_its_hash() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 4);
    let mut store = Store::with_blocks(&network, &blocks[..2]);

    let progress = store.chain.import_sync(
        SyncAnswer { proof: Some(blocks[3].clone()), head: blocks[1].header.hash(), ..answer_with(&[]) },
        store.now,
    );
    let wanted = store.chain.snapshot().sync_request(true, None).wanted.unwrap();
    assert_eq!((progress.peer_has_more, wanted.tip), (true, Some(blocks[2].header.hash())));
}

#[test]
fn proposal_for_a_round_that_cannot_have_begun_is_ignored_until_it_can() {
    let network = Network::default();
    let (blocks, parent) = network.grow(&network.start(), 3);
    let mut store = Store::with_blocks(&network, &blocks);
    let signed = network.sign_proposal(&parent.tip, network.proposal(&parent, 11, 0));

    // Ten precommit timeouts of 2 s to 11 s, less twice the drift.
    let begun = network.genesis.timestamp_ms + Millis(65_000 - 4_000);
    assert!(matches!(store.chain.check_proposal(&signed, begun.minus(Millis(1))), ProposalVerdict::Unusable(_)));
    assert!(matches!(store.chain.check_proposal(&signed, begun), ProposalVerdict::Authentic { flaw: None, .. }));
}

#[test]
fn head_from_a_fast_clock_is_held_again_once_the_clock_is_corrected() {
    let network = Network::default();
    let transfer = network.transfer(0, 1, 5, 0, 1);
    let start = network.genesis.timestamp_ms;
    let block = network.micro_with(&network.start(), 3_600_000, &[], std::slice::from_ref(&transfer));
    let mut store = Store::new(&network);
    store.chain.import_block(block.clone(), false, block.header.timestamp);
    assert_eq!(store.chain.tree().head().height(), Height(1));

    store.chain.handle_time(start);
    assert_eq!(store.chain.tree().head().height(), Height(0));
    assert_eq!(store.chain.mempool().get(&transfer.hash()), Some(&transfer));

    store.chain.handle_time(store.chain.next_deadline().unwrap());
    assert_eq!(store.chain.tree().head().hash(), block.header.hash());
}

#[test]
fn whole_batch_comes_back_after_the_clock_was_set_back_for_a_moment() {
    let network = Network::new(4, Params::default());
    let (blocks, _) = network.grow(&network.start(), network.spec.params.blocks_per_batch as u64 - 1);
    let last = blocks.last().unwrap().header.clone();
    let mut store = Store::new(&network);
    for block in blocks {
        store.chain.import_block(block, false, last.timestamp);
    }

    store.chain.handle_time(last.timestamp.minus(Millis(3_600_000)));
    assert_eq!(store.chain.tree().head().height(), Height(0));

    store.chain.handle_time(last.timestamp);
    assert_eq!(store.chain.tree().head().hash(), last.hash());
}

#[test]
fn main_chain_comes_back_from_a_full_tree_after_the_clock_was_set_back() {
    let network = Network::default();
    let (trunk, fork) = network.grow(&network.start(), 1);
    let flood: Vec<_> = (0..40).map(|delay| network.micro_with(&fork, delay, &[], &[])).collect();
    // The main chain runs through the last of many siblings, which gossip alone would not bring.
    let (tip, _) = network.grow(&network.execute(&fork, &flood[39]).position, 3);
    let mut store = Store::with_blocks(&network, &trunk);
    store.import_sync(answer_with(&flood[..39]));
    store.import_sync(answer_with(&[flood[39].clone(), tip[0].clone()]));
    let head = &tip[0].header;
    assert_eq!(store.chain.tree().head().hash(), head.hash());

    store.chain.handle_time(head.timestamp.minus(Millis(3_600_000)));
    assert_eq!(store.chain.tree().head().height(), Height(0));

    store.chain.handle_time(head.timestamp);
    assert_eq!(store.chain.tree().head().hash(), head.hash());
}
