//! From conflicting messages to jail. No test here builds a proof itself.

use albatross_messages::{Announcement, Verdict};
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::bench::{Store, branch};

fn announced_proofs(store: &Store) -> Vec<Evidence> {
    let proofs = store.announced.iter().filter_map(|announcement| match announcement {
        Announcement::Evidence(proof) => Some(proof.clone()),
        _ => None,
    });
    proofs.collect()
}

#[track_caller]
fn assert_next_block_jails(store: &mut Store, accused: Address, offence: Offence) {
    let block = store.produce();
    let proven: Vec<_> = block.body.evidence.iter().map(|proof| (proof.accused(), proof.offence())).collect();
    assert_eq!(proven, [(accused, offence)]);
    for info in store.chain.snapshot().validators() {
        let is_jailed = info.validator.status == ValidatorStatus::Inactive(Inactivity::Jailed);
        assert_eq!([is_jailed, info.punished_slots == info.slots], [info.validator.address == accused; 2]);
    }
}

/// A store that has seen two blocks at height 1, and their producer.
fn after_fork(network: &Network) -> (Store<'_>, Address) {
    let start = network.start();
    let siblings = [0, 1].map(|delay| network.micro_with(&start, delay, &[], &[]));
    (Store::with_blocks(network, &siblings), start.tip.producer_of(&siblings[0].header).address)
}

#[test]
fn fork_is_announced_and_jails_its_producer_once() {
    let network = Network::default();
    let (mut store, accused) = after_fork(&network);
    assert_eq!(announced_proofs(&store).len(), 1);

    assert_next_block_jails(&mut store, accused, Offence::Fork);
    assert_eq!(store.produce().body.evidence, []);
    store.grow(4);
    let replayed = announced_proofs(&store).remove(0);
    assert_eq!(store.chain.submit_evidence(replayed, false), Verdict::Known);
    assert_eq!(store.produce().body.evidence, []);
}

#[test]
fn announced_proof_lets_a_node_that_saw_no_fork_jail_the_producer() {
    let network = Network::default();
    let (witness, accused) = after_fork(&network);
    let mut other = Store::new(&network);

    assert_eq!(other.chain.submit_evidence(announced_proofs(&witness).remove(0), false), Verdict::Accepted);
    assert_next_block_jails(&mut other, accused, Offence::Fork);
}

#[test]
fn fork_is_noticed_after_the_first_block_is_final() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let rival = network.micro_with(&start, 1, &[], &[]);
    store.grow(4);

    assert!(matches!(store.import(&rival), Verdict::Ignored(_)));
    assert_next_block_jails(&mut store, start.tip.producer_of(&rival.header).address, Offence::Fork);
}

#[test]
fn fork_in_the_log_is_proved_again_after_a_restart() {
    let network = Network::default();
    let (before, accused) = after_fork(&network);
    let mut restarted = Store::new(&network);
    for node in before.chain.tree().open_blocks() {
        restarted.chain.replay(node.entry.block.clone()).unwrap();
    }

    assert_next_block_jails(&mut restarted, accused, Offence::Fork);
}

#[test]
fn proof_outlives_the_revert_of_the_block_that_held_it() {
    let network = Network::default();
    let (mut witness, accused) = after_fork(&network);
    let parent = witness.position();
    let blocks = [witness.chain.tree().head().entry.block.clone(), witness.produce(), network.skip(&parent)];

    assert_next_block_jails(&mut Store::with_blocks(&network, &blocks), accused, Offence::Fork);
}

#[test]
fn proof_is_dropped_when_its_window_has_closed() {
    let network = Network::default();
    let (mut store, _) = after_fork(&network);
    store.grow(24);

    let proof = announced_proofs(&store).remove(0);
    assert!(matches!(store.chain.submit_evidence(proof, false), Verdict::Ignored(_)));
    assert_eq!(store.produce().body.evidence, []);
}

#[test]
fn double_proposal_jails_its_proposer_in_the_next_batch() {
    let network = Network::default();
    let (blocks, parent) = network.grow(&network.start(), 3);
    let mut store = Store::with_blocks(&network, &blocks);
    for (delay, proofs) in [(0, 0), (0, 0), (1, 1)] {
        let signed = network.sign_proposal(&parent.tip, network.proposal(&parent, 0, delay));
        store.run(|chain, now| chain.check_proposal(&signed, now));
        assert_eq!(announced_proofs(&store).len(), proofs);
    }

    store.grow(4);
    assert_next_block_jails(&mut store, parent.tip.proposer(Round(0)).address, Offence::DoubleProposal);
}

#[test]
fn proposals_in_different_rounds_are_no_offence() {
    let network = Network::new(1, short_params());
    let (blocks, parent) = network.grow(&network.start(), 3);
    let mut store = Store::with_blocks(&network, &blocks);
    for round in 0..3 {
        let signed = network.sign_proposal(&parent.tip, network.proposal(&parent, round, 0));
        store.run(|chain, now| chain.check_proposal(&signed, now));
    }

    store.grow(4);
    assert_eq!(store.produce().body.evidence, []);
}

#[test]
fn producer_that_a_skip_block_brings_back_to_a_height_is_not_punished() {
    let network = Network::new(1, short_params());
    let start = network.start();
    let upper = network.grow(&start, 2).0;
    let lower = branch(&network, &start, network.skip(&start), 2).0;
    let mut store = Store::with_blocks(&network, &[upper, lower].concat());

    assert_eq!((store.reverted, announced_proofs(&store)), (2, vec![]));
    assert_eq!(store.produce().body.evidence, []);
}

#[test]
fn header_that_a_relay_altered_frames_nobody() {
    let network = Network::default();
    let mut block = network.micro(&network.start(), &[]);
    let mut store = Store::with_blocks(&network, std::slice::from_ref(&block));
    block.header.timestamp = block.header.timestamp.next();

    assert!(matches!(store.import(&block), Verdict::Invalid(_)));
    assert_eq!(announced_proofs(&store), []);
    assert_eq!(store.produce().body.evidence, []);
}
