//! Building blocks for this node's proposer.

use std::sync::Arc;

use albatross_ledger::{Executed, MicroBuilder};
use albatross_messages::{BuildRequest, Turn, Verdict};
use albatross_types::{Block, Body, Hash, Header, Justification, Proposal, Round, Signature, Timestamp};

use super::Chain;
use crate::tree::Node;

/// The unsigned micro block on the head, or on a head that ties with it.
pub(super) struct Candidate {
    parent: Arc<Node>,
    body: Body,
    executed: Executed,
}

impl Chain {
    pub fn turn(&self, parent_hash: &Hash, round: Round) -> Result<Turn, String> {
        let tip = self.parent(parent_hash)?.tip();
        Ok(Turn { proposer: tip.proposer(round).address, parent_seed: tip.header.seed })
    }

    /// Builds on the head, or on a head that ties with it.
    ///
    /// Returns the same header until the head moves. A proposer that asks again, or the standby that
    /// replaces it, therefore asks the signer for the header that it may have signed already.
    pub fn build_micro(&mut self, build: &BuildRequest, now: Timestamp) -> Result<Header, String> {
        let Some(parent) = self.tree.tied_heads().find(|head| head.hash() == build.parent_hash).cloned() else {
            return Err(format!("the head has moved to {}", self.tree.head().hash()));
        };
        if let Some(header) = self.candidate.as_ref().map(|candidate| &candidate.executed.position.tip.header) {
            // Siblings lead to the same seed, and a second header with that seed would be a fork.
            let is_same_turn = header.parent_hash == build.parent_hash || header.seed == build.seed;
            // One that was stamped by a clock that has been corrected since is of no use.
            if is_same_turn && !self.is_early(header, now) {
                return Ok(header.clone());
            }
        }
        if build.timestamp > now + self.spec.params.clock_drift {
            return Err("the timestamp is ahead of the store's clock; compare the machines' clocks".into());
        }
        let mut builder = MicroBuilder::new(&self.spec, &parent.position, build.timestamp);
        for proof in self.evidence.proofs_to_include(&self.spec.params, &parent.position) {
            builder.add_evidence(proof);
        }
        self.mempool.fill(&mut builder);
        let (body, executed) = builder.finish((build.seed, build.seed_proof));
        let header = executed.position.tip.header.clone();
        parent
            .tip()
            .check_header(&self.spec, &header)
            .map_err(|error| format!("the block would be invalid: {error}"))?;
        self.candidate = Some(Candidate { parent, body, executed });
        Ok(header)
    }

    /// Adds the candidate without executing it again.
    pub fn commit_micro(&mut self, header_hash: &Hash, signature: Signature) -> Verdict {
        if self.tree.get(header_hash).is_some() {
            return Verdict::Known;
        }
        let Some(candidate) = self.candidate.take_if(|candidate| candidate.executed.position.tip.hash == *header_hash)
        else {
            return Verdict::Ignored("the head has moved since this block was built".into());
        };
        let parent = candidate.parent.clone();
        let header = candidate.executed.position.tip.header.clone();
        let justification = Justification::Owner(signature);
        if let Err(error) = parent.tip().check_justification(&self.spec, &header, &justification) {
            self.candidate = Some(candidate);
            return Verdict::Invalid(error.to_string());
        }
        let node = parent.child(Block { header, body: candidate.body, justification }, candidate.executed);
        self.evidence.watch_header(&parent, &node.entry.block);
        self.adopt_and_announce(vec![Arc::new(node)], true);
        Verdict::Accepted
    }

    /// Like [`Self::build_micro`], it returns the same proposal when asked again for one parent and round.
    pub fn build_macro(&mut self, build: &BuildRequest, round: Round) -> Result<Proposal, String> {
        let wanted = (build.parent_hash, round, build.seed);
        if let Some(last) =
            self.proposal.as_ref().filter(|last| (last.header.parent_hash, last.round, last.header.seed) == wanted)
        {
            return Ok(last.clone());
        }
        let parent = &self.parent(&build.parent_hash)?.position;
        if !self.spec.params.is_macro(parent.tip.next_height()) {
            return Err(format!("height {} is not that of a macro block", parent.tip.next_height()));
        }
        let built =
            parent.build_macro(&self.spec, round, (build.seed, build.seed_proof), build.timestamp, self.max_version);
        let (header, body) = built.map_err(|error| error.to_string())?;
        Ok(self.proposal.insert(Proposal { header, body, round, valid: None }).clone())
    }

    fn parent(&self, hash: &Hash) -> Result<&Arc<Node>, String> {
        self.tree.get(hash).ok_or_else(|| format!("block {hash} is not in the open batch"))
    }
}
