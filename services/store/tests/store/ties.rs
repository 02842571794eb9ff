//! A producer that forks must get nobody else skipped.

use albatross_consensus::Tip;
use albatross_ledger::Position;
use albatross_messages::{Announcement, BuildRequest, Verdict};
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::bench::{Store, answer_with, double_vote};

fn network() -> Network {
    Network::new(4, Params { blocks_per_batch: 8, ..short_params() })
}

fn owner(tip: &Tip) -> Address {
    tip.validators.owner(tip.micro_owner()).address
}

fn after(network: &Network, block: &Block) -> Position {
    network.execute(&network.start(), block).position
}

/// An empty first block, `delay` milliseconds after it is due.
fn plain(network: &Network, delay: u64) -> Block {
    network.micro_with(&network.start(), delay, &[], &[])
}

/// A first block that jails the owner who follows a plain one, and so hands the turn to another.
fn steered(network: &Network) -> Block {
    let tip = after(network, &plain(network, 0)).tip;
    network.micro_with(&network.start(), 0, &[double_vote(network, &tip.validators, owner(&tip), 8, 0)], &[])
}

fn request_on(network: &Network, tip: &Tip) -> BuildRequest {
    let (seed, seed_proof) = network.seed(tip, tip.validators.owner(tip.micro_owner()));
    BuildRequest { parent_hash: tip.hash, timestamp: tip.next_due(&network.spec.params), seed, seed_proof }
}

/// The store shows `parent` to the owner of its next block, builds on it and makes that block the head.
#[track_caller]
fn assert_owner_extends(store: &mut Store, parent: &Position) {
    let network = store.network;
    let tip = &parent.tip;
    let view = store.chain.snapshot().view(&[owner(tip)]);
    assert_eq!((view.head_hash, view.next_owner), (tip.hash, Some(owner(tip))));

    let header = store.chain.build_micro(&request_on(network, tip), store.now).unwrap();
    let signature = network.keys_of(tip.producer_of(&header)).signing.sign(&header.signed_message(&network.spec.id));
    assert_eq!(store.run(|chain, _| chain.commit_micro(&header.hash(), signature)), Verdict::Accepted);
    assert_eq!(store.head(), header.hash());
    network.execute(parent, &store.chain.tree().head().entry.block);
}

#[test]
fn owner_builds_on_a_tied_head_that_came_second_while_others_keep_the_first() {
    let network = network();
    let siblings = [plain(&network, 0), steered(&network)];
    let mut store = Store::with_blocks(&network, &siblings);

    let view = store.chain.snapshot().view(&[]);
    assert_eq!((view.head_hash, view.skip_ballots.len()), (siblings[0].header.hash(), 2));
    assert_owner_extends(&mut store, &after(&network, &siblings[1]));
}

#[test]
fn owner_builds_on_a_skip_block_that_ties_with_another() {
    let network = network();
    let siblings = [plain(&network, 0), steered(&network)];
    let mut parents = siblings.each_ref().map(|sibling| after(&network, sibling));
    let mut store = Store::with_blocks(&network, &siblings);
    loop {
        for parent in &mut parents {
            let skip = network.skip(parent);
            store.accept([&skip]);
            *parent = network.execute(parent, &skip).position;
        }
        if owner(&parents[0].tip) != owner(&parents[1].tip) {
            break;
        }
    }

    assert_eq!(store.head(), parents[0].tip.hash);
    assert_owner_extends(&mut store, &parents[1]);
}

#[test]
fn third_sibling_is_taken_only_if_it_gives_the_turn_to_another_slot() {
    let network = network();
    let mut store = Store::with_blocks(&network, &[plain(&network, 0), plain(&network, 1)]);
    assert!(matches!(store.import(&plain(&network, 2)), Verdict::Ignored(_)));

    store.accept([&steered(&network)]);
    assert_owner_extends(&mut store, &after(&network, &steered(&network)));
}

#[test]
fn siblings_that_are_stamped_late_do_not_keep_the_owner_from_one_that_is_due_sooner() {
    let network = network();
    let mut store = Store::with_blocks(&network, &[plain(&network, 2_000), plain(&network, 2_001)]);

    store.accept([&plain(&network, 0)]);
    assert_owner_extends(&mut store, &after(&network, &plain(&network, 0)));
}

#[test]
fn full_tree_still_takes_a_tied_head_with_a_new_turn() {
    let network = network();
    let mut store = Store::new(&network);
    let filler: Vec<_> = (0..50).map(|delay| plain(&network, delay)).collect();
    assert_eq!(store.import_sync(answer_with(&filler)).imported, 48);

    store.accept([&steered(&network)]);
    assert_owner_extends(&mut store, &after(&network, &steered(&network)));
}

#[test]
fn fetched_sibling_is_gossiped_only_if_it_brings_a_new_turn() {
    let network = network();
    let mut store = Store::with_blocks(&network, &[plain(&network, 0)]);
    store.import_sync(answer_with(&[plain(&network, 1), steered(&network)]));

    store.announced.retain(|announcement| matches!(announcement, Announcement::Block(_)));
    assert_eq!(store.announced, [Announcement::Block(Box::new(steered(&network)))]);
}

#[test]
fn owner_that_moves_to_a_sibling_gets_the_header_that_it_may_have_signed() {
    let network = network();
    let siblings = [plain(&network, 2_000), plain(&network, 0)];
    let mut store = Store::new(&network);
    let headers = siblings.map(|sibling| {
        store.accept([&sibling]);
        store.chain.build_micro(&request_on(&network, &after(&network, &sibling).tip), store.now).unwrap()
    });

    assert_eq!(headers[0], headers[1]);
}
