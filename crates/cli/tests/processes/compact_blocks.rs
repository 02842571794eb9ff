//! Compact blocks between real gateways, and peers that lie about them or withhold their transactions.

use albatross_gateway::wire::Topic;
use albatross_testkit::Network;
use albatross_types::*;

use crate::harness::*;

const FAULTS: &str = "albatross_gateway_peer_faults_total";
const TRANSFERS: u64 = CompactBlock::FEWEST_TRANSACTIONS as u64;

/// Blocks on top of each other, each with enough transfers to travel in the compact form.
fn blocks(network: &Network, count: u64) -> Vec<Block> {
    let mut position = network.start();
    let next = |number: u64| {
        let transfers: Vec<_> =
            (0..TRANSFERS).map(|at| network.transfer(0, 1, 1, number * TRANSFERS + at, 1)).collect();
        let block = network.micro(&position, &transfers);
        position = network.execute(&position, &block).position;
        block
    };
    (0..count).map(next).collect()
}

fn compact(block: &Block) -> CompactBlock {
    CompactBlock::of(block, &block.body.transactions.iter().map(Transaction::hash).collect::<Vec<_>>()).unwrap()
}

/// A peer that answers truly for `blocks`.
fn supplier(network: &Network, rig: &SignerRig, blocks: &[Block]) -> TestPeer {
    let blocks = blocks.to_vec();
    TestPeer::joined_compact(network.spec.id, &rig.peer_address(), move |request| {
        let block = blocks.iter().find(|block| block.header.hash() == request.block);
        Some(block.and_then(|block| request.answer_from(block)).unwrap_or_default())
    })
}

fn has_got(peer: &TestPeer, block: &Block) -> bool {
    peer.seen().compact_blocks.iter().any(|(_, seen)| *seen == compact(block))
}

fn counted(rig: &SignerRig, source: &str) -> f64 {
    rig.metric("gateway", &format!("albatross_gateway_compact_blocks_total{{source=\"{source}\"}}"))
}

fn fill_mempool(rig: &SignerRig, peer: &TestPeer, transactions: &[Transaction]) {
    assert!(peer.publish(Topic::Transactions, &transactions.to_vec().encode()));
    let pending = || rig.metric("store", "albatross_mempool_transactions");
    wait_until("the transactions", || pending() == transactions.len() as f64);
}

#[test]
fn only_what_the_mempool_lacks_is_fetched_and_a_peer_of_an_earlier_release_gets_whole_blocks() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let blocks = blocks(&network, 2);
    let [sender, observer] = [(); 2].map(|()| supplier(&network, &rig, &blocks));
    let earlier = TestPeer::joined(network.spec.id, &rig.peer_address());

    for (block, known) in blocks.iter().zip([TRANSFERS as usize, 60]) {
        fill_mempool(&rig, &sender, &block.body.transactions[..known]);
        sender.publish_compact(&compact(block));
        wait_until("the compact form", || has_got(&observer, block));
        wait_until("the whole block", || earlier.seen().gossip.contains(&(Topic::Blocks, block.encode())));
    }
    let asked = BodyRequest::new(blocks[1].header.hash(), Some(vec![60, 61, 62, 63]));
    assert_eq!(sender.seen().body_requests, std::slice::from_ref(&asked));
    assert_eq!([counted(&rig, "mempool"), counted(&rig, "peer"), rig.metric("gateway", FAULTS)], [1.0, 1.0, 0.0]);

    assert_eq!(observer.ask(asked.encode()), Some(blocks[1].body.transactions[60..].to_vec().encode()));
    // A forged compact block can make an honest node ask for positions that the block does not have.
    let misled = BodyRequest::new(asked.block, Some(vec![63, 64, 9_000]));
    assert_eq!(observer.ask(misled.encode()), Some(blocks[1].body.transactions[63..].to_vec().encode()));
    assert!(observer.ask(BodyRequest::new(Hash::ZERO, None).encode()).is_none_or(|answer| answer.is_empty()));
    assert_eq!(rig.metric("gateway", FAULTS), 0.0);
    let repeated = BodyRequest::new(asked.block, Some(vec![0; 1_000]));
    assert!(observer.ask(repeated.encode()).is_none_or(|answer| answer.is_empty()));
    wait_until("its sender to be scored down", || rig.metric("gateway", FAULTS) == 1.0);
}

#[test]
fn transactions_that_the_sender_withholds_or_fakes_come_from_another_peer() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let blocks = blocks(&network, 2);
    let honest = supplier(&network, &rig, &blocks);
    let wrong = blocks[0].clone();
    let withholder = TestPeer::joined_compact(network.spec.id, &rig.peer_address(), |_| None);
    let faker =
        TestPeer::joined_compact(network.spec.id, &rig.peer_address(), move |request| request.answer_from(&wrong));

    // No peer here answers a sync request with blocks, so only the requests for transactions can bring them.
    for (sender, block) in [&withholder, &faker].into_iter().zip(&blocks) {
        sender.publish_compact(&compact(block));
        wait_until("the block", || rig.node().head() == block.header.height.0);
        wait_until("its relay", || has_got(&honest, block));
        assert!(sender.seen().body_requests.iter().any(|request| request.block == block.header.hash()));
    }
    assert_eq!([counted(&rig, "nowhere"), rig.metric("gateway", FAULTS)], [0.0, 0.0]);
}

#[test]
fn block_that_nobody_supplies_holds_up_no_other() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let withheld = blocks(&network, 1).remove(0);
    let sibling = network.micro(&network.start(), &[]);
    let withholder = TestPeer::joined_compact(network.spec.id, &rig.peer_address(), |_| None);

    for variant in 0..20 {
        let mut forged = compact(&withheld);
        forged.ids[0] = ShortId([variant; 6]);
        withholder.publish_compact(&forged);
    }
    // It is in the same queue as those, and behind them.
    assert!(withholder.publish(Topic::Blocks, &sibling.encode()));
    wait_until("the other block", || rig.node().head() == 1);
    wait_until("the node to give up", || counted(&rig, "nowhere") >= 2.0);
    assert_eq!(withholder.seen().body_requests.len(), 2, "the rest were dropped unsearched");
}

#[test]
fn made_up_ids_cost_their_sender_a_fault_and_the_true_block_is_passed_on() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let blocks = blocks(&network, 1);
    let [forger, observer] = [(); 2].map(|()| supplier(&network, &rig, &blocks));
    fill_mempool(&rig, &forger, &blocks[0].body.transactions);

    // To the node this is a collision: the id names a pending transaction, and not the block's.
    let mut colliding = compact(&blocks[0]);
    colliding.ids[7] = colliding.ids[8];
    forger.publish_compact(&colliding);
    wait_until("the true form", || has_got(&observer, &blocks[0]));
    wait_until("the fault", || rig.metric("gateway", FAULTS) == 1.0);
    assert_eq!(forger.seen().body_requests, [BodyRequest::new(blocks[0].header.hash(), None)]);
    assert_eq!(observer.seen().compact_blocks.len(), 1);
    wait_until("the block", || rig.node().head() == 1);
}

#[test]
fn invalid_block_is_relayed_before_it_fails_and_only_an_unsigned_one_is_its_senders_fault() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let sound = blocks(&network, 1).remove(0);
    let header = Header { state_root: Hash([1; 32]), ..sound.header.clone() };
    let invalid = network.seal(&network.start().tip, header, sound.body.clone());
    let both = [invalid.clone(), sound.clone()];
    let [relay, observer] = [(); 2].map(|()| supplier(&network, &rig, &both));
    let earlier = TestPeer::joined(network.spec.id, &rig.peer_address());

    relay.publish_compact(&compact(&invalid));
    wait_until("the invalid block to be relayed", || has_got(&observer, &invalid));
    assert_eq!(rig.node().head(), 0);
    relay.publish_compact(&compact(&sound));
    let whole_blocks =
        || earlier.seen().gossip.iter().filter(|(topic, _)| *topic == Topic::Blocks).cloned().collect::<Vec<_>>();
    wait_until("the sound block", || !whole_blocks().is_empty());
    assert_eq!(whole_blocks(), [(Topic::Blocks, sound.encode())], "a peer that would blame us gets only valid ones");
    assert_eq!(rig.metric("gateway", FAULTS), 0.0);

    let unsigned = Header { state_root: Hash([2; 32]), ..sound.header.clone() };
    relay.publish_compact(&CompactBlock { header: unsigned, ..compact(&sound) });
    wait_until("the fault", || rig.metric("gateway", FAULTS) == 1.0);
    assert_eq!(observer.seen().compact_blocks.len(), 2);
}
