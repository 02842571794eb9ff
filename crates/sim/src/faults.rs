//! What goes wrong, and when.

use crate::Service;
use crate::network::Topic;
use crate::rng::Rng;
use crate::world::World;

/// From within the allowed drift to a wrong time zone.
const SKEWS_MS: [i64; 5] = [300, 1_500, 5_000, 3_600_000, 10_800_000];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fault {
    pub at_ms: u64,
    pub duration_ms: u64,
    pub kind: FaultKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FaultKind {
    /// Nothing passes between two camps, or only from one of them.
    Partition {
        one_way: bool,
    },
    Loss {
        percent: u64,
    },
    /// Each message is late by its own amount, which also reorders them.
    Delay {
        up_to_ms: u64,
    },
    Duplication,
    /// On each link, the first copy of each vote or aggregate.
    FirstCopiesLost,
    /// Proposals and prevotes reach some nodes only after their timeouts, which splits Tendermint's locks.
    Discord,
    /// One kind of message reaches only some nodes.
    Censorship {
        topic: Topic,
        spared: u64,
    },
    ClockSkew {
        node: usize,
        ms: i64,
    },
    Crash {
        node: usize,
        service: Service,
    },
    /// Messages to one service wait.
    Stall {
        node: usize,
        service: Service,
    },
    PowerCut {
        node: usize,
    },
    /// The power goes in the middle of the next write to the journal or the block log.
    TornWrite {
        node: usize,
        journal: bool,
    },
    FullDisk {
        node: usize,
        journal: bool,
    },
    /// Every node loses power at once.
    Blackout,
}

impl Fault {
    /// Faults of a few kinds that all end by `calm_at_ms`.
    pub(crate) fn draw(rng: &mut Rng, nodes: usize, calm_at_ms: u64) -> Vec<Self> {
        let kinds: Vec<usize> = (0..rng.range(1..=5)).map(|_| rng.index(15)).collect();
        let count = rng.range(0..=calm_at_ms / 3_000);
        let mut draw = || {
            let node = rng.index(nodes);
            let service = rng.pick(&Service::ALL);
            let journal = rng.percent(50);
            let kind = match rng.pick(&kinds) {
                0 => FaultKind::Partition { one_way: rng.percent(40) },
                1 => FaultKind::Loss { percent: rng.pick(&[10, 30, 60, 95]) },
                2 => FaultKind::Delay { up_to_ms: rng.pick(&[500, 2_000, 8_000]) },
                3 => FaultKind::Duplication,
                4 => FaultKind::ClockSkew { node, ms: rng.pick(&SKEWS_MS) * rng.pick(&[-1, 1]) },
                5 => FaultKind::Crash { node, service },
                6 => FaultKind::Stall { node, service },
                7 => FaultKind::PowerCut { node },
                8 => FaultKind::TornWrite { node, journal },
                9 => FaultKind::FullDisk { node, journal },
                10 => FaultKind::Blackout,
                11 => FaultKind::Censorship { topic: rng.pick(&Topic::CONSENSUS), spared: rng.next() & rng.next() },
                12 => FaultKind::FirstCopiesLost,
                _ => FaultKind::Discord,
            };
            let at_ms = rng.range(0..=calm_at_ms);
            let longest = rng.pick(&[300, 3_000, 10_000, 30_000]);
            Self { at_ms, duration_ms: rng.range(0..=longest).min(calm_at_ms - at_ms), kind }
        };
        (0..count).map(|_| draw()).collect()
    }
}

impl World {
    pub(crate) fn schedule_faults(&mut self) {
        for fault in self.scenario.faults.clone() {
            self.after(fault.at_ms, move |world| world.begin(fault));
            self.after(fault.at_ms + fault.duration_ms, move |world| world.end(fault));
        }
    }

    /// Splits the validators at random, with honest ones on both sides. Twins are always apart.
    pub(crate) fn draw_camps(&mut self) {
        for node in 0..self.nodes.len() {
            let original = self.nodes[node].validator;
            self.nodes[node].camp = match node {
                _ if original != node => !self.nodes[original].camp,
                _ if node == self.honest_nodes().start + 1 => !self.nodes[node - 1].camp,
                _ => self.rng.percent(50),
            };
        }
    }

    /// A service's write has failed, so it ends. If that was a power cut, so does the whole node.
    pub(crate) fn fail_write(&mut self, node: usize, service: Service) {
        if self.disk(node, service == Service::Signer).platter().fails_next_sync {
            self.cut_power(node, 0);
        } else {
            self.count("writes to a full disk");
            self.crash(node, service, 500);
        }
    }

    fn begin(&mut self, fault: Fault) {
        match fault.kind {
            FaultKind::Partition { one_way } => {
                self.count(if one_way { "one-way partitions" } else { "partitions" });
                self.draw_camps();
                self.links.conditions.push(fault);
            }
            FaultKind::Loss { .. }
            | FaultKind::Delay { .. }
            | FaultKind::Duplication
            | FaultKind::FirstCopiesLost
            | FaultKind::Discord
            | FaultKind::Censorship { .. } => {
                self.links.conditions.push(fault);
            }
            FaultKind::ClockSkew { node, ms } => {
                self.count("clock jumps");
                self.nodes[node].skew_ms = ms;
            }
            FaultKind::Crash { node, service } => self.crash(node, service, fault.duration_ms),
            FaultKind::Stall { node, service } => {
                self.count("stalls");
                let until = &mut self.nodes[node].slots[service as usize].stalled_until;
                *until = (self.now + fault.duration_ms).max(*until);
            }
            FaultKind::PowerCut { node } => self.cut_power(node, fault.duration_ms),
            FaultKind::TornWrite { node, journal } => self.disk(node, journal).platter().fails_next_sync = true,
            FaultKind::FullDisk { node, journal } => self.disk(node, journal).platter().is_full = true,
            FaultKind::Blackout => (0..self.nodes.len()).for_each(|node| self.cut_power(node, fault.duration_ms)),
        }
    }

    fn end(&mut self, fault: Fault) {
        self.links.conditions.retain(|condition| *condition != fault);
        match fault.kind {
            FaultKind::ClockSkew { node, .. } => self.nodes[node].skew_ms = 0,
            FaultKind::TornWrite { node, journal } => self.disk(node, journal).platter().fails_next_sync = false,
            FaultKind::FullDisk { node, journal } => self.disk(node, journal).platter().is_full = false,
            _ => {}
        }
    }

    fn cut_power(&mut self, node: usize, down_ms: u64) {
        self.count("power cuts");
        Service::ALL.into_iter().for_each(|service| self.crash(node, service, down_ms));
        for journal in [true, false] {
            if self.disk(node, journal).clone().lose_power(&mut self.rng) {
                self.count("unsynced writes lost or torn");
            }
        }
    }

    fn disk(&self, node: usize, journal: bool) -> &crate::disk::Disk {
        if journal { &self.nodes[node].journal_disk } else { &self.nodes[node].log_disk }
    }
}
