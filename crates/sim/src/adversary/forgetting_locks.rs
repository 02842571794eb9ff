//! Prevotes and precommits the first proposal of every round at once, with no regard for locks or quorums.

use albatross_types::{Ballot, Proposal, Step};

use crate::network::Content;
use crate::world::World;

impl World {
    pub(super) fn vote_for_anything(&mut self, proposal: &Proposal) {
        let height = proposal.header.height;
        let round = proposal.round;
        let value = Some(proposal.header.hash());
        for node in 0..self.scenario.colluders {
            if !self.is_misbehaving(node) || !self.adversary.forgotten.insert((node, height, round)) {
                continue;
            }
            self.count("rounds voted without a lock");
            for step in [Step::Prevote, Step::Precommit] {
                let only_camp = self.rng.pick(&[None, Some(true), Some(false)]);
                if let Some(vote) = self.own_vote(node, Ballot::Tendermint { height, round, step, value }) {
                    self.send_to(node, Content::Votes(vote), |camp| only_camp.is_none_or(|only| only == camp));
                }
            }
        }
    }
}
