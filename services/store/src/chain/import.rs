//! Taking in blocks, skip certificates and proposals.

use std::sync::Arc;

use albatross_crypto::verify_batch;
use albatross_ledger::{InvalidBlock, TransactionError};
use albatross_messages::{Announcement, ProposalVerdict, Verdict};
use albatross_types::{Aggregate, Block, Body, Hash, Header, Justification, SignedProposal, Timestamp};

use super::{Chain, Output};
use crate::Node;

const MAX_HELD_BLOCKS: usize = 8;
const MAX_CERTIFIED_PARENTS: usize = 8;
/// Two micro blocks on one parent prove a fork. More are taken only if something builds on them.
const MAX_SIBLINGS: usize = 2;
/// The tree takes side branches until it holds this many batches' worth of blocks.
const MAX_TREE_BATCHES: usize = 6;

impl Chain {
    pub fn import_block(&mut self, block: Block, announce: bool, now: Timestamp) -> Verdict {
        let node = match self.verify(block, None, now) {
            Ok(node) => node,
            Err(verdict) => return verdict,
        };
        let header = &node.tip().header;
        let is_sibling = |other: &Header| other.parent_hash == header.parent_hash && !other.is_skip();
        let siblings = self.tree.open_blocks().filter(|other| is_sibling(&other.tip().header)).count();
        if matches!(node.entry.block.justification, Justification::Owner(_)) && siblings >= MAX_SIBLINGS {
            return Verdict::Ignored("its producer has made other blocks on this parent".into());
        }
        self.admit(vec![node], announce)
    }

    /// Adds a block from our own log, whose signatures were checked before it was written.
    pub fn replay(&mut self, block: Block) -> Result<(), String> {
        let (header, hash) = (&block.header, block.header.hash());
        let parent = self.tree.get(&header.parent_hash).ok_or("its parent is not before it in the log")?.clone();
        if header.version > self.max_version {
            return Err(format!("it has protocol version {}, above max_version", header.version));
        }
        if self.tree.get(&hash).is_none() {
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
                self.note_certified_parent(signed);
                return ProposalVerdict::Unusable(verdict);
            }
        };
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

    /// Imports the held blocks whose time has come.
    pub fn handle_time(&mut self, now: Timestamp) {
        while let Some(index) = self.held.iter().position(|block| !self.is_early(&block.header, now)) {
            let block = self.held.remove(index);
            self.import_block(block, true, now);
        }
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.held.iter().map(|block| block.header.timestamp.minus(self.spec.params.clock_drift)).min()
    }

    /// Runs every check on a block, on `scratch_parent` or on its parent in the tree, without adding it.
    pub(super) fn verify(
        &mut self,
        block: Block,
        scratch_parent: Option<&Arc<Node>>,
        now: Timestamp,
    ) -> Result<Arc<Node>, Verdict> {
        let header = &block.header;
        if self.tree.get(&header.hash()).is_some() {
            return Err(Verdict::Known);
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
        self.check_signatures(&block.body, &executed.transactions).map_err(invalid)?;

        let node = parent.child(block, executed);
        self.evidence.watch_header(&parent, &node);
        if self.is_early(&node.tip().header, now) {
            self.hold(&node.entry.block);
            return Err(Verdict::Ignored("its timestamp is ahead of our clock, so it is held".into()));
        }
        Ok(Arc::new(node))
    }

    /// Adds a verified branch, unless it is a side branch and the tree is full.
    pub(super) fn admit(&mut self, branch: Vec<Arc<Node>>, announce: bool) -> Verdict {
        let Some(last) = branch.last().cloned() else { return Verdict::Known };
        let has_room = self.tree.open_blocks().len() < MAX_TREE_BATCHES * self.spec.params.blocks_per_batch as usize;
        if !has_room && last.rank <= self.tree.head().rank && !self.certified_parents.contains(&last.hash()) {
            return Verdict::Ignored("there are too many side branches".into());
        }
        self.adopt(branch);
        if announce {
            self.outputs.push_back(Output::Announce(Announcement::Block(Box::new(last.entry.block.clone()))));
        }
        Verdict::Accepted
    }

    fn parent_of(&self, header: &Header) -> Result<Arc<Node>, Verdict> {
        if header.height <= self.tree.root().height() {
            return Err(Verdict::Ignored("its height is final already".into()));
        }
        self.tree.get(&header.parent_hash).cloned().ok_or(Verdict::MissingParent(header.parent_hash))
    }

    /// A transaction that is in the mempool was checked when it came.
    fn check_signatures(&self, body: &Body, hashes: &[Hash]) -> Result<(), InvalidBlock> {
        let unchecked: Vec<usize> = (0..hashes.len()).filter(|at| self.mempool.get(&hashes[*at]).is_none()).collect();
        let messages: Vec<_> =
            unchecked.iter().map(|at| body.transactions[*at].signed_message(&self.spec.id)).collect();
        match verify_batch(&messages).iter().position(|holds| !holds) {
            Some(bad) => {
                Err(InvalidBlock::Transaction { position: unchecked[bad], error: TransactionError::BadSignature })
            }
            None => Ok(()),
        }
    }

    /// Validators may be locked on this proposal, so its branch must get in even if the tree is full.
    fn note_certified_parent(&mut self, SignedProposal { proposal, .. }: &SignedProposal) {
        let (spec, parent) = (&self.spec, proposal.header.parent_hash);
        if let Some(polka) = proposal.valid.as_ref().filter(|_| !self.certified_parents.contains(&parent))
            && let Aggregate { ballot, certificate } = polka.aggregate(&proposal.header)
            && spec.is_open(self.tree.root().height(), ballot.height())
            && self.tree.root().tip().validators.verify(&spec.id, &ballot, &certificate, spec.params.quorum()).is_ok()
        {
            self.certified_parents.truncate(MAX_CERTIFIED_PARENTS - 1);
            self.certified_parents.push_front(parent);
        }
    }

    fn is_early(&self, header: &Header, now: Timestamp) -> bool {
        header.timestamp > now + self.spec.params.clock_drift
    }

    /// Keeps the blocks that are due soonest.
    fn hold(&mut self, block: &Block) {
        if !self.held.iter().any(|held| held.header == block.header) {
            self.held.push(block.clone());
            self.held.sort_by_key(|held| held.header.timestamp);
            self.held.truncate(MAX_HELD_BLOCKS);
        }
    }
}
