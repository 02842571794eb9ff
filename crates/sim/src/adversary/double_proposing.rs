//! Sends each camp its own valid proposal.

use albatross_types::SignedProposal;

use crate::network::Content;
use crate::world::World;

impl World {
    pub(super) fn propose_twice(&mut self, node: usize, signed: SignedProposal) -> Option<Content> {
        let header = &signed.proposal.header;
        let round = signed.proposal.round;
        let parent = self.nodes[node].store.as_ref()?.chain.tree().get(&header.parent_hash)?.position.clone();
        let delay = header.timestamp.since(parent.tip.next_due(&self.spec.params)).0 + 1;
        let other = self.keys.sign_proposal(&parent.tip, self.keys.proposal(&parent, round.0, delay));
        let other = Content::Proposal(Box::new(other));
        self.overhear(&other);
        self.count("double proposals");
        self.tell_two_stories(node, Content::Proposal(Box::new(signed)), other)
    }
}
