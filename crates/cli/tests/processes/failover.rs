//! Standby proposers, and many validators behind one signer.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use albatross_testkit::Network;
use albatross_types::{Millis, Params};
use rustix::process::Signal;

use crate::harness::*;

/// A granted Tendermint vote, from the audit log.
struct Vote {
    is_precommit: bool,
    height: u64,
    value: String,
}

fn votes(devnet: &Devnet, node: usize) -> Vec<Vote> {
    let entries = audit_entries(&devnet.folder().join(format!("net/node{node}/signer")));
    let granted = entries.iter().filter(|entry| entry["operation"] == "vote" && entry["refusal"].is_null());
    let parse = |request: &str| match request.split([' ', ',']).collect::<Vec<_>>()[..] {
        ["lease", _, step, "at", "height", height, .., value] => {
            Some(Vote { is_precommit: step == "precommit", height: height.parse().unwrap(), value: value.into() })
        }
        _ => None,
    };
    granted.filter_map(|entry| parse(text(&entry["request"]))).collect()
}

/// The others hold a quorum, so a takeover that is slower than the skip timeout would show as a skip block.
#[test]
#[ignore = "it takes a minute or more of two cores; run `.ci/long large`"]
fn twenty_kills_and_twenty_freezes_of_active_proposers_cost_no_block_and_break_no_lock() {
    let _alone = run_alone();
    let devnet = Devnet::start("--standby --block-time 100ms --blocks-per-batch 4 --batches-per-epoch 5");
    let watcher = &devnet.nodes[0];
    watcher.wait_for_finality(4);
    let from = watcher.finalized();

    for turn in 0..40 {
        let node = turn / 2 % 4;
        let kills = turn % 2 == 0;
        let inside_a_round = turn % 5 == 0;
        let holds = |name| devnet.metric(node, name, "albatross_proposer_holds_lease") == 1.0;
        wait_until("one active proposer", || holds("proposer") != holds("standby"));
        let [active, other] = if holds("proposer") { ["proposer", "standby"] } else { ["standby", "proposer"] };
        let others = |name, signal| [1, 2].into_iter().for_each(|step| devnet.signal((node + step) % 4, name, signal));
        if inside_a_round {
            // Two others prevote but cannot precommit, so ours gets as far as its lock and waits there.
            let has_voted = |at: usize, is_precommit| {
                let last = votes(&devnet, at % 4).pop();
                last.is_some_and(|vote| {
                    vote.is_precommit >= is_precommit && vote.height > devnet.nodes[node].finalized()
                })
            };
            others("aggregator", Signal::STOP);
            wait_until("the prevotes", || (node..node + 3).all(|at| has_voted(at, false)));
            others("signer", Signal::STOP);
            others("aggregator", Signal::CONT);
            let started = Instant::now();
            let finalized = watcher.finalized();
            // A freeze can catch a signer between its audit line and its answer, and that vote then stays in.
            wait_until("the lock", || {
                has_voted(node, true) || watcher.finalized() > finalized || started.elapsed().as_secs() > 0
            });
        }
        let old = process_of(&devnet.service(node, active));
        devnet.signal(node, active, if kills { Signal::KILL } else { Signal::STOP });
        others("signer", Signal::CONT);
        if kills {
            wait_until("a restart", || process_of(&devnet.service(node, active)) != old);
        } else {
            wait_until("the other proposer to take over", || holds(other));
            devnet.signal(node, active, Signal::CONT);
        }
        watcher.wait_for_finality(watcher.finalized() + 4);
    }

    let chain = devnet.assert_agreement(&devnet.nodes, watcher.finalized());
    assert!(
        chain[from as usize..]
            .iter()
            .all(|block| block["kind"] != "skip" && block["evidence"] == serde_json::json!([]))
    );
    let all = [0, 1, 2, 3].map(|node| votes(&devnet, node));
    let mut locks_handed_over = 0;
    for (node, own) in all.iter().enumerate() {
        let mut locks = BTreeMap::<u64, &Vote>::new();
        for vote in own {
            if let Some(lock) = locks.get(&vote.height).filter(|lock| lock.value != vote.value && vote.value != "nil") {
                let prevoted =
                    |other: &Vote| !other.is_precommit && (other.height, &other.value) == (vote.height, &vote.value);
                let others = (0..4).filter(|other| *other != node && all[*other].iter().any(prevoted));
                assert!(others.count() == 3, "the lock on {} broke at {}", lock.value, vote.height);
            }
            locks.extend((vote.is_precommit && vote.value != "nil").then_some((vote.height, vote)));
        }
        locks_handed_over += leases_taken_under_a_lock(&devnet, node);
        assert_eq!(devnet.metric(node, "signer", "albatross_signer_halted_validators"), 0.0);
        devnet.run(&format!("audit verify net/node{node}/signer/audit")).ok();
    }
    assert!(locks_handed_over > 0, "no failover fell inside a round");
}

/// The leases that were granted after a precommit for a block, and before the signer saw that block final.
fn leases_taken_under_a_lock(devnet: &Devnet, node: usize) -> usize {
    let entries = audit_entries(&devnet.folder().join(format!("net/node{node}/signer")));
    let granted: Vec<_> =
        entries.iter().filter(|entry| entry["refusal"].is_null() && entry["operation"] != "cluster").collect();
    let is_lock = |request: &str| request.contains("precommit") && !request.ends_with("nil");
    granted
        .windows(2)
        .filter(|pair| is_lock(text(&pair[0]["request"])) && pair[1]["operation"] == "acquire_lease")
        .count()
}

#[test]
#[ignore = "it takes a minute or more of two cores; run `.ci/long large`"]
fn one_cluster_serves_a_thousand_validators() {
    let params = Params {
        blocks_per_batch: 4,
        batches_per_epoch: 1,
        block_separation: Millis(100),
        skip_timeout: Millis(30_000),
        ..Params::default()
    };
    let rig = SignerRig::new(&Network::new(1_000, Params { tendermint_timeout: Millis(30_000), ..params }));
    let _running = rig.spawn_all();
    let node = rig.node();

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
