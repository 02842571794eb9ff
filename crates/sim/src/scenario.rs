//! All that defines a run.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use albatross_crypto::with_stand_in_signatures;
use albatross_types::{Amount, Params, Seed};

use crate::rng::Rng;
use crate::world::World;
use crate::{Fault, FaultKind, Report, Role};

/// The most slots of 512 that the paper lets colluders hold.
pub(crate) const TOLERATED_SLOTS: u16 = 170;
/// A full node keeps at least this many blocks. Fewer would be pruned in the time that a state takes to fetch.
const LEAST_KEPT_BLOCKS: u64 = 12;
/// So many epochs that no run lasts long enough to prune any.
const ALL_EPOCHS: u64 = 1_000_000;

#[derive(Debug, Clone)]
pub struct Scenario {
    pub seed: u64,
    pub params: Params,
    pub genesis_seed: Seed,
    /// One for each validator, each with a node of its own.
    pub stakes: Vec<Amount>,
    /// The first this many validators collude.
    pub colluders: usize,
    pub roles: Vec<Role>,
    /// Elections are random, so in each epoch only colluders that together hold at most this many slots misbehave.
    pub colluding_slots: u16,
    pub faults: Vec<Fault>,
    /// When all faults have ended. The colluders go on.
    pub calm_at_ms: u64,
    /// If set, the run ends at this time, with no demand for progress.
    pub end_at_ms: Option<u64>,
    pub latency_ms: RangeInclusive<u64>,
    /// The honest nodes form a ring in place of a full mesh, so that gossip must be relayed.
    pub ring: bool,
    /// The full nodes, each with its `keep_epochs`. All others are history nodes.
    pub full_nodes: BTreeMap<usize, u64>,
    pub standby: bool,
    /// Every validator signals the next protocol version.
    pub upgrade: bool,
    pub transactions: bool,
    pub real_signatures: bool,
}

impl Scenario {
    /// Equal, honest validators on the default parameters, with nothing going wrong.
    pub fn calm(seed: u64, validators: usize) -> Self {
        let params = Params::default();
        Self {
            seed,
            params,
            genesis_seed: Seed(Rng::new(seed).bytes()),
            stakes: vec![params.validator_deposit; validators],
            colluders: 0,
            roles: Vec::new(),
            colluding_slots: TOLERATED_SLOTS,
            faults: Vec::new(),
            calm_at_ms: 0,
            end_at_ms: None,
            latency_ms: 10..=50,
            ring: false,
            full_nodes: BTreeMap::new(),
            standby: false,
            upgrade: false,
            transactions: false,
            real_signatures: false,
        }
    }

    /// Draws everything from `seed`. Each seed uses only some kinds of fault, since all at once mask each other.
    ///
    /// Seeds that are multiples of 100 use real cryptography.
    pub fn from_seed(seed: u64) -> Self {
        let mut rng = Rng::new(!seed);
        let validators = rng.pick(&[1, 3, 4, 4, 5, 7, 7, 7, 7]);
        let mut scenario = Self::calm(seed, validators);
        scenario.params.blocks_per_batch = rng.pick(&[2, 3, 4, 6, 10]);
        scenario.params.batches_per_epoch = rng.pick(&[1, 2, 3, 8, 100]);
        scenario.params.jail_epochs = rng.pick(&[1, 2, 8]);

        if validators > 1 && rng.percent(80) {
            scenario.colluders = if validators == 7 { 2 } else { 1 };
            scenario.roles = (0..rng.range(1..=3)).map(|_| rng.pick(&Role::ALL)).collect();
        }
        // The colluders stake 31% in all, which elects them to about 159 slots.
        let (colluding, honest) = scenario.stakes.split_at_mut(scenario.colluders);
        honest.iter_mut().for_each(|stake| stake.0 *= rng.range(4..=8));
        let honest_stake = honest.iter().map(|stake| stake.0).sum::<u64>();
        let colluders = colluding.len() as u64;
        colluding.iter_mut().for_each(|stake| stake.0 = honest_stake * 31 / 69 / colluders);

        scenario.latency_ms = 1..=rng.pick(&[5, 50, 150, 400]);
        scenario.ring = rng.percent(25);
        scenario.standby = rng.percent(30);
        scenario.upgrade = rng.percent(20);
        scenario.transactions = true;
        scenario.real_signatures = seed.is_multiple_of(100);
        scenario.calm_at_ms = rng.range(30_000..=120_000);
        scenario.faults = Fault::draw(&mut rng, scenario.nodes(), scenario.calm_at_ms);
        // Only a timely network shows whether the colluders alone can get anyone skipped or escape jail.
        if rng.percent(15) {
            scenario.faults.clear();
            if let Some(role) = scenario.roles.first_mut() {
                *role = rng.pick(&[*role, Role::Splitting, Role::Decoys]);
            }
        }
        scenario.draw_node_kinds(&mut rng);
        // A lock is given up only after several rounds in a row have gone wrong, which takes minutes of discord.
        if seed % 20 == 7 {
            scenario.calm_at_ms = 600_000;
            scenario.faults.push(Fault { at_ms: 0, duration_ms: scenario.calm_at_ms, kind: FaultKind::Discord });
        }
        scenario
    }

    /// A history node cannot catch up from peers that have pruned, so either all nodes prune or none does.
    fn draw_node_kinds(&mut self, rng: &mut Rng) {
        if rng.percent(25) {
            let keep_epochs = LEAST_KEPT_BLOCKS.div_ceil(self.params.blocks_per_epoch());
            self.full_nodes = (0..self.nodes()).map(|node| (node, keep_epochs)).collect();
        }
        // The last validator joins late, and has to catch up from genesis.
        if self.stakes.len() >= 4 && rng.percent(25) {
            let node = self.stakes.len() - 1;
            let duration_ms = rng.range(self.calm_at_ms / 4..=self.calm_at_ms);
            self.faults.push(Fault { at_ms: 0, duration_ms, kind: FaultKind::PowerCut { node } });
            if rng.percent(50) {
                self.full_nodes.entry(node).or_insert(ALL_EPOCHS);
            }
        }
    }

    /// The validators' nodes, then a twin for each colluder if that is among the roles.
    pub fn nodes(&self) -> usize {
        self.stakes.len() + if self.roles.contains(&Role::Twins) { self.colluders } else { 0 }
    }

    /// The same scenario always gives the same report.
    pub fn run(&self) -> Report {
        let run = || World::new(self.clone()).run();
        if self.real_signatures { run() } else { with_stand_in_signatures(run) }
    }
}
