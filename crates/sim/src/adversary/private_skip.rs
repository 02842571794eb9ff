//! Holds its block back until just enough honest slots have voted to skip it. With the colluders' votes
//! that is a certificate nobody else has, which later reverts whatever was built on the block.

use albatross_consensus::{Tally, Tip};
use albatross_types::{Aggregate, Block, Body, Justification};

use crate::network::Content;
use crate::world::World;

const GIVE_UP_MS: u64 = 15_000;

pub(super) struct Ambush {
    node: usize,
    parent: Tip,
    withheld: Vec<Block>,
    votes: Tally,
}

impl World {
    pub(super) fn withhold(&mut self, node: usize, block: Block) -> Option<Content> {
        let Some(parent) = self.own_parent(node, &block.header) else { return Some(Content::Block(Box::new(block))) };
        let parent = parent.tip;
        let parent_hash = block.header.parent_hash;
        let mut votes = Tally::new(&self.spec.params, parent.validators.clone());
        for colluder in self.conspirators(&parent.validators) {
            let index = parent.validators.find(&self.keys.identities[colluder].address).map(|(index, _)| index);
            index
                .into_iter()
                .for_each(|index| _ = votes.add(self.keys.votes(&parent.validators, parent.skip_ballot(), [index])));
        }
        self.adversary.ambush = Some(Ambush { node, parent, withheld: vec![block], votes });
        self.after(GIVE_UP_MS, move |world| {
            world.adversary.ambush.take_if(|ambush| ambush.parent.hash == parent_hash).map_or((), drop)
        });
        None
    }

    /// What is built on a withheld block would give it away.
    pub(super) fn withhold_too(&mut self, node: usize, block: Block) -> Option<Content> {
        let Some(ambush) = self.adversary.ambush.as_mut().filter(|ambush| ambush.node == node) else {
            return Some(Content::Block(Box::new(block)));
        };
        ambush.withheld.push(block);
        None
    }

    pub(super) fn count_towards_ambush(&mut self, votes: &Aggregate) {
        let quorum = self.spec.params.quorum();
        let is_sprung = |ambush: &mut Ambush| {
            let is_news = votes.ballot.position().is_none()
                && votes.ballot == ambush.parent.skip_ballot()
                && ambush.votes.add(votes.clone()).is_some();
            is_news && ambush.votes.weight(&votes.ballot) >= quorum
        };
        let Some(Ambush { node, parent, withheld, votes: tally }) = self.adversary.ambush.take_if(is_sprung) else {
            return;
        };
        withheld.into_iter().for_each(|block| self.send_to(node, Content::Block(Box::new(block)), |_| true));
        let Some(certificate) = tally.get(&votes.ballot).map(|votes| votes.certificate.clone()) else { return };
        let skip = Block {
            header: parent.skip_header(&self.spec.params),
            body: Body::default(),
            justification: Justification::Skip(certificate),
        };
        self.count("private skip certificates");
        let delay = self.rng.range(200..=6_000);
        self.after(delay, move |world| world.send_to(node, Content::Block(Box::new(skip)), |_| true));
    }
}
