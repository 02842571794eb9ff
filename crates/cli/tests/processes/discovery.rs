//! Finding peers, and being found.

use rustix::process::Signal;

use crate::harness::*;

/// Waits for two batches in a row that the overlay decides, with no help from gossip.
pub fn wait_for_overlay(devnet: &Devnet) {
    let gossiped = || {
        (0..devnet.nodes.len())
            .map(|node| devnet.metric(node, "aggregator", "albatross_aggregator_votes_total"))
            .sum::<f64>()
    };
    wait_until("batches with no gossiped vote", || {
        let before = gossiped();
        devnet.nodes[0].wait_for_finality(devnet.nodes[0].finalized() + 2 * BATCH);
        gossiped() == before
    });
}

#[test]
fn eight_nodes_that_know_one_address_form_a_network_which_outlives_that_node() {
    let mut devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let mut seed = ExtraNode::with_peers(&devnet, "seed", &[]);
    let bootstrap = [seed.peer_address().replace("/ip4/127.0.0.1", "/dns4/localhost")];
    devnet.process.stop();
    devnet.edit_config(0, "gateway", |config| config.replace("peers = []", &format!("peers = {bootstrap:?}")));
    seed.start(&devnet, &["store", "gateway"]);
    devnet.resume();
    let mut others: Vec<_> =
        (0..7).map(|number| ExtraNode::with_peers(&devnet, &format!("other{number}"), &bootstrap)).collect();
    others.iter_mut().for_each(|other| other.start(&devnet, &["store", "gateway"]));
    let nodes: Vec<_> = others.iter().map(|other| other.node.clone()).chain(devnet.nodes.clone()).collect();
    let have_peers = |count: u64| nodes.iter().all(|node| node.get("/v1/status")["peers"] == count);
    wait_until("each node to find the other eight", || have_peers(8));

    seed.kill();
    let book = devnet.folder().join("other0/gateway/peers.json");
    wait_until("the address book", || {
        std::fs::read_to_string(&book).is_ok_and(|text| text.matches("/ip4/").count() == 8)
    });
    // On a new port, so that it has to dial: nobody would find it.
    others[0].kill();
    let config = devnet.folder().join("other0/gateway.toml");
    let [old, new] = [1, 50].map(|offset| format!("127.0.0.1:{}", others[0].ports.first + offset));
    std::fs::write(&config, std::fs::read_to_string(&config).unwrap().replace(&old, &new)).unwrap();
    others[0].start(&devnet, &["store", "gateway"]);
    wait_until("a network without the first node", || have_peers(7));
    devnet.assert_agreement(&nodes, devnet.nodes[0].finalized() + BATCH);
}

#[test]
#[cfg(target_os = "linux")]
fn a_peer_whose_name_does_not_resolve_yet_or_resolves_anew_is_found() {
    let network = albatross_testkit::Network::default();
    let [ours, theirs] = [(); 2].map(|()| SignerRig::holding(&network, 0..0, None));
    let names = Names::new(ours.folder.path());
    let port = theirs.ports.first + 1;
    // It tells nobody where it is, so only the name leads back to the peer.
    let flags =
        format!("--set p2p.peers=/dns4/replicas.test/tcp/{port} --set p2p.advertise=/ip4/127.0.0.1/tcp/{}", port + 50);
    let _running = [
        ours.spawn("store", "", &[]),
        theirs.spawn("store", "", &[]),
        ours.spawn("gateway", &flags, &names.variables()),
    ];
    let peers = || number(&ours.node().get("/v1/status")["peers"]);
    for host in ["127.0.0.2", "127.0.0.3"] {
        wait_until("no peer", || peers() == 0);
        let _peer = theirs.spawn("gateway", &format!("--set p2p.listen={host}:{port}"), &[]);
        names.set(host);
        wait_until(host, || peers() == 1);
    }
}

#[test]
fn a_validator_that_returns_with_a_new_peer_key_behind_another_address_is_reached_again() {
    let devnet = Devnet::start(&format!("--validators 2 {PATIENT}"));
    wait_for_overlay(&devnet);
    let [old, new] = [21, 50].map(|offset| format!("127.0.0.1:{}", devnet.ports.first + offset));
    let door = Relay::to(new.parse().unwrap());
    let advertised = format!("/ip4/127.0.0.1/tcp/{}", door.address.port());
    devnet.edit_config(1, "gateway", |config| {
        config.replace(&old, &new).replace("[p2p]", &format!("[p2p]\nadvertise = [{advertised:?}]"))
    });
    std::fs::remove_file(devnet.folder().join("net/node1/gateway/peer.key")).unwrap();
    devnet.kill_and_await_restart(&[(1, "gateway")]);

    wait_for_overlay(&devnet);
    let book = devnet.folder().join("net/node0/gateway/peers.json");
    wait_until("the advertised address", || std::fs::read_to_string(&book).unwrap().contains(&advertised));
}

#[test]
fn validators_hide_behind_relays_and_lose_nothing_when_one_dies() {
    let mut devnet = Devnet::start(&format!("--validators 2 {PATIENT}"));
    devnet.process.stop();
    let first = ExtraNode::with_peers(&devnet, "relay0", &[]);
    let [second, third] =
        ["relay1", "relay2"].map(|name| ExtraNode::with_peers(&devnet, name, &[first.peer_address()]));
    let mut relays = [first, second, third];
    for (node, own) in [(0, &relays[..2]), (1, &relays[2..])] {
        let old = [devnet.peer_address(1 - node)];
        let new = own.iter().map(ExtraNode::peer_address).collect::<Vec<_>>();
        devnet.edit_config(node, "gateway", |config| {
            config.replace(&format!("{old:?}"), &format!("{new:?}\nprivate = true"))
        });
    }
    relays.iter_mut().for_each(|relay| relay.start(&devnet, &["store", "gateway"]));
    devnet.resume();
    wait_for_overlay(&devnet);

    relays[0].kill();
    wait_for_overlay(&devnet);
    assert!(devnet.nodes.iter().all(|node| node.get("/v1/status")["peers"] == 1));
    let book = std::fs::read_to_string(devnet.folder().join("relay2/gateway/peers.json")).unwrap();
    assert!((0..2).all(|node| !book.contains(&devnet.peer_address(node))), "{book}");
}

#[test]
fn a_validator_with_two_gateways_loses_nothing_when_either_dies() {
    let _alone = run_alone();
    let mut devnet = Devnet::start("--block-time 200ms --blocks-per-batch 8");
    devnet.process.stop();
    let port = devnet.ports.first + 90;
    let own = text(&devnet.service(3, "gateway")["grpc"]).to_owned();
    for name in ["proposer", "aggregator"] {
        devnet.edit_config(3, name, |config| {
            config.replace(&format!("{own:?}"), &format!("[{own:?}, \"127.0.0.1:{port}\"]"))
        });
    }
    let ports = ["grpc", "admin", "api", "p2p"]
        .iter()
        .zip(port..)
        .map(|(part, port)| format!(" --set {part}.listen=127.0.0.1:{port}"));
    let command = format!(
        "gateway --config net/node3/gateway.toml --stop-with-stdin --set data_dir=second{}",
        ports.collect::<String>()
    );
    let mut second = Running::start(&mut albatross(devnet.folder(), &command), &devnet.folder().join("second.log"));
    devnet.resume_with("--no-restart");
    wait_for_overlay(&devnet);
    let watcher = devnet.nodes[0].clone();
    let validator = devnet.validator(3);
    let from = devnet.nodes[0].finalized();
    let keeps_producing =
        || watcher.wait_for_block("a block of node3", watcher.head() + 1, |block| block["producer"] == validator);

    devnet.signal(3, "gateway", Signal::KILL);
    keeps_producing();
    devnet.start_by_hand(3, "gateway");
    devnet.nodes[3].wait_until_synced();
    keeps_producing();
    second.0.kill().unwrap();
    keeps_producing();
    let chain = devnet.assert_agreement(&devnet.nodes, watcher.finalized());
    assert!(chain[from as usize..].iter().all(|block| block["kind"] != "skip"));
}
