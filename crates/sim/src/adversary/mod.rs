//! The colluders. Each runs an honest node to keep up with the chain, and what that node sends is
//! rewritten here, with all the colluders' keys and with sight of every message in the network.

mod decoys;
mod double_proposing;
mod double_voting;
mod faulty_proposer;
mod forgetting_locks;
mod forging;
mod forking;
mod invalid_blocks;
mod private_skip;
mod splitting;
mod steering;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_chain::Node;
use albatross_ledger::Position;
use albatross_light::Answer;
use albatross_types::{Aggregate, Ballot, Hash, Header, Height, Parcel, Round, SyncAnswer, ValidatorSet};

use crate::network::Content;
use crate::world::World;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Sends and relays nothing.
    Silent,
    Forking,
    DoubleProposing,
    DoubleVoting,
    ForgettingLocks,
    InvalidBlocks,
    PrivateSkip,
    Forging,
    Steering,
    /// Each colluder's key runs on two honest nodes, in opposite camps.
    Twins,
    /// Puts other evidence into each sibling, so that tied heads have different owners next.
    Splitting,
    /// Hides a fresh offence behind a proof against itself that is about to expire.
    Decoys,
}

#[derive(Default)]
pub(crate) struct Adversary {
    /// For a block that was forked, the state after its sibling, on which the fork goes on.
    siblings: BTreeMap<Hash, Position>,
    /// The last value proposed in each round.
    proposed: BTreeMap<(Height, Round), Hash>,
    /// The rounds in which a colluder has voted whatever its lock.
    forgotten: BTreeSet<(usize, Height, Round)>,
    ambush: Option<private_skip::Ambush>,
    lying_low_until: u64,
}

impl Role {
    pub const ALL: [Self; 12] = [
        Self::Silent,
        Self::Forking,
        Self::DoubleProposing,
        Self::DoubleVoting,
        Self::ForgettingLocks,
        Self::InvalidBlocks,
        Self::PrivateSkip,
        Self::Forging,
        Self::Steering,
        Self::Twins,
        Self::Splitting,
        Self::Decoys,
    ];
}

impl World {
    pub(crate) fn schedule_attacks(&mut self) {
        self.after(self.scenario.calm_at_ms, Self::attack_new_journals);
        if self.has_role(Role::Forging) {
            self.every(700, Self::forge);
        }
        if self.has_role(Role::Steering) {
            self.every(2_000, Self::shift_stake);
        }
    }

    pub(crate) fn overhear(&mut self, content: &Content) {
        if let (Content::Proposal(signed), 1..) = (content, self.scenario.colluders) {
            self.adversary
                .proposed
                .insert((signed.proposal.header.height, signed.proposal.round), signed.proposal.header.hash());
            if self.has_role(Role::ForgettingLocks) {
                self.vote_for_anything(&signed.proposal);
            }
        }
    }

    /// Sees each vote on its way to its aggregator. Colluders do not wait for the fallback to gossip theirs.
    pub(crate) fn intercept_vote(&mut self, node: usize, votes: &Aggregate) {
        if self.is_honest(node) {
            self.count_towards_ambush(votes);
        } else if self.is_misbehaving(node) && self.rng.percent(50) {
            self.publish(node, Content::Votes(votes.clone()));
        }
    }

    /// Returns what `node` really sends to `to`.
    pub(crate) fn corrupt_parcel(&mut self, node: usize, to: usize, mut parcel: Parcel) -> Option<Parcel> {
        if !self.is_misbehaving(node) {
            return self.relays(node).then_some(parcel);
        }
        let ballot = parcel.aggregates.last()?.ballot;
        match self.rng.pick(&self.scenario.roles) {
            _ if self.has_role(Role::Silent) || self.keeps_back(node, &ballot) => return None,
            Role::Forging => self.forge_parcel(&mut parcel),
            Role::DoubleVoting if !self.nodes[to].camp => parcel.aggregates = vec![self.other_vote(node, ballot)?],
            _ => {}
        }
        Some(parcel)
    }

    /// Returns what is still to be published as usual.
    pub(crate) fn corrupt(&mut self, node: usize, content: Content) -> Option<Content> {
        if !self.is_misbehaving(node) {
            return self.relays(node).then_some(content);
        }
        let role = self.rng.pick(&self.scenario.roles);
        match (role, content) {
            (Role::Silent, _) | (_, Content::Evidence(_)) => None,
            (_, Content::Block(_)) if self.is_lying_low() => None,
            (_, Content::Block(block)) if self.adversary.ambush.is_some() => self.withhold_too(node, *block),
            (Role::Forking, Content::Block(block)) => self.fork(node, *block),
            (Role::InvalidBlocks, Content::Block(block)) => self.spoil_block(node, *block),
            (Role::PrivateSkip, Content::Block(block)) => self.withhold(node, *block),
            (Role::Splitting, Content::Block(block)) => self.split(node, *block),
            (Role::Steering, Content::Block(block)) => self.steer(node, *block),
            (Role::DoubleProposing, Content::Proposal(signed)) => self.propose_twice(node, *signed),
            (Role::InvalidBlocks, Content::Proposal(signed)) => self.spoil_proposal(node, *signed),
            (_, Content::Votes(votes)) if self.keeps_back(node, &votes.ballot) => None,
            (Role::DoubleVoting, Content::Votes(votes)) => self.vote_twice(node, votes),
            (_, content) => Some(content),
        }
    }

    /// A colluder's honest node would report its own side, so it is not shown the forks or the proofs.
    pub(crate) fn looks_away(&self, node: usize, content: &Content) -> bool {
        let is_incriminating = match content {
            Content::Block(block) => self.adversary.siblings.values().any(|sibling| sibling.tip.header == block.header),
            other => matches!(other, Content::Evidence(_)),
        };
        is_incriminating && self.is_misbehaving(node)
    }

    /// `None` is "not now".
    pub(crate) fn corrupt_answer(&mut self, node: usize, answer: SyncAnswer) -> Option<SyncAnswer> {
        if !self.answers(node) {
            return None;
        }
        Some(if self.is_forging(node) { self.forge_answer(answer) } else { answer })
    }

    /// [`Self::corrupt_answer`], for the questions of a node that catches up.
    pub(crate) fn corrupt_catch_up(&mut self, node: usize, answer: Answer) -> Option<Answer> {
        if !self.answers(node) {
            return None;
        }
        Some(if self.is_forging(node) { self.forge_catch_up(answer) } else { answer })
    }

    /// An answer would give away the blocks that a colluder holds back.
    fn answers(&self, node: usize) -> bool {
        let holds_back = self.adversary.ambush.is_some() || self.is_lying_low();
        self.relays(node) && !(holds_back && self.is_misbehaving(node))
    }

    fn is_forging(&self, node: usize) -> bool {
        self.has_role(Role::Forging) && self.is_misbehaving(node)
    }

    /// A twin is unplugged while its validator has to behave.
    pub(crate) fn relays(&self, node: usize) -> bool {
        if self.is_misbehaving(node) { !self.has_role(Role::Silent) } else { node == self.nodes[node].validator }
    }

    fn has_role(&self, role: Role) -> bool {
        self.scenario.roles.contains(&role)
    }

    /// A colluder that is the first to see an election is still needed in the epoch that the honest nodes are in.
    /// It therefore has to be a conspirator of that epoch too.
    fn is_misbehaving(&self, node: usize) -> bool {
        if self.is_honest(node) {
            return false;
        }
        let Some(root) = self.opening(node) else { return false };
        let conspires =
            |root: &Arc<Node>| self.conspirators(&root.tip().validators).contains(&self.nodes[node].validator);
        let honest_root =
            self.checker.final_block(self.checker.finalized()).filter(|honest| honest.height() < root.height());
        conspires(&root) && honest_root.is_none_or(conspires)
    }

    /// The colluders that misbehave in the epoch of `validators`.
    fn conspirators(&self, validators: &ValidatorSet) -> Vec<usize> {
        let mut room = usize::from(self.scenario.colluding_slots);
        let fits = |colluder: &usize| {
            let left = room.checked_sub(validators.slots_of(&self.keys.identities[*colluder].address).len());
            left.inspect(|left| room = *left).is_some()
        };
        (0..self.scenario.colluders).filter(fits).collect()
    }

    /// The last macro block of a node.
    fn opening(&self, node: usize) -> Option<Arc<Node>> {
        Some(self.nodes[node].store.as_ref()?.chain.tree().root().clone())
    }

    /// The position under a header of the node's open batch, if a conspirator owns that header's slot.
    fn own_parent(&self, node: usize, header: &Header) -> Option<Position> {
        let parent = self.nodes[node].store.as_ref()?.chain.tree().get(&header.parent_hash)?;
        let is_own =
            parent.tip().producer_of(header).address == self.keys.identities[self.nodes[node].validator].address;
        (is_own && !header.is_skip()).then(|| parent.position.clone())
    }

    /// The vote of a node's validator, if it holds slots in the ballot's batch.
    fn own_vote(&self, node: usize, ballot: Ballot) -> Option<Aggregate> {
        let root = self.opening(node).filter(|root| self.spec.is_open(root.height(), ballot.height()))?;
        let (index, _) = root.tip().validators.find(&self.keys.identities[self.nodes[node].validator].address)?;
        Some(self.keys.votes(&root.tip().validators, ballot, [index]))
    }

    /// Sends one thing to each camp.
    fn tell_two_stories(&mut self, node: usize, first: Content, second: Content) -> Option<Content> {
        self.send_to(node, first, |camp| camp);
        self.send_to(node, second, |camp| !camp);
        None
    }

    /// The votes of a colluder's honest node that would spoil an attack.
    fn keeps_back(&self, node: usize, ballot: &Ballot) -> bool {
        match ballot.position() {
            Some((height, round, _)) => self.adversary.forgotten.contains(&(node, height, round)),
            None => self.has_role(Role::PrivateSkip) || self.is_lying_low(),
        }
    }
}
