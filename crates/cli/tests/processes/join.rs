//! `albatross devnet join` as a command: its names, its ports and its processes.

use std::fs;
use std::net::TcpStream;

use crate::harness::*;

fn devnet() -> Devnet {
    Devnet::start(&format!("--validators 1 {PATIENT}"))
}

fn url(port: u16) -> String {
    format!("http://127.0.0.1:{port}")
}

#[test]
fn a_refused_join_names_the_cause_and_leaves_nothing_behind() {
    let devnet = devnet();
    devnet
        .run(&format!("config init net/other --genesis net/genesis.toml --base-port {}", devnet.ports.first + 60))
        .ok();
    let listing = || {
        let folders = ["", "net"].map(|folder| fs::read_dir(devnet.folder().join(folder)).unwrap());
        let paths = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
        // The devnet may write these at any time.
        let is_steady = |path: &std::path::PathBuf| !path.file_name().unwrap().to_str().unwrap().contains('.');
        paths.filter(is_steady).collect::<std::collections::BTreeSet<_>>()
    };
    let before = listing();
    let long = format!("--name {}", "n".repeat(64));
    let taken = format!("--name a --api-port {}", devnet.ports.first);
    for (flags, cause) in [
        ("--name ../outside", "letters, digits"),
        ("--name genesis.toml", "letters, digits"),
        ("--name=", "letters, digits"),
        (long.as_str(), "up to 63"),
        ("--name node0", "the devnet itself"),
        ("--name Accounts", "the devnet itself"),
        ("--name lock", "the devnet itself"),
        ("--name other", "not a node that has joined"),
        ("--name a --peer node1", "no node of that name"),
        ("--name a --peer a", "this node"),
        ("--name a --peer 127.0.0.1:1", "/ip4/ADDRESS/tcp/PORT"),
        ("--name a --set keep_epoch=3", "did you mean `keep_epochs`?"),
    ] {
        devnet.run(&format!("devnet join --dir net --mode full {flags}")).fails(2, cause);
    }
    devnet.run(&format!("devnet join --dir net --mode full {taken}")).fails(1, "--api-port");
    devnet.run("devnet join --dir nowhere --name a --mode full").fails(2, "there is no devnet");
    assert_eq!(listing(), before);
}

#[test]
fn nodes_that_join_at_once_get_ports_of_their_own_and_keep_them() {
    let devnet = devnet();
    let start = |name: &str| Joined::start(&devnet, name, "--mode history");
    let mut nodes = std::thread::scope(|scope| {
        ["a", "b", "c"]
            .map(|name| (name, scope.spawn(move || start(name))))
            .map(|(name, it)| (name, it.join().unwrap()))
    });
    nodes.sort_by_key(|(_, joined)| joined.node.api.clone());
    let apis = nodes.each_ref().map(|(_, joined)| joined.node.api.clone());
    assert_eq!(apis, [22, 28, 34].map(|offset| url(devnet.ports.first + offset)));
    devnet.run("devnet join --dir net --name a --mode history").fails(1, "in use by another running process");

    nodes.iter_mut().for_each(|(_, joined)| assert!(joined.stop().success()));
    let [(first, _), _, (last, _)] = nodes;
    assert_eq!(start(last).node.api, apis[2]);
    fs::remove_dir_all(devnet.folder().join("net").join(first)).unwrap();
    assert_eq!(start("d").node.api, apis[0]);

    // The next slot holds this port, and so is passed over.
    let port = devnet.ports.first + 42;
    let own_port = Joined::start(&devnet, "e", &format!("--mode history --api-port {port}"));
    assert_eq!(own_port.node.get("/v1/status")["chain_id"], devnet.manifest()["chain_id"]);
    assert_eq!(own_port.node.api, url(port));
}

#[test]
fn a_joined_node_is_supervised_and_resumed_and_leaves_no_process() {
    let devnet = devnet();
    devnet.nodes[0].wait_for_finality(BATCH);
    let mut joined = Joined::start(&devnet, "late", "--mode history --peer node0 --set log.format=json");
    wait_until("it to say that it is synced", || joined.output().contains("late is synced at height"));
    assert!(joined.output().lines().any(|line| line == joined.node.api), "{}", joined.output());
    assert!(joined.log("store").starts_with('{') && !joined.log("gateway").starts_with('{'));
    let gateway = devnet.run("config check gateway --config net/late/gateway.toml --json").json();
    assert_eq!(gateway["p2p"]["private"], true);
    assert_eq!(gateway["p2p"]["peers"], serde_json::json!([devnet.peer_address(0)]));
    let status = devnet.run(&format!("status --api {}", joined.node.api)).ok();
    assert!(status.lines().any(|line| line.split_whitespace().eq(["mode", "history"])), "{status}");

    joined.kill("store");
    joined.node.wait_for_finality(BATCH);
    let admins = ["store", "gateway"].map(|kind| text(&joined.service(kind)["admin"]).replace("http://", ""));
    let are_gone = || admins.iter().all(|admin| TcpStream::connect(admin).is_err());
    let peer = joined.peer_address();
    assert!(joined.stop().success() && are_gone());

    // With no peer that answers, the blocks can come only from its own folder.
    let nobody = format!("/ip4/127.0.0.1/tcp/{}", devnet.ports.first + 99);
    let mut joined = Joined::start(&devnet, "late", &format!("--mode history --peer {nobody}"));
    assert_eq!(joined.peer_address(), peer);
    assert_eq!(joined.node.block(BATCH)["hash"], devnet.nodes[0].block(BATCH)["hash"]);
    assert_eq!(joined.metric("gateway", "albatross_gateway_peers"), 0.0);
    joined.process.0.kill().unwrap();
    wait_until("its services to follow it", are_gone);
}

#[test]
fn a_prover_gets_a_missing_certificate_and_the_others_keep_theirs() {
    let mut devnet = devnet();
    devnet.process.stop();
    let tls = devnet.folder().join("net/node0/tls");
    let store = fs::read(tls.join("store.crt")).unwrap();
    ["prover.crt", "prover.key"].iter().for_each(|file| fs::remove_file(tls.join(file)).unwrap());
    devnet.resume_with("--prover");
    wait_until("the prover to be listed", || devnet.manifest()["nodes"][0]["services"][5]["kind"] == "prover");
    assert_eq!(devnet.service(0, "prover")["admin"], url(devnet.ports.first + 21));
    assert!(devnet.admin(0, "prover", "/metrics").1.contains("albatross_prover_folded_epoch"));
    wait_until("the doctor to reach the store with that certificate", || {
        let report: serde_json::Value = serde_json::from_str(&devnet.run("doctor net/node0 --json").stdout).unwrap();
        let mut findings = report["findings"].as_array().unwrap().iter();
        findings.any(|it| it["service"] == "prover" && it["check"] == "link to the store" && it["ok"] == true)
    });
    assert_eq!(fs::read(tls.join("store.crt")).unwrap(), store);
}
