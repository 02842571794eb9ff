//! Signs blocks and proposals that break one rule each.

use albatross_types::{Block, Body, Hash, Header, Millis, Seed, Signature, SignedProposal, Transaction};

use crate::network::Content;
use crate::world::World;

impl World {
    pub(super) fn spoil_block(&mut self, node: usize, block: Block) -> Option<Content> {
        let Some(parent) = self.own_parent(node, &block.header) else { return Some(Content::Block(Box::new(block))) };
        let nonce = parent.state.account(&albatross_testkit::account(0)).nonce;
        let transfer = self.keys.transfer(0, 1, 1, nonce, 1);
        let spoiled = match self.rng.index(4) {
            // Right in all but its signature, which only a check of signatures finds.
            0 => self.keys.micro(&parent, &[Transaction { signature: Signature::ZERO, ..transfer }]),
            1 => {
                let Block { mut header, .. } = self.keys.micro(&parent, std::slice::from_ref(&transfer));
                let body = Body { transactions: vec![transfer.clone(), transfer], ..Body::default() };
                header.body_hash = body.hash();
                self.keys.seal(&parent.tip, header, body)
            }
            _ => {
                let header = self.spoil_header(block.header, &parent.tip.header);
                self.keys.seal(&parent.tip, header, block.body)
            }
        };
        self.mark_invalid(&spoiled.header);
        Some(Content::Block(Box::new(spoiled)))
    }

    pub(super) fn spoil_proposal(&mut self, node: usize, signed: SignedProposal) -> Option<Content> {
        let parent = self.own_parent(node, &signed.proposal.header).filter(|_| signed.proposal.valid.is_none())?;
        let mut proposal = signed.proposal;
        proposal.header = self.spoil_header(proposal.header, &parent.tip.header);
        self.mark_invalid(&proposal.header);
        let spoiled = Content::Proposal(Box::new(self.keys.sign_proposal(&parent.tip, proposal)));
        self.overhear(&spoiled);
        Some(spoiled)
    }

    fn spoil_header(&mut self, header: Header, parent: &Header) -> Header {
        match self.rng.index(4) {
            0 => Header { state_root: Hash(self.rng.bytes()), ..header },
            1 => Header { seed: Seed(self.rng.bytes()), ..header },
            2 => Header { timestamp: parent.timestamp.minus(Millis(1)), ..header },
            _ => Header { version: header.version.next().next(), ..header },
        }
    }

    fn mark_invalid(&mut self, header: &Header) {
        self.count("invalid blocks sent");
        self.checker.invalid.insert(header.hash());
    }
}
