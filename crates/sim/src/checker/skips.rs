//! No timely honest validator is skipped while the network is timely.

use albatross_chain::Node;

use crate::world::World;
use crate::{FaultKind, Property};

/// After a fault has ended, requests must time out, links be redialled and services catch up.
const SETTLING_MS: u64 = 15_000;
/// A clock that is off by no more than this counts as right.
const TOLERATED_SKEW_MS: u64 = 300;
/// A link is timely if this many of its delays fit into the skip timeout.
const DELAYS_PER_TIMEOUT: u64 = 8;

impl World {
    /// For a skip block on any branch. Nothing that the colluders do is an excuse for it.
    pub(super) fn check_skip(&mut self, block: &Node) {
        let tip = block.tip();
        let Some(slot) = tip.pending_skips.last() else { return };
        let owner = tip.validators.owner(*slot).address;
        let Some(node) = self.honest_nodes().find(|node| self.keys.identities[*node].address == owner) else { return };

        // The turn began with the first of the parent and its siblings, all of which have this block's seed.
        let parent = (block.height().previous(), tip.header.seed);
        let first_parent = self.checker.accepted.iter().find(|(_, header)| (header.height, header.seed) == parent);
        let began_ms = first_parent.map_or(0, |(at_ms, _)| *at_ms);
        let is_excused = !self.has_been_timely(began_ms, |other| other == node);
        self.require(is_excused, Property::NoWrongfulSkip, || {
            format!("node {node} was skipped at height {}, in a turn that began at {began_ms} ms", block.height())
        });
    }

    /// Whether the network, and each node that `matters`, has been free of faults and their aftermath.
    pub(super) fn has_been_timely(&self, since_ms: u64, matters: impl Fn(usize) -> bool) -> bool {
        let has_quick_links = DELAYS_PER_TIMEOUT * self.scenario.latency_ms.end() <= self.spec.params.skip_timeout.0;
        let mut recent = self
            .scenario
            .faults
            .iter()
            .filter(|fault| fault.at_ms <= self.now && since_ms < fault.at_ms + fault.duration_ms + SETTLING_MS);
        has_quick_links && !recent.any(|fault| self.disturbs(fault.kind, &matters))
    }

    fn disturbs(&self, fault: FaultKind, matters: &impl Fn(usize) -> bool) -> bool {
        match fault {
            FaultKind::Duplication => false,
            FaultKind::ClockSkew { node, ms } => self.is_honest(node) && ms.unsigned_abs() > TOLERATED_SKEW_MS,
            // In a ring each honest node is also a part of the network.
            FaultKind::Crash { node, .. }
            | FaultKind::Stall { node, .. }
            | FaultKind::PowerCut { node }
            | FaultKind::TornWrite { node, .. }
            | FaultKind::FullDisk { node, .. } => self.is_honest(node) && (self.scenario.ring || matters(node)),
            _ => true,
        }
    }
}
