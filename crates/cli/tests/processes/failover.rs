//! Standby proposers, and many validators behind one signer.

use std::collections::{BTreeMap, BTreeSet};

use albatross_testkit::Network;
use albatross_types::{Millis, Params};
use rustix::process::Signal;

use crate::harness::*;

/// A granted Tendermint vote, from the audit log.
struct Vote {
    lease: String,
    is_precommit: bool,
    height: u64,
    value: String,
}

fn votes(devnet: &Devnet, node: usize) -> Vec<Vote> {
    let entries = audit_entries(&devnet.folder().join(format!("net/node{node}/signer")));
    let granted = entries.iter().filter(|entry| entry["operation"] == "vote" && entry["refusal"].is_null());
    let parse = |request: &str| match request.split([' ', ',']).collect::<Vec<_>>()[..] {
        ["lease", lease, step, "at", "height", height, .., value] => Some(Vote {
            lease: lease.into(),
            is_precommit: step == "precommit",
            height: height.parse().unwrap(),
            value: value.into(),
        }),
        _ => None,
    };
    granted.filter_map(|entry| parse(text(&entry["request"]))).collect()
}

/// With two validators each is needed for every macro block, so no failover can go unnoticed.
#[test]
fn twenty_kills_and_twenty_freezes_of_active_proposers_cost_no_block_and_break_no_lock() {
    let devnet =
        Devnet::start("--validators 2 --standby --block-time 100ms --blocks-per-batch 4 --batches-per-epoch 5");
    let watcher = &devnet.nodes[0];
    watcher.wait_for_finality(4);
    let from = watcher.finalized();

    for turn in 0..40 {
        let (node, kills, inside_a_round) = (turn / 2 % 2, turn % 2 == 0, turn % 5 == 0);
        let holds = |name| devnet.metric(node, name, "albatross_proposer_holds_lease") == 1.0;
        wait_until("one active proposer", || holds("proposer") != holds("standby"));
        let [active, other] = if holds("proposer") { ["proposer", "standby"] } else { ["standby", "proposer"] };
        if inside_a_round {
            // Without the other validator's votes, ours gets as far as its prevote and waits there.
            devnet.signal(1 - node, "aggregator", Signal::STOP);
            let waiting =
                || Some(votes(&devnet, node).last()?.height).filter(|height| *height > devnet.nodes[node].finalized());
            let height = wait_for("a vote in an open round", waiting);
            assert_eq!(height % 4, 0);
        }
        let pid = devnet.service(node, active)["pid"].take();
        devnet.signal(node, active, if kills { Signal::KILL } else { Signal::STOP });
        devnet.signal(1 - node, "aggregator", Signal::CONT);
        if kills {
            wait_until("a restart", || devnet.service(node, active)["pid"] != pid);
        } else {
            wait_until("the other proposer to take over", || holds(other));
            devnet.signal(node, active, Signal::CONT);
        }
        watcher.wait_for_finality(watcher.finalized() + 8);
    }

    let chain = devnet.assert_agreement(&devnet.nodes, watcher.finalized());
    assert!(
        chain[from as usize..]
            .iter()
            .all(|block| block["kind"] != "skip" && block["evidence"] == serde_json::json!([]))
    );
    let mut heights_under_two_leases = 0;
    for node in 0..2 {
        let (mut locks, mut leases) = (BTreeMap::new(), BTreeMap::<u64, BTreeSet<String>>::new());
        for vote in votes(&devnet, node) {
            leases.entry(vote.height).or_default().insert(vote.lease);
            if vote.value != "nil" {
                // A quorum needs both validators, so nothing can ever free one from its lock.
                assert!(
                    locks.get(&vote.height).is_none_or(|locked| *locked == vote.value),
                    "a lock broke at {}",
                    vote.height
                );
                locks.extend(vote.is_precommit.then_some((vote.height, vote.value)));
            }
        }
        heights_under_two_leases += leases.values().filter(|leases| leases.len() > 1).count();
        assert_eq!(devnet.metric(node, "signer", "albatross_signer_halted_validators"), 0.0);
        devnet.run(&format!("audit verify net/node{node}/signer/audit")).ok();
    }
    assert!(heights_under_two_leases > 0, "no failover fell inside a round");
}

#[test]
fn one_cluster_serves_a_thousand_validators() {
    let params = Params {
        blocks_per_batch: 4,
        batches_per_epoch: 1,
        block_separation: Millis(100),
        skip_timeout: Millis(30_000),
        ..Params::default()
    };
    let rig = SignerRig::new(&Network::new(1_000, Params { tendermint_timeout: Millis(30_000), ..params }));
    let start = |name| {
        Running::start(
            &mut albatross(rig.folder.path(), &format!("{name} --config {name}.toml --stop-with-stdin")),
            &rig.path(name).with_extension("log"),
        )
    };
    let (_running, node) = (SERVICES.map(start), Node { api: format!("http://127.0.0.1:{}", rig.ports.first) });

    node.wait_for_finality(8);
    assert!(rig.admin("/metrics").1.contains("albatross_signer_keys 1000\n"));
    let blocks: Vec<_> = (1..=8).map(|height| node.block(height)).collect();
    assert!(blocks.iter().all(|block| block["kind"] != "skip"));
    assert!(blocks.iter().map(|block| text(&block["producer"])).collect::<BTreeSet<_>>().len() > 4);
    let voters = audit_entries(&rig.path("signer")).into_iter().filter(|entry| entry["operation"] == "vote");
    let voters: BTreeSet<String> = voters
        .flat_map(|entry| entry["validators"].as_array().unwrap().iter().map(ToString::to_string).collect::<Vec<_>>())
        .collect();
    assert!(voters.len() > 512, "{} validators voted in two epochs", voters.len());
}
