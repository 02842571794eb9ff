//! Taking in blocks, skip certificates and proposals.

use std::sync::Arc;

use albatross_ledger::{InvalidBlock, TransactionError};
use albatross_messages::{Announcement, ProposalVerdict, Verdict};
use albatross_types::{Aggregate, Block, Body, Hash, Header, Justification, SignedProposal, Timestamp};

use super::{Chain, Output};
use crate::Node;
use crate::signatures::first_forged;

/// Whether the signatures of a block's transactions were checked before it came here.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Signatures {
    Checked,
    Unchecked,
}

impl Chain {
    pub fn import_block(&mut self, block: Block, announce: bool, now: Timestamp) -> Verdict {
        let node = match self.verify(block, None, Signatures::Unchecked, now) {
            Ok(node) => node,
            Err(verdict) => return verdict,
        };
        if self.has_too_many_siblings(&node) {
            return Verdict::Ignored("its producer has made other blocks on this parent".into());
        }
        self.admit(vec![node], announce, now)
    }

    /// Adds a block from our own log, whose signatures were checked before it was written.
    pub fn replay(&mut self, block: Block) -> Result<(), String> {
        let (header, hash) = (&block.header, block.header.hash());
        let parent = self.tree.get(&header.parent_hash).ok_or("its parent is not before it in the log")?.clone();
        if header.version > self.max_version {
            return Err(format!("it has protocol version {}, above max_version", header.version));
        }
        if self.tree.get(&hash).is_none() {
            self.recall_fork(&block);
            let executed =
                parent.position.execute(&self.spec, header, &block.body).map_err(|error| error.to_string())?;
            let node = parent.child(block, executed);
            self.evidence.watch_header(&parent, &node);
            self.adopt(vec![Arc::new(node)]);
        }
        Ok(())
    }

    /// Adds a skip block on each parent that the certificate fits.
    pub fn submit_skip_certificate(&mut self, votes: &Aggregate, now: Timestamp) -> Verdict {
        let fits = |node: &&Arc<Node>| {
            node.tip().next_height() == votes.ballot.height() && node.tip().skip_ballot() == votes.ballot
        };
        let mut parents: Vec<_> = self.tree.all().filter(fits).cloned().collect();
        // The first skip block wins a tie, so the branch that we are on goes first.
        let main_chain = self.tree.branch(&self.tree.head().hash());
        parents.sort_by_key(|parent| !main_chain.iter().any(|node| node.hash() == parent.hash()));

        let mut verdict = Verdict::Ignored("no block of the open batch fits these skip votes".into());
        for parent in parents {
            let justification = Justification::Skip(votes.certificate.clone());
            let block =
                Block { header: parent.tip().skip_header(&self.spec.params), body: Body::default(), justification };
            let result = self.import_block(block, true, now);
            if verdict != Verdict::Accepted {
                verdict = result;
            }
        }
        verdict
    }

    /// Judges a proposal on any branch that we have. It changes no block and no state.
    pub fn check_proposal(&mut self, signed: &SignedProposal, now: Timestamp) -> ProposalVerdict {
        let (header, body) = (&signed.proposal.header, &signed.proposal.body);
        let parent = match self.parent_of(header) {
            Ok(parent) => parent,
            Err(verdict) => {
                if matches!(verdict, Verdict::MissingParent(_)) {
                    self.sponsors.note_orphan(signed);
                }
                return ProposalVerdict::Unusable(verdict);
            }
        };
        // Each validator is the proposer of endless future rounds, and must not flood us with them.
        if !self.spec.params.could_reach(signed.proposal.round, now.since(self.tree.root().tip().header.timestamp)) {
            return ProposalVerdict::Unusable(Verdict::Ignored("its round cannot have begun yet".into()));
        }
        let proposer = match parent.tip().check_proposer(&self.spec, signed) {
            Ok(proposer) => proposer.address,
            Err(error) => return ProposalVerdict::Unusable(Verdict::Invalid(error.to_string())),
        };
        if let Some(evidence) = self.evidence.watch_proposal(proposer, signed) {
            self.submit_evidence(evidence, true);
        }
        if self.is_early(header, now) {
            return ProposalVerdict::Unusable(Verdict::Ignored("its timestamp is ahead of our clock".into()));
        }
        let flaw = match header.version > self.max_version {
            true => Some(format!("it has protocol version {}, which this node does not support", header.version)),
            false => parent.position.execute(&self.spec, header, body).err().map(|error| error.to_string()),
        };
        ProposalVerdict::Authentic { proposer, flaw }
    }

    /// Runs every check on a block, on `scratch_parent` or on its parent in the tree, without adding it.
    pub(super) fn verify(
        &mut self,
        block: Block,
        scratch_parent: Option<&Arc<Node>>,
        signatures: Signatures,
        now: Timestamp,
    ) -> Result<Arc<Node>, Verdict> {
        let header = &block.header;
        if self.tree.get(&header.hash()).is_some() {
            return Err(Verdict::Known);
        }
        if let Some(trusted) = self.trusted.filter(|it| it.height == header.height && it.hash != header.hash()) {
            return Err(Verdict::Invalid(format!("block {} is not the trusted election {trusted}", header.height)));
        }
        if let Some(evidence) = self.evidence.find_fork(&block) {
            self.submit_evidence(evidence, true);
        }
        let parent = scratch_parent.map_or_else(|| self.parent_of(header), |parent| Ok(parent.clone()))?;
        let invalid = |error: InvalidBlock| Verdict::Invalid(format!("block {} is invalid: {error}", header.height));
        parent
            .tip()
            .check_justification(&self.spec, header, &block.justification)
            .map_err(|error| invalid(error.into()))?;
        if header.version > self.max_version && header.macro_fields().is_some() {
            self.changed |= self.lacking_version.replace(header.version).is_none();
        }
        if let Some(version) = self.lacking_version {
            return Err(Verdict::Ignored(format!("this node lacks protocol version {version}")));
        }
        let executed = parent.position.execute(&self.spec, header, &block.body).map_err(invalid)?;
        if signatures == Signatures::Unchecked {
            self.check_signatures(&block.body, &executed.transactions).map_err(invalid)?;
        }

        let node = parent.child(block, executed);
        self.evidence.watch_header(&parent, &node);
        if self.is_early(&node.tip().header, now) {
            self.hold(&node.entry.block);
            return Err(Verdict::Ignored("its timestamp is ahead of our clock, so it is held".into()));
        }
        Ok(Arc::new(node))
    }

    /// Adds a verified branch, unless it is a side branch and the tree is full.
    pub(super) fn admit(&mut self, branch: Vec<Arc<Node>>, announce: bool, now: Timestamp) -> Verdict {
        let Some(last) = branch.last() else { return Verdict::Known };
        if !self.make_room_for(last) {
            return Verdict::Ignored("there are too many side branches".into());
        }
        self.adopt_and_announce(branch, announce);
        self.reach_for_target(now);
        Verdict::Accepted
    }

    pub(super) fn adopt_and_announce(&mut self, branch: Vec<Arc<Node>>, announce: bool) {
        let announced = branch.last().filter(|_| announce).map(|last| Box::new(last.entry.block.clone()));
        self.adopt(branch);
        self.outputs.extend(announced.map(Announcement::Block).map(Output::Announce));
    }

    fn parent_of(&self, header: &Header) -> Result<Arc<Node>, Verdict> {
        if header.height <= self.tree.root().height() {
            return Err(Verdict::Ignored("its height is final already".into()));
        }
        self.tree.get(&header.parent_hash).cloned().ok_or(Verdict::MissingParent(header.parent_hash))
    }

    /// A transaction that is in the mempool was checked when it came.
    fn check_signatures(&self, body: &Body, hashes: &[Hash]) -> Result<(), InvalidBlock> {
        let unchecked: Vec<usize> = (0..hashes.len()).filter(|at| !self.mempool.contains(&hashes[*at])).collect();
        match first_forged(&self.spec.id, &unchecked, |at| &body.transactions[*at]) {
            Some(bad) => {
                Err(InvalidBlock::Transaction { position: unchecked[bad], error: TransactionError::BadSignature })
            }
            None => Ok(()),
        }
    }
}
