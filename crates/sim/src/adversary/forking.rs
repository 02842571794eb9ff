//! Makes two micro blocks for each of its slots, and keeps both branches growing while the slots are its own.

use albatross_types::Block;

use crate::network::Content;
use crate::world::World;

impl World {
    pub(super) fn fork(&mut self, node: usize, block: Block) -> Option<Content> {
        let Some(parent) = self.own_parent(node, &block.header) else { return Some(Content::Block(Box::new(block))) };
        let owner = parent.tip.micro_owner();
        let other_branch =
            self.adversary.siblings.get(&parent.tip.hash).filter(|other| other.tip.micro_owner() == owner);
        let other_parent = other_branch.cloned().unwrap_or(parent);
        let delay = block.header.timestamp.since(other_parent.tip.next_due(&self.spec.params)).0 + 1;
        let sibling = self.keys.micro_with(&other_parent, delay, &[], &[]);
        self.adversary.siblings.insert(block.header.hash(), self.keys.execute(&other_parent, &sibling).position);
        self.count("forked blocks");
        self.tell_two_stories(node, Content::Block(Box::new(block)), Content::Block(Box::new(sibling)))
    }
}
