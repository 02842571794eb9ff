//! Gossip between a real gateway and test peers, which run on the library's default limits as the first release does.

use albatross_gateway::wire::Topic;
use albatross_testkit::{Network, account, key};
use albatross_types::*;

use crate::harness::*;

const ACCEPTED: &str = r#"albatross_gateway_gossip_total{verdict="accepted"}"#;

fn transfers(network: &Network, count: u64) -> Vec<Transaction> {
    let key = key("account", 0);
    let operation = Operation::Transfer { to: account(1), amount: Amount(1) };
    (0..count).map(|nonce| network.sign(&key, nonce, 1, operation.clone())).collect()
}

/// Each list of transactions that a peer has been sent.
fn lists_seen_by(peer: &TestPeer) -> Vec<Vec<Transaction>> {
    let seen = peer.seen();
    let lists = seen.gossip.iter().filter(|(topic, _)| *topic == Topic::Transactions);
    lists.map(|(_, content)| Canonical::decode(content).unwrap()).collect()
}

/// A protobuf field that holds bytes.
fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
    [&[number << 3 | 2], &with_length(bytes)[..]].concat()
}

fn with_length(bytes: &[u8]) -> Vec<u8> {
    let mut framed = Vec::new();
    let mut length = bytes.len();
    while length >= 0x80 {
        framed.push(length as u8 | 0x80);
        length >>= 7;
    }
    framed.push(length as u8);
    [&framed, bytes].concat()
}

fn frame_with_message(topic: Topic, content: &[u8]) -> Vec<u8> {
    with_length(&field(2, &[field(2, &topic.wrap(content)), field(4, topic.name().as_bytes())].concat()))
}

#[test]
fn a_burst_of_single_transfers_from_one_peer_loses_none() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let sender = TestPeer::joined(network.spec.id, &rig.peer_address());
    let lists = transfers(&network, 600).into_iter().map(|transfer| vec![transfer].encode());

    sender.leave_unfinished(true, lists.flat_map(|list| frame_with_message(Topic::Transactions, &list)).collect());
    wait_until("all to be pending", || rig.metric("store", "albatross_mempool_transactions") == 600.0);
}

#[test]
fn peers_outside_the_mesh_still_hear_a_node_after_it_has_passed_on_many_small_messages() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let sender = TestPeer::joined(network.spec.id, &rig.peer_address());
    // The mesh has twelve places at most.
    let observers: Vec<_> = (0..13).map(|_| TestPeer::joined(network.spec.id, &rig.peer_address())).collect();
    let mut transfers = transfers(&network, 4_000).into_iter();

    for sent in (50..=600).step_by(50) {
        for transfer in transfers.by_ref().take(50) {
            assert!(sender.publish(Topic::Transactions, &vec![transfer].encode()));
        }
        wait_until("the messages to be passed on", || rig.metric("gateway", ACCEPTED) == f64::from(sent));
    }

    let has_heard_since = |observer: &TestPeer| {
        let nonces = lists_seen_by(observer).into_iter().flatten().map(|transfer| transfer.unsigned.nonce);
        nonces.max() >= Some(620)
    };
    wait_until("every peer to hear of later transfers", || {
        rig.node().submit(&hex::encode(transfers.next().unwrap().encode()));
        observers.iter().all(has_heard_since)
    });
    assert!(observers.iter().all(|observer| observer.seen().endings == 0));
}

#[test]
fn a_node_goes_on_reading_after_the_longest_offer_that_a_peer_on_default_limits_makes() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let peer = TestPeer::joined(network.spec.id, &rig.peer_address());
    let topic = Topic::Transactions.name().as_bytes();
    let ids = (0..5_000u32).flat_map(|number| field(2, &[topic, &Hash::untagged(&number.encode()).0].concat()));
    let offer = with_length(&field(3, &field(1, &[field(1, topic), ids.collect()].concat())));
    let block = frame_with_message(Topic::Blocks, &network.next(&network.start()).encode());

    peer.leave_unfinished(true, [offer, block].concat());
    wait_until("the block behind the offer", || rig.node().head() == 1);
}

#[test]
fn a_link_that_carries_no_gossip_is_counted_and_dialled_again_and_a_peer_without_pulses_is_left_alone() {
    let network = Network::default();
    let [mute, old] = [(); 2].map(|()| TestPeer::new(network.spec.id, Manner::Quiet));
    mute.promise_pulses();
    let (rig, _running) = follower(&network, &format!("--set p2p.peers={},{}", mute.address, old.address));

    wait_until("the link to be closed", || mute.seen().endings > 0);
    wait_until("it to be dialled again", || !mute.seen().connected.is_empty());
    assert_eq!(rig.metric("gateway", "albatross_gateway_dead_links_total"), 1.0);
    assert!(mute.seen().pulses > 0);
    assert_eq!(old.seen().endings, 0);
    assert!(std::fs::read_to_string(rig.path("gateway.log")).unwrap().contains("no gossip arrives from it"));
}

#[test]
fn a_librarys_warning_reaches_the_log_once_for_a_flood() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let peer = TestPeer::joined(network.spec.id, &rig.peer_address());
    let with_signature = with_length(&field(2, &[field(4, b"topic"), field(5, b"signature")].concat()));
    let block = frame_with_message(Topic::Blocks, &network.next(&network.start()).encode());

    peer.leave_unfinished(true, [with_signature.repeat(100), block].concat());
    wait_until("the block behind them", || rig.node().head() == 1);
    let log = std::fs::read_to_string(rig.path("gateway.log")).unwrap();
    assert!((1..5).contains(&log.matches("Invalid message from peer").count()), "{log}");
}

#[test]
fn a_node_sends_what_it_publishes_to_its_mesh_and_not_to_every_peer() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let peers: Vec<_> = (0..14).map(|_| TestPeer::new(network.spec.id, Manner::NeverAsksForGossip)).collect();
    peers.iter().for_each(|peer| assert!(peer.dial(&rig.peer_address())));
    let transfers = transfers(&network, 2);
    let hearers = |transfer: &Transaction| {
        peers.iter().filter(|peer| lists_seen_by(peer).iter().any(|list| list.contains(transfer))).count()
    };

    // By the time that the second has gone round, every copy of the first has long arrived.
    for transfer in &transfers {
        rig.node().submit(&hex::encode(transfer.encode()));
        wait_until("the mesh to hear of it", || hearers(transfer) >= 4);
    }
    assert!(hearers(&transfers[0]) <= 12);
}

#[test]
fn one_new_transaction_does_not_carry_its_padding_through_the_network() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let [sender, observer] = [(); 2].map(|()| TestPeer::joined(network.spec.id, &rig.peer_address()));
    let paying = transfers(&network, 1);
    let padding: Vec<_> = (0..10).map(|number| unfunded_signal(&network.spec.id, number)).collect();

    sender.publish(Topic::Transactions, &[padding, paying.clone()].concat().encode());
    wait_until("the new one to be passed on", || !lists_seen_by(&observer).is_empty());
    assert_eq!(lists_seen_by(&observer), [paying]);
}

#[test]
fn a_transfer_whose_announcement_is_lost_reaches_the_validator_within_the_batch() {
    let devnet = Devnet::start("--validators 1 --block-time 200ms --skip-timeout 30s --blocks-per-batch 1000");
    let joined = Joined::start(&devnet, "edge", "--mode history --peer node0");
    joined.node.wait_until_synced();
    devnet.signal(0, "gateway", rustix::process::Signal::STOP);
    let send = format!("tx send --api {} --key net/accounts/alice.json --amount 1 --json", joined.node.api);
    let sent = devnet.run(&format!("{send} --to {}", devnet.account(1))).json();
    // The message dies with the gateway that has yet to read it.
    devnet.kill_and_await_restart(&[(0, "gateway")]);

    let path = format!("/v1/transactions/{}", text(&sent["hash"]));
    wait_until("its block", || devnet.nodes[0].try_get(&path).is_some_and(|status| status["status"] == "included"));
}

#[test]
fn a_block_that_was_held_for_its_timestamp_is_passed_on_when_its_time_comes() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let [sender, observer] = [(); 2].map(|()| TestPeer::joined(network.spec.id, &rig.peer_address()));
    let lead = albatross_runtime::now().since(network.genesis.timestamp_ms).0 + 3_000;
    let early = network.micro_with(&network.start(), lead, &[], &[]).encode();

    sender.publish(Topic::Blocks, &early);
    wait_until("it to be passed on", || observer.seen().gossip.contains(&(Topic::Blocks, early.clone())));
}

#[test]
fn what_needs_a_later_version_is_neither_passed_on_nor_held_against_its_sender() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let [sender, observer] = [(); 2].map(|()| TestPeer::joined(network.spec.id, &rig.peer_address()));
    let paying = transfers(&network, 2);
    let operation = paying[0].unsigned.operation.clone();
    let with_memo = network.sign_with_memo(&albatross_testkit::key("account", 3), 0, 1, operation, b"");
    let mut of_format_3 = vec![with_memo.clone()].encode();
    of_format_3[4] = 3;
    let mut of_version_4 = network.micro(&network.start(), &[]).header;
    of_version_4.version.0 = 4;

    sender.publish(Topic::Blocks, &[&of_version_4.encode()[..], &of_format_3].concat());
    sender.publish(Topic::Transactions, &of_format_3);
    // A peer of the first release could not read this message, and would ban whoever passed it on.
    sender.publish(Topic::Transactions, &[&paying[..], &[with_memo]].concat().encode());
    wait_until("the old format to be passed on", || !lists_seen_by(&observer).is_empty());
    assert_eq!(lists_seen_by(&observer), [paying]);
    let verdicts = |kind: &str| rig.metric("gateway", &format!("albatross_gateway_gossip_total{{verdict=\"{kind}\"}}"));
    wait_until("all three verdicts", || verdicts("ignored") + verdicts("invalid") == 3.0);
    assert_eq!(verdicts("invalid"), 0.0);
}
