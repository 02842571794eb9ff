//! A network of many real nodes on the default timing, under wallets' single submissions, while nodes are restarted.
//!
//! `ALBATROSS_MANY_VALIDATORS`, `_FULL_NODES`, `_RATE`, `_SECONDS` and `_RESTART_SECONDS` choose a larger run than the
//! short default.

use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use albatross_crypto::SigningKey;
use albatross_keystore::AccountFile;
use albatross_runtime::now;
use albatross_testkit::key;
use albatross_types::{Address, Amount, Canonical, ChainId, Hash, Millis, Operation, Timestamp, UnsignedTransaction};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::harness::*;

const SENDERS: u64 = 64;
const CALLERS: usize = 32;
/// What a node accepted this shortly before it was killed may have died with it, so its wallet submits that again.
const AT_RISK: Millis = Millis(3_000);

struct Settings {
    validators: usize,
    full_nodes: usize,
    rate: u64,
    seconds: u64,
    restart_seconds: u64,
}

struct Fleet {
    joined: Vec<Joined>,
    devnet: Devnet,
    /// The validators' nodes come first.
    nodes: Vec<Node>,
}

struct Wallets {
    chain_id: ChainId,
    keys: Vec<SigningKey>,
    agent: ureq::Agent,
    accepted: Mutex<Vec<Accepted>>,
    /// Calls that were refused or got no answer.
    failed_calls: AtomicU64,
}

struct Accepted {
    number: u64,
    node: usize,
    at: Timestamp,
}

/// From the kill until all of the node's services were ready again.
struct Outage {
    node: usize,
    time: RangeInclusive<Timestamp>,
}

#[test]
fn every_accepted_transfer_becomes_final_no_running_validator_is_skipped_and_every_link_stays_alive() {
    let _alone = run_alone();
    let settings = Settings::from_environment();
    let fleet = Fleet::start(&settings);
    let count = settings.rate * settings.seconds / SENDERS * SENDERS;
    let wallets = Wallets::funded(&fleet, count / SENDERS);
    let first_height = fleet.nodes[0].head();

    let started = Instant::now();
    let next = AtomicU64::new(0);
    let sleep_until =
        |seconds: f64| std::thread::sleep(Duration::from_secs_f64(seconds).saturating_sub(started.elapsed()));
    let outages: Vec<Outage> = std::thread::scope(|scope| {
        for _ in 0..CALLERS {
            scope.spawn(|| {
                for number in std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|it| *it < count) {
                    sleep_until(number as f64 / settings.rate as f64);
                    wallets.submit(&fleet.nodes, number);
                }
            });
        }
        let restart = |turn: u64| {
            sleep_until((turn as f64 + 0.5) * settings.restart_seconds as f64);
            // A stride of seven reaches validators and full nodes in turn.
            fleet.restart(turn as usize * 7 % fleet.nodes.len(), &wallets)
        };
        (0..settings.seconds / settings.restart_seconds).map(restart).collect()
    });
    let sending_seconds = started.elapsed().as_secs_f64();

    for node in &fleet.nodes {
        for key in &wallets.keys {
            let path = format!("/v1/accounts/{}?finalized=true", Address::of_key(&key.public()));
            wait_until("a sender's last transfer to be final", || number(&node.get(&path)["nonce"]) == count / SENDERS);
        }
    }
    let skips = fleet.check_skips(first_height, &outages);
    let links = fleet.check_links();
    println!(
        "{} nodes: {count} transfers sent in {sending_seconds:.0} s, all final; {} calls failed; {} restarts; {skips} \
         skips, all of a validator that was down; {links} live links",
        fleet.nodes.len(),
        wallets.failed_calls.load(Relaxed),
        outages.len(),
    );
}

impl Settings {
    fn from_environment() -> Self {
        let setting = |name: &str, default: u64| {
            std::env::var(format!("ALBATROSS_MANY_{name}")).map_or(default, |text| text.parse().unwrap())
        };
        Self {
            validators: setting("VALIDATORS", 5) as usize,
            full_nodes: setting("FULL_NODES", 5) as usize,
            rate: setting("RATE", 20),
            seconds: setting("SECONDS", 32),
            restart_seconds: setting("RESTART_SECONDS", 16),
        }
    }
}

impl Fleet {
    fn start(settings: &Settings) -> Self {
        let ports = Ports::take_at_least((20 * settings.validators + 2 + 6 * settings.full_nodes) as u16);
        let flags = format!("--validators {} --blocks-per-batch 60 --batches-per-epoch 10", settings.validators);
        let devnet = Devnet::start_on(ports, &flags);
        let join = |number| Joined::start(&devnet, &format!("full{number}"), "--mode full");
        let joined: Vec<_> = (0..settings.full_nodes).map(join).collect();
        let nodes = devnet.nodes.iter().chain(joined.iter().map(|joined| &joined.node)).cloned().collect();
        let fleet = Self { devnet, joined, nodes };
        (0..fleet.nodes.len()).for_each(|node| fleet.wait_until_ready(node));
        fleet
    }

    fn services(&self, node: usize) -> Vec<Value> {
        let mut manifest = match node.checked_sub(self.devnet.nodes.len()) {
            None => self.devnet.manifest()["nodes"][node].take(),
            Some(joined) => self.joined[joined].manifest(),
        };
        serde_json::from_value(manifest["services"].take()).unwrap()
    }

    fn wait_until_ready(&self, node: usize) {
        for service in self.services(node) {
            let url = format!("{}/readyz", text(&service["admin"]));
            wait_until(&url, || http("GET", &url, b"").is_some_and(|(status, _)| status == 200));
        }
    }

    /// Kills all of a node's processes, which its supervisor starts again.
    fn restart(&self, node: usize, wallets: &Wallets) -> Outage {
        let processes = || self.services(node).iter().map(process_of).collect::<Vec<_>>();
        let old_processes = processes();
        let killed = now();
        for process in &old_processes {
            kill_process(Pid::from_raw(number(&process["pid"]) as i32).unwrap(), Signal::KILL).unwrap();
        }
        wait_until("a restart", || processes().iter().zip(&old_processes).all(|(new, old)| new != old));
        self.wait_until_ready(node);
        let outage = Outage { node, time: killed..=now() };
        wallets.submit_again(&self.nodes, node, killed.minus(AT_RISK)..=killed + AT_RISK);
        outage
    }

    /// Returns the number of skip blocks.
    fn check_skips(&self, first_height: u64, outages: &[Outage]) -> usize {
        let chain = self.devnet.assert_agreement(&self.devnet.nodes[..2], self.nodes[0].finalized());
        assert!(chain.iter().all(|block| block["evidence"] == json!([])));
        let skips: Vec<_> =
            chain[first_height as usize..].windows(2).filter(|pair| pair[1]["kind"] == "skip").collect();
        for pair in &skips {
            let [turn_began, turn_ended] = [&pair[0], &pair[1]].map(|block| Timestamp(number(&block["timestamp_ms"])));
            let excuses = |outage: &Outage| {
                outage.node < self.devnet.nodes.len()
                    && pair[1]["producer"] == self.devnet.validator(outage.node)
                    && *outage.time.start() <= turn_ended
                    && turn_began <= *outage.time.end()
            };
            assert!(outages.iter().any(excuses), "a running validator was skipped: {}", pair[1]);
        }
        skips.len()
    }

    /// Each end of each link must hear the other. Returns the number of links.
    fn check_links(&self) -> u64 {
        let peers_of = |node: usize| {
            let gateway = self.services(node).into_iter().find(|service| service["kind"] == "gateway").unwrap();
            let url = format!("{}/metrics", text(&gateway["admin"]));
            wait_for("a gateway to hear all its peers", || {
                let (_, page) = http("GET", &url, b"")?;
                assert_eq!(sum_of(&page, "albatross_gateway_dead_links_total"), 0.0, "at node {node}");
                assert_eq!(sum_of(&page, "albatross_gateway_peer_faults_total"), 0.0, "at node {node}");
                let peers = sum_of(&page, "albatross_gateway_peers");
                let is_well_connected = peers >= (self.devnet.nodes.len() - 1) as f64;
                (is_well_connected && sum_of(&page, "albatross_gateway_gossip_peers") == peers).then_some(peers as u64)
            })
        };
        (0..self.nodes.len()).map(peers_of).sum::<u64>() / 2
    }
}

impl Wallets {
    fn funded(fleet: &Fleet, transfers_each: u64) -> Self {
        let config = ureq::Agent::config_builder()
            .proxy(None)
            .max_idle_connections(CALLERS * fleet.nodes.len())
            .max_idle_age(Duration::from_secs(3))
            .timeout_recv_response(Some(Duration::from_secs(30)));
        let wallets = Self {
            chain_id: fleet.devnet.chain_id(),
            keys: (0..SENDERS as usize).map(|number| key("wallet", number)).collect(),
            agent: config.build().into(),
            accepted: Mutex::default(),
            failed_calls: AtomicU64::new(0),
        };
        let alice = AccountFile::read(&fleet.devnet.folder().join("net/accounts/alice.json")).unwrap();
        let alice = alice.open(None).unwrap();
        for (nonce, key) in (0..).zip(&wallets.keys) {
            let funds = wallets.transfer(&alice, nonce, Address::of_key(&key.public()), 2 * transfers_each);
            assert_eq!(fleet.nodes[0].submit(&funds)["status"], "accepted");
        }
        let last = Address::of_key(&wallets.keys[SENDERS as usize - 1].public()).to_string();
        fleet.nodes.iter().for_each(|node| wait_until("the funds", || node.balance(&last) > 0));
        wallets
    }

    /// Submits the run's transfer of this number to a node that the number picks. If that fails, the next node is tried.
    fn submit(&self, nodes: &[Node], number: u64) {
        let lots = Hash::untagged(&number.encode()).0;
        let recipient = Address(std::array::from_fn(|at| lots[at]));
        let transfer = self.transfer(&self.keys[(number % SENDERS) as usize], number / SENDERS, recipient, 1);
        let body = json!({ "transactions": [transfer] }).to_string();
        let mut node = usize::from(u16::from_le_bytes([lots[30], lots[31]]));
        wait_until("a node to accept a transfer", || {
            node = (node + 1) % nodes.len();
            let answer = self.agent.post(format!("{}/v1/transactions", nodes[node].api)).send(&body);
            let answer = answer.and_then(|mut answer| answer.body_mut().read_to_string());
            let result =
                answer.map_or(Value::Null, |text| serde_json::from_str::<Value>(&text).unwrap()["results"][0].take());
            let is_taken = result["status"] == "accepted" || result["status"] == "known";
            self.failed_calls.fetch_add(u64::from(!is_taken), Relaxed);
            is_taken || self.is_included(&nodes[node], number)
        });
        self.accepted.lock().unwrap().push(Accepted { number, node, at: now() });
    }

    fn submit_again(&self, nodes: &[Node], node: usize, time: RangeInclusive<Timestamp>) {
        let accepted = std::mem::take(&mut *self.accepted.lock().unwrap());
        let at_risk = accepted.iter().filter(|accepted| accepted.node == node && time.contains(&accepted.at));
        for accepted in at_risk.filter(|accepted| !self.is_included(&nodes[node], accepted.number)) {
            self.submit(nodes, accepted.number);
        }
    }

    fn is_included(&self, node: &Node, transfer: u64) -> bool {
        let sender = Address::of_key(&self.keys[(transfer % SENDERS) as usize].public());
        let account = node.try_get(&format!("/v1/accounts/{sender}"));
        account.is_some_and(|account| number(&account["nonce"]) > transfer / SENDERS)
    }

    /// In hex. The wallets' keys sign reproducibly, so a transfer that is made again is the same one.
    fn transfer(&self, key: &SigningKey, nonce: u64, to: Address, amount: u64) -> String {
        let operation = Operation::Transfer { to, amount: Amount(amount) };
        let unsigned = UnsignedTransaction::new(&self.chain_id, key.public(), nonce, Amount(1), operation);
        hex::encode(unsigned.sign(&self.chain_id, key).encode())
    }
}
