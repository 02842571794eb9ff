//! Virtual time, and the run from start to end.

use std::collections::BTreeMap;

use albatross_consensus::ChainSpec;
use albatross_testkit::Network;
use albatross_types::{Canonical, Hash, Timestamp};

use crate::adversary::Adversary;
use crate::checker::Checker;
use crate::network::Links;
use crate::node::Node;
use crate::rng::Rng;
use crate::{Counts, Property, Report, Scenario, Service, Violation};

/// After the faults, the time that the network has to finalise two more batches and a new transfer.
const RECOVERY_MS: u64 = 300_000;
/// After a wait for a future timestamp, this many Tendermint rounds are allowed on top, at the length they have grown to.
const ROUNDS_AFTER_A_WAIT: u64 = 8;
/// A run that takes this many steps at one instant is spinning.
const MAX_STEPS_AT_ONCE: u64 = 100_000;

type Step = Box<dyn FnOnce(&mut World)>;

pub(crate) struct World {
    pub scenario: Scenario,
    /// The genesis and every secret key.
    pub keys: Network,
    pub spec: ChainSpec,
    pub rng: Rng,
    /// Milliseconds since genesis.
    pub now: u64,
    pub nodes: Vec<Node>,
    pub links: Links,
    pub adversary: Adversary,
    pub checker: Checker,
    pub has_recovered: bool,
    /// By time, then in the order in which they were scheduled.
    steps: BTreeMap<(u64, u64), Step>,
    scheduled: u64,
    end_at_ms: u64,
    trace: Hash,
    counts: Counts,
    violation: Option<Violation>,
}

impl World {
    pub fn new(scenario: Scenario) -> Self {
        let mut keys = Network::new(scenario.stakes.len(), scenario.params);
        keys.genesis.seed = scenario.genesis_seed;
        keys.genesis
            .validators
            .iter_mut()
            .zip(&scenario.stakes)
            .for_each(|(validator, stake)| validator.stake = *stake);
        keys.spec = ChainSpec::of(&keys.genesis);
        Self {
            spec: keys.spec,
            rng: Rng::new(scenario.seed),
            now: 0,
            nodes: (0..scenario.nodes()).map(|node| Node::new(&keys, node % scenario.stakes.len())).collect(),
            links: Links::default(),
            adversary: Adversary::default(),
            checker: Checker::new(&keys),
            has_recovered: false,
            steps: BTreeMap::new(),
            scheduled: 0,
            end_at_ms: scenario.end_at_ms.unwrap_or(u64::MAX),
            trace: Hash::ZERO,
            counts: Counts::new(),
            violation: None,
            scenario,
            keys,
        }
    }

    pub fn run(mut self) -> Report {
        self.draw_camps();
        for node in 0..self.nodes.len() {
            Service::ALL.into_iter().for_each(|service| self.start_soon(node, service));
        }
        self.every(100, Self::tend_connections);
        self.schedule_faults();
        self.schedule_workload();
        self.schedule_attacks();

        if self.scenario.end_at_ms.is_none() {
            self.after(self.scenario.calm_at_ms, Self::set_deadline);
        }

        let mut at_once = 0;
        while self.violation.is_none()
            && !self.has_recovered
            && let Some(((time, _), step)) = self.steps.pop_first().filter(|((time, _), _)| *time <= self.end_at_ms)
        {
            at_once = if time == self.now { at_once + 1 } else { 0 };
            self.now = time;
            step(&mut self);
            self.require(at_once < MAX_STEPS_AT_ONCE, Property::Liveness, || "a service spins without waiting".into());
        }
        if self.scenario.end_at_ms.is_none() && !self.has_recovered {
            let places = self.describe_nodes();
            self.require(false, Property::Liveness, || {
                format!("no recovery {RECOVERY_MS} ms after the last fault: {places}")
            });
        }
        Report {
            violation: self.violation,
            trace_hash: self.trace,
            virtual_ms: self.now,
            counts: self.counts,
            blocks: self.checker.accepted,
        }
    }

    pub fn after(&mut self, delay_ms: u64, step: impl FnOnce(&mut Self) + 'static) {
        self.scheduled += 1;
        self.steps.insert((self.now + delay_ms, self.scheduled), Box::new(step));
    }

    pub fn every(&mut self, interval_ms: u64, step: fn(&mut Self)) {
        self.after(interval_ms, move |world| {
            step(world);
            world.every(interval_ms, step);
        });
    }

    /// What a node's own clock shows.
    pub fn clock(&self, node: usize) -> Timestamp {
        Timestamp((self.keys.genesis.timestamp_ms.0 + self.now).saturating_add_signed(self.nodes[node].skew_ms))
    }

    /// Whether a node runs the keys of a validator that never misbehaves.
    pub fn is_honest(&self, node: usize) -> bool {
        self.nodes[node].validator >= self.scenario.colluders
    }

    pub fn honest_nodes(&self) -> std::ops::Range<usize> {
        self.scenario.colluders..self.scenario.stakes.len()
    }

    pub fn trace(&mut self, node: usize, what: &impl Canonical) {
        self.trace = Hash::untagged(&[(self.trace, self.now, node as u64).encode(), what.encode()].concat());
    }

    pub fn count(&mut self, name: &'static str) {
        *self.counts.entry(name).or_default() += 1;
    }

    pub fn require(&mut self, holds: bool, property: Property, detail: impl FnOnce() -> String) {
        if !holds && self.violation.is_none() {
            self.violation = Some(Violation { seed: self.scenario.seed, at_ms: self.now, property, detail: detail() });
        }
    }

    /// At the end of the faults. No block can follow a timestamp that a quorum has voted for before that time has come.
    fn set_deadline(&mut self) {
        let wait_ms = self.checker.vouched_time.since(self.keys.genesis.timestamp_ms).0.saturating_sub(self.now);
        self.end_at_ms = self.now + wait_ms + RECOVERY_MS;
        if wait_ms > RECOVERY_MS {
            self.count("waits for a timestamp from fast clocks");
            self.after(wait_ms, Self::allow_for_long_rounds);
        }
    }

    /// Validators that were locked on the future block have failed one round after another, each longer than the last.
    fn allow_for_long_rounds(&mut self) {
        let proposers = self.honest_nodes().flat_map(|node| self.nodes[node].proposers.iter().flatten());
        if let Some(round) = proposers.filter_map(|duties| duties.round()).max() {
            self.end_at_ms += ROUNDS_AFTER_A_WAIT * self.spec.params.round_timeout(round).0;
        }
    }

    fn describe_nodes(&self) -> String {
        let describe = |node: usize| {
            let place = self.nodes[node]
                .store
                .as_ref()
                .map(|store| (store.chain.tree().root().height().0, store.chain.tree().head().height().0));
            let round = self.nodes[node].proposers.iter().flatten().find_map(|duties| duties.round());
            format!("node {node}: final and head {place:?}, {round:?}")
        };
        self.honest_nodes().map(describe).collect::<Vec<_>>().join("; ")
    }
}
