//! Sends each camp its own vote: for the round's last proposal, for nil, or for a block that does not exist.

use albatross_types::{Aggregate, Ballot, Hash};

use crate::network::Content;
use crate::world::World;

impl World {
    pub(super) fn vote_twice(&mut self, node: usize, votes: Aggregate) -> Option<Content> {
        let Some(other) = self.other_vote(node, votes.ballot) else { return Some(Content::Votes(votes)) };
        self.tell_two_stories(node, Content::Votes(votes), Content::Votes(other))
    }

    pub(super) fn other_vote(&mut self, node: usize, ballot: Ballot) -> Option<Aggregate> {
        let Ballot::Tendermint { height, round, step, value } = ballot else { return None };
        let choices = [self.adversary.proposed.get(&(height, round)).copied(), None, Some(Hash::ZERO)];
        let value = choices.into_iter().find(|other| *other != value)?;
        self.count("double votes");
        self.own_vote(node, Ballot::Tendermint { height, round, step, value })
    }
}
