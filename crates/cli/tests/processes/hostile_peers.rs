//! A test peer on loopback plays each way in which a peer can go wrong.

use albatross_gateway::wire::Topic;
use albatross_keystore::AccountFile;
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::harness::*;

const FAULTS: &str = "albatross_gateway_peer_faults_total";
const BANNED: &str = "albatross_gateway_banned_peers";

fn request(finalized: u64, tip: Option<Hash>) -> Vec<u8> {
    SyncRequest { format: Format, finalized: Height(finalized), wanted: Some(Wanted { tip, known: Vec::new() }) }
        .encode()
}

#[test]
fn every_odd_request_gets_an_answer_or_an_error() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    devnet.nodes[0].wait_for_finality(BATCH);
    let peer = TestPeer::joined(devnet.chain_id(), &devnet.peer_address(0));
    let micro = text(&devnet.nodes[0].block(3)["hash"]).parse().ok();
    let ask = |finalized, tip| SyncAnswer::decode(&peer.ask(request(finalized, tip)).unwrap()).unwrap();

    assert_eq!(ask(0, None).blocks[0].header.height, Height(1));
    assert_eq!(ask(u64::MAX, None).blocks, []);
    for (finalized, tip) in
        [(0, Some(devnet.chain_id())), (3, None), (3, micro), (u64::MAX, micro), (BATCH, Some(Hash::ZERO))]
    {
        let answer = ask(finalized, tip);
        assert!(
            answer.finalized >= Height(BATCH) && answer.blocks.iter().all(|block| block.header.height.0 > finalized)
        );
    }
    assert_eq!(devnet.metric(0, "gateway", FAULTS), 0.0);
    for malformed in [vec![9], vec![0; 1 << 20]] {
        assert!(peer.ask(malformed).is_none_or(|answer| answer.is_empty()));
    }
    assert!(!ask(0, None).blocks.is_empty());
}

#[test]
fn an_invalid_block_is_not_forwarded_and_its_sender_is_scored_down_and_then_banned_for_a_time() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "--set p2p.ban_seconds=5");
    let [sender, observer] = [(); 2].map(|()| TestPeer::joined(network.spec.id, &rig.peer_address()));
    let start = network.start();
    let sound = network.grow(&network.start(), 2).0;
    let has_seen = |block: &Block| observer.seen().gossip.contains(&(Topic::Blocks, block.encode()));
    sender.publish(Topic::Blocks, &sound[0].encode());
    wait_until("a valid block to be forwarded", || has_seen(&sound[0]));

    for fault in 1..=3 {
        assert_eq!((sender.seen().endings, rig.metric("gateway", BANNED)), (0, 0.0));
        let header = Header { state_root: Hash([fault; 32]), ..sound[0].header.clone() };
        sender.publish(Topic::Blocks, &network.seal(&start.tip, header, Body::default()).encode());
        wait_until("the sender to be scored down", || rig.metric("gateway", FAULTS) == f64::from(fault));
    }
    wait_until("the ban", || sender.seen().endings == 1);
    assert!(!sender.dial(&rig.peer_address()));

    wait_until("the ban to end", || sender.dial(&rig.peer_address()));
    sender.publish(Topic::Blocks, &sound[1].encode());
    wait_until("its next block to be forwarded", || has_seen(&sound[1]));
    assert_eq!(observer.seen().gossip.iter().filter(|(topic, _)| *topic == Topic::Blocks).count(), 2);
}

#[test]
fn lag_and_a_clock_that_is_a_little_off_are_never_punished() {
    let network = Network::default();
    let (rig, _running) = follower(&network, "");
    let (blocks, fourth) = network.grow(&network.start(), 4);
    let peer = TestPeer::joined(network.spec.id, &rig.peer_address());
    let genesis = network.start().tip;
    let lead = albatross_runtime::now().since(fourth.tip.header.timestamp).0 + 4_000;
    let early = network.micro_with(&fourth, lead, &[], &[]);
    let stale = network.micro_with(&network.start(), 1, &[], &[]);
    let orphan = network.grow(&fourth, 7).0.remove(2);

    blocks
        .iter()
        .chain([&stale, &orphan, &early])
        .for_each(|block| assert!(peer.publish(Topic::Blocks, &block.encode())));
    peer.publish(Topic::Votes, &network.votes(&genesis.validators, genesis.skip_ballot(), [0]).encode());
    peer.publish(Topic::Records, &network.record(&genesis, [0], Reach::default(), early.header.timestamp).encode());
    wait_until("the early block's time to come", || rig.node().head() == 5);
    assert_eq!((rig.metric("gateway", FAULTS), peer.seen().endings), (0.0, 0));
}

#[test]
fn malformed_bytes_are_refused_before_anything_is_allocated_for_them() {
    let network = Network::default();
    let (rig, running) = follower(&network, "");
    let genesis = network.start().tip;
    let vote = network.votes(&genesis.validators, genesis.skip_ballot(), [0]).encode();
    let no_point = [&vote[..vote.len() - 96], &[0xff; 96]].concat();
    let gigabytes = u32::MAX.to_le_bytes();
    let reserved_mb = || running.iter().map(|process| peak_reserved_mb(process.0.id().into())).sum::<f64>();
    let reserved_before = reserved_mb();
    let messages = [
        (Topic::Votes, &no_point[..]),
        (Topic::Votes, &vote[..vote.len() - 1]),
        (Topic::Votes, &[0; 5_000]),
        (Topic::Transactions, &gigabytes),
        (Topic::Records, &gigabytes),
    ];

    for (count, (topic, bytes)) in (1..).zip(messages) {
        let peer = TestPeer::joined(network.spec.id, &rig.peer_address());
        peer.publish(topic, bytes);
        wait_until("the sender to be scored down", || rig.metric("gateway", FAULTS) == f64::from(count));
    }
    let peer = TestPeer::joined(network.spec.id, &rig.peer_address());
    peer.leave_unfinished(true, vec![0x80, 0x80, 0x80, 0x80, 0x0c, 0, 0]);
    peer.send_parcel([&[1, 0, 0, 0, 0][..], &gigabytes].concat());
    wait_until("the parcel to be refused", || rig.metric("gateway", FAULTS) == 6.0);
    assert!(
        peer.ask(request(0, None)).is_some()
            && running.iter().all(|process| resident_mb(process.0.id().into()) < 200.0)
    );
    assert!(reserved_mb() < reserved_before + 2_000.0, "from {reserved_before} MB to {}", reserved_mb());
    assert!(
        !TestPeer::new(Hash::ZERO, Manner::Quiet).dial(&rig.peer_address()),
        "another chain got past the handshake"
    );
}

/// The test peer is a validator with a record. It holds too few slots to stop the chain.
#[test]
fn forged_aggregates_and_claims_of_a_far_round_stop_nothing() {
    let params = Params {
        block_separation: Millis(200),
        skip_timeout: Millis(1_000),
        batches_per_epoch: 1_000,
        tendermint_timeout: Millis(1_000),
        ..short_params()
    };
    let network = Network::new(5, params);
    let first = SignerRig::holding(&network, 0..2, None);
    let second = SignerRig::holding(&network, 2..4, Some(&first));
    let _running = [first.spawn_all(), second.spawn_all()];
    let node = first.node();
    let genesis = network.start().tip;
    let position = |identity: usize| genesis.validators.find(&network.identities[identity].address).unwrap().0;
    let from = position(4);
    let to = position(0).min(position(1));
    node.wait_for_finality(4);

    let forger = TestPeer::joined(network.spec.id, &first.peer_address());
    let stranger = TestPeer::joined(network.spec.id, &first.peer_address());
    let reach = Reach { gateways: vec![Contact { peer: forger.key, addresses: Vec::new() }], ..Reach::default() };
    let forgery = |round| {
        let height = params.next_macro(Height(node.finalized()));
        let step = Step::Precommit;
        let mut votes = network.votes(
            &genesis.validators,
            Ballot::Tendermint { height, round: Round(round), step, value: None },
            [from],
        );
        votes.certificate.signers = BitSet::of(5, 0..5);
        votes
    };
    let start = node.finalized();
    let forgers = || first.metric("aggregator", "albatross_aggregator_forgers_total");
    wait_until("several batches under attack", || {
        forger.publish(
            Topic::Records,
            &network.record(&genesis, [from], reach.clone(), albatross_runtime::now()).encode(),
        );
        for round in [0, 1_000] {
            forger.send_parcel(Parcel { format: Format, from, to, aggregates: vec![forgery(round)] }.encode());
            // In the name of the honest cluster, which must not take the blame.
            stranger.send_parcel(
                Parcel { format: Format, from: position(2).min(position(3)), to, aggregates: vec![forgery(round)] }
                    .encode(),
            );
        }
        stranger.publish(Topic::Votes, &forgery(1_000).encode());
        assert!(first.metric("proposer", "albatross_proposer_round") < 100.0);
        node.finalized() >= start + 16 && forgers() > 0.0 && stranger.seen().endings > 0
    });
    assert_eq!(forgers(), 1.0);
}

#[test]
#[cfg(target_os = "linux")]
fn floods_of_every_kind_cost_no_block_and_little_memory_and_crowd_out_no_payment() {
    let _alone = run_alone();
    let devnet = Devnet::start("--block-time 500ms --blocks-per-batch 8");
    devnet.nodes[0].wait_for_finality(BATCH);
    let memory =
        || ["gateway", "store"].map(|name| resident_mb(number(&devnet.service(0, name)["pid"]))).iter().sum::<f64>();
    let from = devnet.nodes[0].finalized();
    let calm = memory();
    let flood = Flood::start(&devnet);

    wait_until("far more than the bound on memory to be sent", || {
        devnet.final_transfer(0, 1);
        assert!(memory() < calm + 100.0, "{} MB, from {calm}", memory());
        let dropped = devnet.metric(0, "gateway", "albatross_gateway_dropped_total");
        println!("{} MB sent, {dropped} messages dropped, {:.0} MB more in use", flood.bytes() >> 20, memory() - calm);
        flood.bytes() > 200 << 20 && dropped > 0.0
    });
    flood.stop();
    let chain = devnet.assert_agreement(&devnet.nodes, devnet.nodes[0].finalized());
    assert!(chain[from as usize..].iter().all(|block| block["kind"] != "skip"));
    assert_eq!(devnet.metric(0, "store", "albatross_mempool_transactions"), 0.0);
}

#[test]
fn a_node_that_is_full_still_tells_a_newcomer_of_other_peers() {
    let devnet = Devnet::start(&format!("--validators 2 {PATIENT}"));
    let chain_id = devnet.chain_id();
    let address = devnet.peer_address(0);
    let crowd: Vec<_> = (0..130).map(|_| TestPeer::new(chain_id, Manner::Quiet)).collect();
    std::thread::scope(|scope| {
        for peers in crowd.chunks(5) {
            scope.spawn(|| peers.iter().for_each(|peer| assert!(peer.dial(&address))));
        }
    });
    wait_until("those past the limit to be sent on", || {
        crowd.iter().filter(|peer| peer.seen().endings > 0).count() >= 2
    });

    let mut newcomer = ExtraNode::configure(&devnet, "newcomer", 0);
    newcomer.start(&devnet, &["store", "gateway"]);
    let book = devnet.folder().join("newcomer/gateway/peers.json");
    wait_until("it to meet the other node", || {
        std::fs::read_to_string(&book).is_ok_and(|text| text.contains(&devnet.peer_address(1)))
    });
}

#[test]
fn http_answers_413_and_429_with_retry_after_past_its_limits() {
    let (rig, _running) = follower(&Network::default(), "--set api.requests_per_second=5");
    let agent: ureq::Agent = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
    let call = |body: &str| {
        let response = agent.post(format!("{}/v1/transactions", rig.node().api)).send(body).unwrap();
        (response.status().as_u16(), response.headers().contains_key("retry-after"))
    };
    wait_until("an oversized call to be refused", || {
        call(&serde_json::json!({ "transactions": vec![""; 5_000] }).to_string()) == (413, true)
    });
    let small = r#"{"transactions": []}"#;
    wait_until("the limit on calls", || (0..50).any(|_| call(small) == (429, true)));
    wait_until("the allowance to come back", || call(small) == (200, false));
}

#[test]
fn rounds_end_although_the_only_link_loses_the_first_copy_of_every_vote() {
    let mut devnet = Devnet::start(&format!("--validators 2 {PATIENT}"));
    let bridge = TestPeer::new(devnet.chain_id(), Manner::LossyBridge);
    devnet.process.stop();
    for node in 0..2 {
        let peer = devnet.peer_address(1 - node);
        devnet.edit_config(node, "gateway", |config| {
            config.replace(&peer, &bridge.address).replace("[p2p]", "[p2p]\nprivate = true")
        });
    }
    devnet.resume();
    devnet.assert_agreement(&devnet.nodes, devnet.nodes[0].finalized() + 3 * BATCH);
    assert!(bridge.seen().lost.len() >= 8);
}

#[test]
fn a_sync_finishes_from_the_good_peer_among_a_silent_one_and_liars() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    devnet.nodes[0].wait_for_finality(EPOCH);
    let source = TestPeer::joined(devnet.chain_id(), &devnet.peer_address(0));
    let mut forged = SyncAnswer::decode(&source.ask(request(0, None)).unwrap()).unwrap();
    forged.blocks[0].header.state_root = Hash::ZERO;
    let boast = SyncAnswer { finalized: Height(u64::MAX), blocks: Vec::new(), proof: None, ..forged.clone() };
    let manners = [
        Manner::NeverAnswers,
        Manner::Answers(forged.encode()),
        Manner::Answers(boast.encode()),
        Manner::Answers(vec![1, 2, 3]),
    ];
    let peers = manners.map(|manner| TestPeer::new(devnet.chain_id(), manner));

    let addresses: Vec<_> = peers.iter().map(|peer| peer.address.clone()).chain([devnet.peer_address(0)]).collect();
    let mut follower = ExtraNode::with_peers(&devnet, "follower", &addresses);
    follower.start(&devnet, &["store", "gateway"]);
    devnet.assert_agreement(&[devnet.nodes[0].clone(), follower.node.clone()], EPOCH + BATCH);
    wait_until("the wait for the silent peer to end", || peers[0].seen().endings > 0);
    wait_until("the sender of garbage to be banned", || {
        follower.metric(ExtraNode::GATEWAY, BANNED) > 0.0 && peers[3].seen().connected.is_empty()
    });
    assert!(peers.iter().all(|peer| peer.seen().questions > 0));
}

#[test]
fn a_transaction_that_goes_stale_before_the_next_block_is_left_out_and_the_rest_included() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    let chain_id = devnet.chain_id();
    let peer = TestPeer::joined(chain_id, &devnet.peer_address(0));
    let transfer = |name: &str, nonce, amount, expiry: Option<u64>| {
        let key =
            AccountFile::read(&devnet.folder().join(format!("net/accounts/{name}.json"))).unwrap().open(None).unwrap();
        let operation = Operation::Transfer { to: devnet.validator(0).parse().unwrap(), amount: Amount(amount) };
        let unsigned = UnsignedTransaction::new(&chain_id, key.public(), nonce, Amount(1), operation);
        UnsignedTransaction { expiry: expiry.map(Height), ..unsigned }.sign(&chain_id, &key)
    };
    node.wait_for_finality(BATCH);
    // The first leaves nothing for the fee of the second, and the fourth has expired.
    let all = node.balance(&devnet.account(0)) - 1;
    let transfers = [
        transfer("alice", 0, all, None),
        transfer("alice", 1, 1, None),
        transfer("bob", 0, 1, None),
        transfer("bob", 1, 1, Some(node.head())),
    ];
    peer.publish(Topic::Transactions, &[&transfers[..], &[unfunded_signal(&chain_id, 0)]].concat().encode());

    let is_final = |transfer: &Transaction| {
        node.try_get(&format!("/v1/transactions/{}", transfer.hash())).is_some_and(|status| status["final"] == true)
    };
    wait_until("the sound ones to be final", || is_final(&transfers[0]) && is_final(&transfers[2]));
    assert!(!is_final(&transfers[1]) && !is_final(&transfers[3]) && devnet.metric(0, "gateway", FAULTS) == 0.0);
}
