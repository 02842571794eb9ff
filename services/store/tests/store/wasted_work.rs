//! Blocks and proposals that are refused without being executed.
//!
//! A block with a wrong state root shows whether it was executed, since nothing else finds that flaw.

use albatross_ledger::Position;
use albatross_messages::{Announcement, ProposalVerdict, Verdict};
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::{Store, answer_with};

fn with_wrong_root(network: &Network, parent: &Position, delay: u64) -> Block {
    let Block { header, body, .. } = network.micro_with(parent, delay, &[], &[]);
    network.seal(&parent.tip, Header { state_root: Hash::ZERO, ..header }, body)
}

#[test]
fn early_block_is_not_executed_before_its_time_and_is_dropped_then_if_it_is_invalid() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let early = with_wrong_root(&network, &network.start(), 60_000);
    store.now = network.genesis.timestamp_ms;
    assert!(matches!(store.import(&early), Verdict::Ignored(_)));
    assert_eq!(store.import_sync(answer_with(std::slice::from_ref(&early))).fault, None);

    let due = store.chain.next_deadline().unwrap();
    store.run(|chain, _| chain.handle_time(due));
    assert_eq!((store.appended.len(), store.chain.next_deadline()), (0, None));
}

#[test]
fn early_block_with_a_damaged_body_does_not_shadow_the_real_one_and_two_early_ones_prove_a_fork() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let real = network.micro_with(&start, 60_000, &[], &[network.transfer(0, 1, 1, 0, 1)]);
    store.now = network.genesis.timestamp_ms;
    assert!(matches!(store.import(&Block { body: Body::default(), ..real.clone() }), Verdict::Invalid(_)));
    store.import(&real);
    store.import(&network.micro_with(&start, 70_000, &[], &[]));
    assert!(matches!(store.announced[..], [Announcement::Evidence(_)]));

    store.run(|chain, _| chain.handle_time(real.header.timestamp));
    assert_eq!(store.head(), real.header.hash());
}

#[test]
fn third_sibling_is_not_executed() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::with_blocks(&network, &[0, 1].map(|delay| network.micro_with(&start, delay, &[], &[])));
    assert!(matches!(store.import(&with_wrong_root(&network, &start, 2)), Verdict::Ignored(_)));
}

#[test]
fn side_branch_that_a_full_tree_has_no_room_for_is_not_executed() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let flood: Vec<_> = (0..30).map(|delay| network.micro_with(&start, delay, &[], &[])).collect();
    store.import_sync(answer_with(&flood));

    let progress = store.import_sync(answer_with(&[with_wrong_root(&network, &start, 40)]));
    assert_eq!((progress.imported, progress.fault), (0, None));
}

#[test]
fn after_four_invalid_blocks_on_a_parent_the_next_is_fetched_and_the_four_stay_invalid() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let invalid = [0, 1, 2, 3].map(|delay| with_wrong_root(&network, &start, delay));
    for block in invalid.iter().chain(&invalid) {
        assert!(matches!(store.import(block), Verdict::Invalid(reason) if reason.contains("state root")));
    }

    let valid = network.micro_with(&start, 4, &[], &[]);
    assert_eq!(store.import(&valid), Verdict::MissingParent(valid.header.hash()));
    assert_eq!(store.import_sync(answer_with(&[valid])).imported, 1);
}

#[test]
fn proposer_gets_four_blocks_executed_in_a_round_and_each_of_those_stays_authentic() {
    let network = Network::default();
    let (blocks, parent) = network.grow(&network.start(), 3);
    let mut store = Store::with_blocks(&network, &blocks);
    let mut is_authentic = |delay| {
        let signed = network.sign_proposal(&parent.tip, network.proposal(&parent, 0, delay));
        matches!(store.chain.check_proposal(&signed, store.now), ProposalVerdict::Authentic { flaw: None, .. })
    };
    assert_eq!([0, 1, 2, 3, 4, 0].map(&mut is_authentic), [true, true, true, true, false, true]);
}

#[test]
fn two_invalid_blocks_for_one_turn_prove_a_fork() {
    let network = Network::default();
    let mut store = Store::new(&network);
    for delay in [0, 1] {
        store.import(&with_wrong_root(&network, &network.start(), delay));
    }
    assert!(matches!(store.announced[..], [Announcement::Evidence(_)]));
}
