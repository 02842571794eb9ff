//! Filling compact blocks, and what may be relayed before it is executed.

use albatross_chain::Filling;
use albatross_messages::Verdict;
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::Store;

fn transfers(network: &Network) -> Vec<Transaction> {
    (0..5).map(|nonce| network.transfer(0, 1, 1, nonce, 1)).collect()
}

fn compact(block: &Block) -> CompactBlock {
    CompactBlock::of(block, &block.body.transactions.iter().map(Transaction::hash).collect::<Vec<_>>()).unwrap()
}

fn fill(store: &mut Store, compact: &CompactBlock, supplied: &[Transaction]) -> Filling {
    store.run(|chain, now| chain.fill_block(compact, supplied.to_vec(), now))
}

#[test]
fn block_is_filled_from_the_mempool_and_from_what_a_peer_supplies() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let all = transfers(&network);
    let block = network.micro(&network.start(), &all);
    let filled = Filling::Filled(Box::new(block.clone()));

    assert_eq!(fill(&mut store, &compact(&block), &all), filled);
    store.add([&all[0], &all[1], &all[3], &network.transfer(2, 1, 1, 0, 1)]);
    assert_eq!(fill(&mut store, &compact(&block), &[]), Filling::Lacks(vec![2, 4]));
    assert_eq!(fill(&mut store, &compact(&block), &all[4..]), Filling::Lacks(vec![2]));
    assert_eq!(fill(&mut store, &compact(&block), &[all[2].clone(), all[4].clone()]), filled);
    assert!(store.appended.is_empty());

    store.accept([&block]);
    assert_eq!(fill(&mut store, &compact(&block), &[]), Filling::Judged(Verdict::Accepted));
    let shortened = CompactBlock { ids: Vec::new(), ..compact(&block) };
    assert_eq!(fill(&mut store, &shortened, &[]), Filling::Judged(Verdict::Known));
}

#[test]
fn wrong_ids_or_transactions_fill_nothing_and_do_not_shadow_the_block() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let all = transfers(&network);
    store.add(&all);
    let block = network.micro(&network.start(), &all[..4]);

    let mut colliding = compact(&block);
    colliding.ids[3] = ShortIds::of(&block.header.hash()).id(&all[4].hash());
    assert_eq!(fill(&mut store, &colliding, &[]), Filling::Mismatch);
    assert_eq!(fill(&mut store, &colliding, &all[..4]), Filling::Mismatch, "the body is right, and the ids are not");
    assert_eq!(fill(&mut store, &compact(&block), &all[1..]), Filling::Mismatch);
    assert_eq!(fill(&mut store, &compact(&block), &[]), Filling::Filled(Box::new(block)));
}

#[test]
fn relay_answers_for_the_signature_and_the_seed_but_not_for_the_execution() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let all = transfers(&network);
    let block = network.micro(&network.start(), &all);
    let resealed = |header| network.seal(&network.start().tip, header, block.body.clone());

    let unsigned = CompactBlock { signature: Signature::ZERO, ..compact(&block) };
    let wrong_seed = compact(&resealed(Header { seed: Seed([1; 32]), ..block.header.clone() }));
    for forged in [unsigned, wrong_seed] {
        assert!(matches!(fill(&mut store, &forged, &all), Filling::Judged(Verdict::Invalid(_))));
    }
    // A producer gets one invalid block relayed, and four executed.
    for number in 0..6 {
        let invalid = resealed(Header { state_root: Hash([number; 32]), ..block.header.clone() });
        let filling = fill(&mut store, &compact(&invalid), &all);
        assert_eq!(store.chain.may_relay_early(&invalid.header), number == 0);
        if number < 4 {
            assert_eq!(filling, Filling::Filled(Box::new(invalid.clone())));
            assert!(matches!(store.import(&invalid), Verdict::Invalid(_)));
            assert!(matches!(fill(&mut store, &compact(&invalid), &all), Filling::Judged(Verdict::Ignored(_))));
        } else {
            assert_eq!(filling, Filling::Judged(Verdict::MissingParent(invalid.header.hash())));
        }
    }
}

#[test]
fn only_a_child_of_the_head_is_relayed_early() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 3);
    let store = Store::with_blocks(&network, &blocks[..2]);
    assert!(store.chain.may_relay_early(&blocks[2].header));
    assert!(!store.chain.may_relay_early(&network.micro_with(&network.start(), 1, &[], &[]).header));
}

#[test]
fn block_that_is_early_is_held_and_not_relayed() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let all = transfers(&network);
    let block = network.micro_with(&network.start(), 60_000, &[], &all);
    store.now = network.genesis.timestamp_ms;

    assert!(matches!(fill(&mut store, &compact(&block), &all), Filling::Judged(Verdict::Ignored(_))));
    store.now = block.header.timestamp;
    store.run(|chain, now| chain.handle_time(now));
    assert_eq!(store.head(), block.header.hash());
}

/// A release that changes these must use a new topic.
#[test]
fn short_id_and_request_keep_their_bytes() {
    let key = Hash(std::array::from_fn(|at| at as u8));
    // SipHash-2-4's published vector for the key 00..0f and the 32 bytes 00..1f is ce7cf2722f512771.
    assert_eq!(ShortIds::of(&key).id(&key), ShortId([0xce, 0x7c, 0xf2, 0x72, 0x2f, 0x51]));
    let request = BodyRequest::new(key, Some(vec![2])).encode();
    assert_eq!(request, [b"B\x01", &key.0[..], &[1, 1, 0, 0, 0, 2, 0, 0, 0]].concat());
}
