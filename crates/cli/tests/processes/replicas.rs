//! Aggregators that come and go, and clusters of many validators.

use std::collections::BTreeSet;

use albatross_testkit::{Network, short_params};
use albatross_types::{Millis, Params};
use rustix::process::Signal;

use crate::discovery::wait_for_overlay;
use crate::harness::*;

const REPLICAS: [&str; 3] = ["aggregator", "aggregator2", "aggregator3"];
const CHECKS: &str = "albatross_aggregator_signature_checks_total";
const SENT: &str = r#"albatross_aggregator_parcels_total{direction="out"}"#;

fn patient(validators: usize) -> Network {
    let timeout = Millis(30_000);
    Network::new(
        validators,
        Params { block_separation: Millis(100), skip_timeout: timeout, tendermint_timeout: timeout, ..short_params() },
    )
}

/// With two validators no macro block is decided without the replica's work.
#[test]
fn killing_the_replica_that_holds_a_round_costs_at_most_that_round() {
    let _alone = run_alone();
    let devnet = Devnet::start(&format!("--validators 2 --aggregators 3 {PATIENT}"));
    let node = &devnet.nodes[0];
    let mut killed = BTreeSet::new();
    let others = |signal| REPLICAS.iter().for_each(|name| devnet.signal(1, name, signal));
    wait_for_overlay(&devnet);
    wait_until("each replica to have been killed in a round", || {
        node.wait_for_finality(node.finalized() + 1);
        let before = REPLICAS.map(|name| devnet.metric(0, name, SENT));
        others(Signal::STOP);
        let is_resending = |(name, before): &(&str, f64)| devnet.metric(0, name, SENT) >= before + 3.0;
        let (holder, _) =
            wait_for("a replica to wait for votes", || REPLICAS.into_iter().zip(before).find(is_resending));
        let height = node.finalized() + BATCH;
        let old = process_of(&devnet.service(0, holder));
        devnet.signal(0, holder, Signal::KILL);
        others(Signal::CONT);

        node.wait_for_finality(height);
        assert!(number(&node.block(height)["round"]) <= 1);
        wait_until("a restart", || process_of(&devnet.service(0, holder)) != old);
        killed.insert(holder);
        killed.len() == REPLICAS.len()
    });
    devnet.assert_agreement(&devnet.nodes, node.finalized());
}

#[test]
#[cfg(target_os = "linux")]
fn replicas_behind_a_name_are_added_and_removed_while_running() {
    let rig = SignerRig::new(&patient(1));
    let names = Names::new(rig.folder.path());
    let node = rig.node();
    let port = rig.ports.first + 50;
    let _running = ["signer", "store", "gateway"].map(|service| rig.spawn(service, "", &[]));
    let _replicas = [2, 3].map(|host| {
        rig.spawn(
            "aggregator",
            &format!("--set grpc.listen=127.0.0.{host}:{port} --set admin.listen=127.0.0.1:{}", port + host),
            &[],
        )
    });
    let _proposer = rig.spawn("proposer", &format!("--set aggregator=replicas.test:{port}"), &names.variables());
    let page = |port: u16, path: &str| wait_for(path, || http("GET", &format!("http://127.0.0.1:{port}{path}"), b"")).1;
    let checks = || [2, 3].map(|host| sum_of(&page(port + host, "/metrics"), CHECKS));
    wait_until("the name to be reported", || page(rig.ports.first + 5, "/readyz").contains("replicas.test"));

    for (addresses, working) in
        [("127.0.0.2", [true, false]), ("127.0.0.2 127.0.0.3", [true, true]), ("127.0.0.3", [false, true])]
    {
        names.set(addresses);
        wait_until(addresses, || {
            let before = checks();
            node.wait_for_finality(node.finalized() + 16);
            [0, 1].map(|replica| checks()[replica] > before[replica]) == working
        });
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_store_whose_name_does_not_resolve_yet_or_resolves_anew_is_found() {
    let rig = SignerRig::new(&patient(1));
    let names = Names::new(rig.folder.path());
    let port = rig.ports.first + 50;
    let _gateway = rig.spawn("gateway", &format!("--set store=replicas.test:{port}"), &names.variables());
    let status = || http("GET", &format!("{}/v1/supply", rig.node().api), b"").map(|(status, _)| status);
    for host in ["127.0.0.2", "127.0.0.3"] {
        wait_until("the store to be missed", || status() == Some(503));
        let _store = rig.spawn("store", &format!("--set grpc.listen={host}:{port}"), &[]);
        names.set(host);
        wait_until(host, || status() == Some(200));
    }
}

#[test]
#[ignore = "it takes a minute or more of two cores; run `.ci/long large`"]
fn five_hundred_and_twelve_validators_on_four_clusters_finalise_each_batch_as_four_nodes() {
    let network = patient(512);
    let first = SignerRig::holding(&network, 0..128, None);
    let rest = [1, 2, 3].map(|cluster| SignerRig::holding(&network, 128 * cluster..128 * (cluster + 1), Some(&first)));
    let clusters: Vec<_> = rest.iter().chain([&first]).collect();
    let _running = clusters.iter().map(|cluster| cluster.spawn_all()).collect::<Vec<_>>();
    let node = first.node();
    let sums = || {
        [CHECKS, SENT, "albatross_aggregator_votes_total"]
            .map(|metric| clusters.iter().map(|cluster| cluster.metric("aggregator", metric)).sum::<f64>())
    };
    node.wait_for_finality(12);

    let from = node.finalized();
    let before = sums();
    node.wait_for_finality(from + 24);
    let after = sums();
    let to = node.finalized();
    let per_step = [0, 1, 2].map(|at| (after[at] - before[at]) / 4.0 / ((to - from) / 2) as f64);
    assert!(
        per_step[0] < 8.0 && per_step[1] < 24.0 && per_step[2] < 2.0,
        "checks, parcels, gossip for each cluster and step: {per_step:?}"
    );
    let blocks: Vec<_> = (1..=to).map(|height| node.block(height)).collect();
    assert!(
        blocks.iter().all(|block| block["kind"] != "skip" && block["round"].as_u64().is_none_or(|round| round == 0))
    );
    for cluster in &rest {
        assert_eq!(cluster.node().block(to)["hash"], node.block(to)["hash"]);
    }
}
