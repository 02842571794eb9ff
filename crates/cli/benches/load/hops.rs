//! Full blocks along a line of five nodes, whose mempools have their transactions.

use std::time::{Duration, Instant};

use albatross_gateway::wire::Topic;
use albatross_testkit::Network;
use albatross_types::{Block, Canonical, CompactBlock, Params, Transaction};
use serde_json::json;

use crate::harness::{Relay, SignerRig, TestPeer, number, wait_for, wait_until};
use crate::table::{Table, Target, mean};

const HOPS: usize = 4;
const LINK_DELAY: Duration = Duration::from_millis(50);
const BLOCKS: u64 = 5;
const TRANSFERS_IN_A_FULL_BLOCK: u64 = 14_266;
const TRANSFERS_PER_MESSAGE: usize = 1_024;

pub fn measure(table: &mut Table) {
    let mut network = Network::new(4, Params::default());
    // Nodes whose head is long overdue would keep asking each other for blocks.
    network.genesis.timestamp_ms = albatross_runtime::now().minus(albatross_types::Millis(1_000 * BLOCKS));
    network.spec = albatross_consensus::ChainSpec::of(&network.genesis);
    let rigs: Vec<_> = (0..=HOPS).map(|_| SignerRig::holding(&network, 0..0, None)).collect();
    let port = |rig: &SignerRig| rig.peer_address().rsplit('/').next().unwrap().parse().unwrap();
    // Every other gateway is private and dials both its neighbours, so that none finds a shorter way.
    let link = |at: usize| Relay::with_delay(([127, 0, 0, 1], port(&rigs[at.next_multiple_of(2)])).into(), LINK_DELAY);
    let links: Vec<_> = (0..HOPS).map(link).collect();
    let address = |link: usize| format!("/ip4/127.0.0.1/tcp/{}", links[link].address.port());
    let start = |(at, rig): (usize, &SignerRig)| {
        let flags = match at % 2 {
            0 => String::new(),
            _ => format!("--set p2p.private=true --set p2p.peers={},{}", address(at - 1), address(at)),
        };
        [rig.spawn("store", "", &[]), rig.spawn("gateway", &flags, &[])]
    };
    let _running: Vec<_> = rigs.iter().enumerate().map(start).collect();
    rigs.iter().for_each(|rig| rig.node().wait_until_synced());
    let [producer, first, last] =
        [0, 0, HOPS].map(|at| TestPeer::joined_compact(network.spec.id, &rigs[at].peer_address(), |_| None));

    let mut position = network.start();
    let mut runs = Vec::new();
    for number in 0..BLOCKS {
        let nonces = number * TRANSFERS_IN_A_FULL_BLOCK..(number + 1) * TRANSFERS_IN_A_FULL_BLOCK;
        let transfers: Vec<_> = nonces.map(|nonce| network.transfer(0, 4 + nonce as usize, 1, nonce, 1)).collect();
        let block = network.micro(&position, &transfers);
        position = network.execute(&position, &block).position;
        fill_mempools(&producer, &rigs, &transfers);

        let bytes_before: usize = links.iter().map(Relay::bytes).sum();
        let [executed_first, executed_last] = time_heads(&rigs, &block, || producer.publish_compact(&compact(&block)));
        let relayed = |peer: &TestPeer| {
            wait_for("a relay", || peer.seen().compact_blocks.get(number as usize).map(|(at, _)| *at))
        };
        let per_hop = |time: Duration| 1e3 * (time.as_secs_f64() / HOPS as f64 - LINK_DELAY.as_secs_f64());
        let bytes = (links.iter().map(Relay::bytes).sum::<usize>() - bytes_before) as f64 / HOPS as f64;
        assert!(relayed(&last) - relayed(&first) > LINK_DELAY * HOPS as u32, "the block took a shorter way");
        runs.push([
            per_hop(relayed(&last) - relayed(&first)),
            per_hop(executed_last - executed_first),
            100.0 * bytes / block.encoded_len() as f64,
        ]);
    }
    table.note("hops", &json!(runs));
    let measures = [
        ("from relay to relay, ms a hop beyond the link", 40.0),
        ("from head to head, ms a hop beyond the link", 40.0),
        ("bytes on a link, % of the block", 10.0),
    ];
    for (at, (measure, most)) in measures.into_iter().enumerate() {
        let value = mean(runs.iter().map(|run| run[at]));
        table.row(format!("A full block over four hops: {measure}"), value, Target::AtMost(most));
    }
}

fn compact(block: &Block) -> CompactBlock {
    CompactBlock::of(block, &block.body.transactions.iter().map(Transaction::hash).collect::<Vec<_>>()).unwrap()
}

fn fill_mempools(producer: &TestPeer, rigs: &[SignerRig], transfers: &[Transaction]) {
    let has = |rig: &SignerRig, count: usize| rig.metric("store", "albatross_mempool_transactions") == count as f64;
    let mut sent = 0;
    for message in transfers.chunks(TRANSFERS_PER_MESSAGE) {
        assert!(producer.publish(Topic::Transactions, &message.to_vec().encode()));
        sent += message.len();
        wait_until("the first mempool", || has(&rigs[0], sent));
    }
    wait_until("the other mempools", || rigs.iter().all(|rig| has(rig, sent)));
}

/// When the first and the last node show `block` as their head, once `send` has been called.
fn time_heads(rigs: &[SignerRig], block: &Block, send: impl FnOnce()) -> [Instant; 2] {
    std::thread::scope(|scope| {
        let listeners = [0, HOPS].map(|at| {
            let mut heads = rigs[at].node().events("", "").filter(|(_, event)| event["type"] == "head");
            scope.spawn(move || {
                heads.find(|(_, head)| number(&head["height"]) == block.header.height.0).map(|_| Instant::now())
            })
        });
        send();
        listeners.map(|listener| listener.join().unwrap().unwrap())
    })
}
