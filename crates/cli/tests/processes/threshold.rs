//! A validator whose keys are shared 3-of-4, beside one with a single signer. Each has half of the stake, so nothing is
//! final without the holders' votes.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::harness::*;

const HOLDERS: [&str; 4] = ["signer", "signer2", "signer3", "signer4"];
const FLAGS: &str = "--validators 2 --threshold 3-of-4";

/// The proposer reaches each holder through a tap and then a relay.
struct Cluster {
    holders: Vec<Running>,
    taps: Vec<Tap>,
    relays: Vec<Relay>,
    devnet: Devnet,
}

#[derive(Debug, Clone, Copy)]
enum Fault {
    Kill,
    Freeze,
    Cut,
}

impl Cluster {
    fn start(timing: &str, extras: &str) -> Self {
        let mut devnet = Devnet::start(&format!("{FLAGS} {timing} {extras}"));
        devnet.process.stop();
        let addresses = HOLDERS.map(|name| text(&devnet.service(0, name)["grpc"]).to_owned());
        let relays: Vec<_> = addresses.iter().map(|address| Relay::to(address.parse().unwrap())).collect();
        let taps: Vec<_> = relays.iter().map(|relay| Tap::to(relay.address)).collect();
        for service in devnet.manifest()["nodes"][0]["services"].as_array().unwrap() {
            devnet.edit_config(0, text(&service["name"]), |config| without_tls(&config));
        }
        devnet.edit_config(0, "proposer", |config| {
            addresses.iter().zip(&taps).fold(config, |config, (old, tap)| config.replace(old, &tap.address.to_string()))
        });
        devnet.resume_with(&format!("--no-restart {extras}"));
        let mut cluster = Self { holders: Vec::new(), taps, relays, devnet };
        for (at, name) in HOLDERS.into_iter().enumerate() {
            cluster.wait_until_all_are_ready();
            cluster.take_from_devnet(name);
            cluster.holders.push(cluster.spawn(HOLDERS[at]));
            cluster.see_progress();
        }
        cluster.wait_until_all_are_ready();
        cluster
    }

    fn take_from_devnet(&self, name: &str) {
        self.devnet.signal(0, name, Signal::KILL);
        wait_until("a process to end", || self.devnet.service(0, name)["running"] == false);
    }

    fn spawn(&self, name: &str) -> Running {
        let service = self.devnet.service(0, name);
        let words: Vec<&str> = service["command"].as_array().unwrap().iter().map(text).collect();
        Running::start(Command::new(BINARY).args(&words[1..]), Path::new(text(&service["log"])))
    }

    fn restart(&mut self, at: usize) {
        self.holders[at].0.wait().unwrap();
        self.holders[at] = self.spawn(HOLDERS[at]);
    }

    fn reports(&self) -> Vec<Value> {
        let page: Value = serde_json::from_str(&self.devnet.admin(0, "proposer", "/holders").1).unwrap();
        page["holders"].as_array().unwrap().clone()
    }

    /// Each holder has also verified the latest macro block, which only the proposer can have shown it.
    fn wait_until_all_are_ready(&self) {
        let finalized = self.devnet.nodes[0].finalized() as f64;
        for name in HOLDERS {
            wait_until(name, || self.devnet.metric(0, name, "albatross_signer_finalized_height") >= finalized);
        }
        wait_until("all holders", || self.reports().iter().all(|holder| holder["trouble"].is_null()));
    }

    /// Waits for a block of the shared validator, and then until that is final.
    fn see_progress(&self) {
        let node = &self.devnet.nodes[0];
        let ours = node.wait_for_block("its block", node.head(), |block| block["producer"] == self.devnet.validator(0));
        node.wait_for_finality(number(&ours["height"]));
    }

    /// The fault lasts until the validator has done all its duties without that holder. Returns whether it struck
    /// between two rounds, which it cannot while the proposer avoids the holder for an earlier one.
    fn strike(&mut self, at: usize, fault: Fault) -> bool {
        let pid = Pid::from_child(&self.holders[at].0);
        let (fired, has_fired) = mpsc::channel();
        let (struck, has_struck) = mpsc::channel::<()>();
        self.taps.iter().enumerate().for_each(|(other, tap)| tap.state().is_slow = other != at);
        self.taps[at].state().between_rounds = Some(Box::new(move || {
            let _ = fired.send(());
            let _ = has_struck.recv();
        }));
        let is_between = has_fired.recv_timeout(Duration::from_secs(2)).is_ok();
        self.taps[at].state().between_rounds = None;
        self.taps.iter().for_each(|tap| tap.state().is_slow = false);
        let endure = || {
            drop(struck);
            self.see_progress();
        };
        match fault {
            Fault::Cut => self.relays[at].stall_during(endure),
            Fault::Freeze => {
                kill_process(pid, Signal::STOP).unwrap();
                endure();
                kill_process(pid, Signal::CONT).unwrap();
            }
            Fault::Kill => {
                kill_process(pid, Signal::KILL).unwrap();
                endure();
                self.restart(at);
            }
        }
        self.wait_until_all_are_ready();
        is_between
    }

    /// Returns how many struck between two rounds.
    fn strike_in_turn(&mut self, count: usize) -> usize {
        let faults = [Fault::Kill, Fault::Freeze, Fault::Cut].into_iter().cycle();
        (0..count).zip(faults).filter(|(turn, fault)| self.strike(turn % HOLDERS.len(), *fault)).count()
    }

    /// From block `first` on nothing was skipped, and nothing was ever proved against anyone or committed to twice.
    fn assert_clean(&self, first: u64) {
        let chain = self.devnet.assert_agreement(&self.devnet.nodes, self.devnet.nodes[0].finalized());
        assert!(chain[first as usize..].iter().all(|block| block["kind"] != "skip"));
        assert!(chain.iter().all(|block| block["evidence"].as_array().unwrap().is_empty()));
        let commitments: Vec<_> = self.taps.iter().flat_map(|tap| tap.state().commitments.clone()).collect();
        let nonces: Vec<_> = commitments.iter().map(|commitment| commitment.0[1]).collect();
        assert!(nonces.len() > 20 && BTreeSet::from_iter(&nonces).len() == nonces.len());
        assert!(HOLDERS.iter().all(|name| self.devnet.metric(0, name, "albatross_signer_halted_validators") == 0.0));
    }

    /// Holder 2 sends bad parts, and then bad votes too, for good.
    fn spoil_shares(&self) {
        self.taps.iter().enumerate().for_each(|(at, tap)| tap.state().is_slow = at != 1);
        let bad_shares = || self.reports().iter().map(|holder| number(&holder["bad_shares"])).collect::<Vec<_>>();
        self.taps[1].state().spoils_parts = true;
        wait_until("a bad part to be named", || bad_shares()[1] > 0);
        let named = bad_shares()[1];
        self.taps[1].state().spoils_votes = true;
        wait_until("a bad vote to be named", || bad_shares()[1] > named);
        self.see_progress();
        assert_eq!([0, 2, 3].map(|at| bad_shares()[at]), [0; 3]);
        assert!(text(&self.reports()[1]["trouble"]).contains("bad share"));
    }

    fn stop_two_and_resume(&mut self) {
        let ready = || self.devnet.metric(0, "proposer", "albatross_proposer_holder_ready");
        // The metric follows the admin page by up to half a second, so it may still show the last fault.
        wait_until("the metric", || ready() == 4.0);
        self.holders[0].0.kill().unwrap();
        wait_until("the metric", || ready() == 3.0);
        let findings = self.devnet.run("doctor net/node0").stdout;
        assert!(findings.contains("one more down stops the validator"), "{findings}");
        self.holders[3].0.kill().unwrap();
        wait_until("the metric", || ready() == 2.0);
        wait_until("the reason", || self.devnet.admin(0, "proposer", "/readyz").1.contains("fewer than 3 holders"));
        let stopped = self.devnet.nodes[0].finalized();
        std::thread::sleep(Duration::from_secs(4));
        assert!(self.devnet.nodes[0].finalized() <= stopped + BATCH);
        self.restart(3);
        self.see_progress();
        self.restart(0);
        self.wait_until_all_are_ready();
    }
}

fn without_tls(config: &str) -> String {
    let dropped = ["certificate =", "key =", "ca =", "[[permissions]]", "client =", "validators =", "operations ="];
    let lines = config.lines().filter(|line| !dropped.iter().any(|start| line.starts_with(start)));
    lines.collect::<Vec<_>>().join("\n").replace("[grpc]", "[grpc]\ntransport = \"plaintext\"")
}

#[test]
fn it_signs_through_faults_bad_shares_and_a_restored_disk_and_stops_only_with_two_holders_down() {
    let mut cluster = Cluster::start(PATIENT, "");
    let journal = cluster.devnet.folder().join("net/node0/signer2/journal");
    let old_journal = fs::read(&journal).unwrap();
    cluster.strike_in_turn(4);
    cluster.stop_two_and_resume();

    cluster.holders[1].0.kill().unwrap();
    cluster.holders[1].0.wait().unwrap();
    fs::write(&journal, old_journal).unwrap();
    cluster.restart(1);
    cluster.wait_until_all_are_ready();

    cluster.spoil_shares();
    wait_until("an attestation", || cluster.devnet.metric(1, "store", "albatross_attested_epoch") >= 2.0);
    cluster.assert_clean(1);
}

#[test]
#[ignore = "it takes several minutes; run `.ci/long threshold`"]
fn forty_faults_of_holders_cost_no_block_and_a_prover_proves_their_attestations() {
    let _alone = run_alone();
    let mut cluster = Cluster::start("--block-time 200ms --blocks-per-batch 8 --batches-per-epoch 20", "--prover");
    cluster.take_from_devnet("prover");
    let first = cluster.devnet.nodes[0].head();
    let whole_epochs = |cluster: &Cluster| (cluster.devnet.nodes[0].finalized() - first) / 160;
    let mut faults = 0;
    let mut between_rounds = 0;
    // On a quick machine, forty faults are over before the third election.
    while whole_epochs(&cluster) < 3 {
        faults += 40;
        between_rounds += cluster.strike_in_turn(40);
    }
    let elections = whole_epochs(&cluster);
    println!("{faults} faults, {between_rounds} of them between two rounds, in {elections} whole epochs");
    assert!(between_rounds >= 4);
    cluster.spoil_shares();
    cluster.assert_clean(first);
    cluster.taps.iter().for_each(|tap| *tap.state() = Default::default());
    cluster.wait_until_all_are_ready();
    cluster.stop_two_and_resume();

    let _prover = cluster.spawn("prover");
    let started = Instant::now();
    while cluster.devnet.nodes[1].try_get("/v1/proof").is_none_or(|proof| number(&proof["epoch"]) < elections) {
        assert!(started.elapsed() < Duration::from_secs(1_800), "there is no proof");
        std::thread::sleep(Duration::from_secs(1));
    }
}

#[test]
fn a_standby_takes_the_holders_over_and_a_signal_goes_through_them() {
    let devnet = Devnet::start(&format!("{FLAGS} --standby --block-time 200ms --skip-timeout 8s --blocks-per-batch 3"));
    let node = &devnet.nodes[0];
    let leader = || {
        let leads = |name: &&str| devnet.metric(0, name, "albatross_proposer_holds_lease") == 1.0;
        wait_for("a leader", || ["proposer", "standby"].into_iter().find(leads))
    };
    for _ in 0..3 {
        devnet.kill_and_await_restart(&[(0, leader())]);
        node.wait_for_finality(node.head() + 3);
    }
    let through = format!("--proposer {} --certificates net/node0/tls", text(&devnet.service(0, leader())["grpc"]));
    devnet.run(&format!("validator deactivate {} {through} --wait final", devnet.validator(0))).ok();
    let chain = devnet.assert_agreement(&devnet.nodes, node.finalized());
    assert!(chain.iter().all(|block| block["evidence"].as_array().unwrap().is_empty()));
}

/// As after a split, when the old signer was left running.
#[test]
fn the_holders_halt_when_the_whole_keys_sign_elsewhere() {
    let devnet = Devnet::start(&format!("--validators 2 {PATIENT}"));
    devnet.run("threshold split net/node0/keys/validator.json --out net/node0/split").ok();
    let holders = ThresholdNode::start(&devnet, |holder| format!("split/holder{holder}"));
    wait_until("a halt", || {
        (1..=4).filter(|holder| holders.metric(*holder, "albatross_signer_halted_validators") == 1.0).count() >= 3
    });
    assert!((1..=4).all(|holder| holders.metric(holder, "albatross_signer_signatures_total") == 0.0));
}
