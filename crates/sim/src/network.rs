//! The network between gateways.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;

use albatross_types::{
    Aggregate, Ballot, Block, Canonical, ClusterRecord, Evidence, Hash, SignedProposal, Step, Transaction,
};

use crate::world::World;
use crate::{Fault, FaultKind};

#[derive(Default)]
pub(crate) struct Links {
    /// The network faults that are in force.
    pub conditions: Vec<Fault>,
    /// Pairs of nodes, the lower first.
    connections: BTreeSet<(usize, usize)>,
    /// The votes that have been sent over each link under [`FaultKind::FirstCopiesLost`].
    copies: BTreeSet<(usize, usize, Vec<u8>)>,
}

#[derive(Debug, Clone)]
pub(crate) enum Content {
    Block(Box<Block>),
    Proposal(Box<SignedProposal>),
    Votes(Aggregate),
    Transactions(Vec<Transaction>),
    Evidence(Evidence),
    Record(ClusterRecord),
}

/// One publication. Like gossipsub, a node looks at it once, however many peers pass it on.
pub(crate) struct Gossip {
    pub content: Content,
    /// Nobody may judge it invalid.
    pub is_honest: bool,
    /// One bit for each node.
    seen: Cell<u64>,
}

/// The kinds of message that a fault can single out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Blocks,
    Proposals,
    Prevotes,
    Precommits,
    SkipVotes,
    Other,
}

impl Topic {
    pub(crate) const CONSENSUS: [Self; 5] =
        [Self::Blocks, Self::Proposals, Self::Prevotes, Self::Precommits, Self::SkipVotes];
}

impl Content {
    fn topic(&self) -> Topic {
        match self {
            Self::Block(_) => Topic::Blocks,
            Self::Proposal(_) => Topic::Proposals,
            Self::Votes(votes) => match votes.ballot.position() {
                Some((.., Step::Prevote)) => Topic::Prevotes,
                Some((.., Step::Precommit)) => Topic::Precommits,
                None => Topic::SkipVotes,
            },
            Self::Transactions(_) | Self::Evidence(_) | Self::Record(_) => Topic::Other,
        }
    }
}

impl World {
    /// What a node's own gateway publishes. The adversary sees all of it, and rewrites what is its own.
    pub(crate) fn publish(&mut self, node: usize, content: Content) {
        self.overhear(&content);
        if let Some(content) = self.corrupt(node, content) {
            self.send_to(node, content, |_| true);
        }
    }

    /// Starts a publication at the peers whose camp is wanted.
    pub(crate) fn send_to(&mut self, from: usize, content: Content, wanted: impl Fn(bool) -> bool) {
        let gossip = Rc::new(Gossip { content, is_honest: self.is_honest(from), seen: Cell::new(1 << from) });
        self.forward(from, &gossip, wanted);
    }

    pub(crate) fn forward(&mut self, from: usize, gossip: &Rc<Gossip>, wanted: impl Fn(bool) -> bool) {
        let duplicating = self.links.conditions.iter().any(|fault| fault.kind == FaultKind::Duplication);
        for to in 0..self.nodes.len() {
            if !wanted(self.nodes[to].camp) || gossip.seen.get() & 1 << to != 0 {
                continue;
            }
            for is_copy in [false, true].into_iter().take(1 + usize::from(duplicating)) {
                let content = &gossip.content;
                let gossip = gossip.clone();
                self.carry(from, to, content, move |world: &mut Self| {
                    let was_seen = gossip.seen.replace(gossip.seen.get() | 1 << to) & 1 << to != 0;
                    if was_seen && is_copy {
                        world.count("duplicated messages");
                    }
                    if !was_seen || is_copy {
                        world.receive(to, from, &gossip);
                    }
                });
            }
        }
    }

    /// [`Self::transmit`], under the faults that look at what is sent.
    pub(crate) fn carry(
        &mut self,
        from: usize,
        to: usize,
        content: &Content,
        arrival: impl FnOnce(&mut Self) + 'static,
    ) {
        let loses_firsts = self.links.conditions.iter().any(|fault| fault.kind == FaultKind::FirstCopiesLost);
        if let (true, Content::Votes(votes)) = (loses_firsts, content)
            && self.links.copies.insert((from, to, votes.encode()))
        {
            return self.count("first copies lost");
        }
        let hold_up = self.discord(content, to);
        self.transmit(from, to, content.topic(), move |world| {
            if hold_up == 0 { arrival(world) } else { world.after(hold_up, arrival) }
        });
    }

    /// Runs `arrival` after the link's delay, unless the message is lost.
    pub(crate) fn transmit(&mut self, from: usize, to: usize, topic: Topic, arrival: impl FnOnce(&mut Self) + 'static) {
        if !self.is_connected(from, to) {
            return;
        }
        let mut delay = self.rng.range(self.scenario.latency_ms.clone());
        let mut lost = self.is_cut(from, to);
        for fault in &self.links.conditions {
            match fault.kind {
                FaultKind::Loss { percent } => lost |= self.rng.percent(percent),
                FaultKind::Delay { up_to_ms } => delay += self.rng.range(0..=up_to_ms),
                FaultKind::Censorship { topic: censored, spared } => lost |= topic == censored && spared & 1 << to == 0,
                _ => {}
            }
        }
        if lost { self.count("lost messages") } else { self.after(delay, arrival) }
    }

    /// Gateways redial until they get through. A cut link is not noticed here, but by a request that times out.
    pub(crate) fn tend_connections(&mut self) {
        for (a, b) in (0..self.nodes.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let both_up = self.nodes[a].gateway.is_some() && self.nodes[b].gateway.is_some();
            if self.is_connected(a, b) {
                if !both_up || !self.has_peer(a, b) || !self.has_peer(b, a) {
                    self.disconnect(a, b);
                }
            } else if both_up && self.are_neighbours(a, b) && !self.is_cut(a, b) && !self.is_cut(b, a) {
                self.links.connections.insert((a, b));
                self.set_peer(a, b, true);
                self.set_peer(b, a, true);
            }
        }
    }

    pub(crate) fn disconnect(&mut self, a: usize, b: usize) {
        if self.links.connections.remove(&(a.min(b), a.max(b))) {
            self.set_peer(a, b, false);
            self.set_peer(b, a, false);
        }
    }

    /// How long a message is held up under [`FaultKind::Discord`]. Its copies and re-sends fare the same.
    fn discord(&self, content: &Content, to: usize) -> u64 {
        let Some(fault) = self.links.conditions.iter().find(|fault| fault.kind == FaultKind::Discord) else { return 0 };
        let (height, round, is_vote) = match content {
            Content::Proposal(signed) => (signed.proposal.header.height, signed.proposal.round, false),
            Content::Votes(Aggregate {
                ballot: Ballot::Tendermint { height, round, step: Step::Prevote, value: Some(_) },
                ..
            }) => (*height, *round, true),
            _ => return 0,
        };
        let lot = Hash::untagged(&(self.scenario.seed, height, round, is_vote, to as u64).encode()).0[0];
        let until_the_end = (fault.at_ms + fault.duration_ms).saturating_sub(self.now);
        if lot < 80 { until_the_end.min(3 * self.spec.params.round_timeout(round).0) } else { 0 }
    }

    fn is_connected(&self, a: usize, b: usize) -> bool {
        self.links.connections.contains(&(a.min(b), a.max(b)))
    }

    fn is_cut(&self, from: usize, to: usize) -> bool {
        let from = self.nodes[from].camp;
        let to = self.nodes[to].camp;
        from != to
            && self
                .links
                .conditions
                .iter()
                .any(|fault| matches!(fault.kind, FaultKind::Partition { one_way } if from || !one_way))
    }

    /// For `a` under `b`. Colluders reach everyone.
    fn are_neighbours(&self, a: usize, b: usize) -> bool {
        let honest = self.honest_nodes();
        !self.scenario.ring
            || !self.is_honest(a)
            || !self.is_honest(b)
            || b == a + 1
            || (a, b + 1) == (honest.start, honest.end)
    }
}
