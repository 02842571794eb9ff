//! All that defines a run.

use std::ops::RangeInclusive;

use albatross_crypto::with_stand_in_signatures;
use albatross_types::{Amount, Params, Seed};

use crate::rng::Rng;
use crate::world::World;
use crate::{Fault, FaultKind, Report, Role};

/// The most slots of 512 that the paper lets colluders hold.
pub(crate) const TOLERATED_SLOTS: u16 = 170;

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
        let (honest_stake, colluders) = (honest.iter().map(|stake| stake.0).sum::<u64>(), colluding.len() as u64);
        colluding.iter_mut().for_each(|stake| stake.0 = honest_stake * 31 / 69 / colluders);

        scenario.latency_ms = 1..=rng.pick(&[5, 50, 150, 400]);
        (scenario.ring, scenario.standby, scenario.upgrade) = (rng.percent(25), rng.percent(30), rng.percent(20));
        (scenario.transactions, scenario.real_signatures) = (true, seed.is_multiple_of(100));
        scenario.calm_at_ms = rng.range(30_000..=120_000);
        scenario.faults = Fault::draw(&mut rng, scenario.nodes(), scenario.calm_at_ms);
        // A lock is given up only after several rounds in a row have gone wrong, which takes minutes of discord.
        if seed % 20 == 7 {
            scenario.calm_at_ms = 600_000;
            scenario.faults.push(Fault { at_ms: 0, duration_ms: scenario.calm_at_ms, kind: FaultKind::Discord });
        }
        scenario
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
