//! Taking in blocks and skip certificates. A block is executed only once every cheaper reason to refuse it is ruled out.

use std::sync::Arc;

use albatross_consensus::{BlockError, check_body};
use albatross_ledger::{Executed, InvalidBlock, TransactionError};
use albatross_messages::{Announcement, Verdict};
use albatross_types::{Aggregate, Block, Body, Hash, Header, Justification, Timestamp, Version};

use super::{Chain, Output};
use crate::signatures::{CheckedBlock, first_forged};
use crate::tree::{Node, Prospect};

/// A block on its way in. The signatures of its transactions may have been checked already.
pub(super) enum Incoming {
    Checked(CheckedBlock),
    Unchecked(Block),
}

impl Incoming {
    pub fn block(&self) -> &Block {
        match self {
            Self::Checked(checked) => checked.block(),
            Self::Unchecked(block) => block,
        }
    }

    fn into_block(self) -> Block {
        match self {
            Self::Checked(checked) => checked.into_block(),
            Self::Unchecked(block) => block,
        }
    }
}

impl Chain {
    pub fn import_block(&mut self, block: Block, announce: bool, now: Timestamp) -> Verdict {
        let screened = self.screen(&block, None, now);
        let parent = screened.and_then(|parent| self.screen_gossip(&parent, &block, now).map(|()| parent));
        match parent.and_then(|parent| self.execute(&parent, Incoming::Unchecked(block))) {
            Ok(node) => self.admit(vec![node], announce, now),
            Err(verdict) => verdict,
        }
    }

    /// Adds a block from our own log, whose signatures were checked before it was written.
    pub fn replay(&mut self, block: Block) -> Result<(), String> {
        let header = &block.header;
        let hash = block.header.hash();
        let parent = self.tree.get(&header.parent_hash).ok_or("its parent is not before it in the log")?.clone();
        if header.version > self.max_version {
            return Err(format!("it has protocol version {}, above max_version", header.version));
        }
        if self.tree.get(&hash).is_none() {
            self.recall_fork(&block);
            let executed =
                parent.position.execute(&self.spec, header, &block.body).map_err(|error| error.to_string())?;
            self.evidence.watch_header(&parent, &block);
            self.adopt(vec![Arc::new(parent.child(block, executed))]);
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

    /// Runs every check on a block, on `scratch_parent` or on its parent in the tree, without adding it.
    pub(super) fn verify(
        &mut self,
        incoming: Incoming,
        scratch_parent: Option<&Arc<Node>>,
        now: Timestamp,
    ) -> Result<Arc<Node>, Verdict> {
        let parent = self.screen(incoming.block(), scratch_parent, now)?;
        self.execute(&parent, incoming)
    }

    /// Makes the checks that come before execution, holds a block that is early, and returns the parent.
    fn screen(
        &mut self,
        block: &Block,
        scratch_parent: Option<&Arc<Node>>,
        now: Timestamp,
    ) -> Result<Arc<Node>, Verdict> {
        let parent = self.screen_header(block, scratch_parent, now)?;
        if self.is_early(&block.header, now) {
            self.check_and_watch_header(&parent, block)?;
            // A copy whose body a relay has damaged must not take the place of the real one.
            check_body(&self.spec.params, &block.header, &block.body)
                .map_err(|error| Verdict::Invalid(explain(&block.header, error)))?;
            self.hold(block);
            return Err(held());
        }
        Ok(parent)
    }

    /// The part of [`Self::screen`] that does not look at the body.
    pub(super) fn screen_header(
        &mut self,
        block: &Block,
        scratch_parent: Option<&Arc<Node>>,
        now: Timestamp,
    ) -> Result<Arc<Node>, Verdict> {
        let header = &block.header;
        let hash = header.hash();
        if self.tree.get(&hash).is_some() {
            return Err(Verdict::Known);
        }
        if let Some(trusted) = self.trusted.filter(|it| it.height == header.height && it.hash != hash) {
            return Err(Verdict::Invalid(format!("block {} is not the trusted election {trusted}", header.height)));
        }
        if let Some(evidence) = self.evidence.find_fork(block) {
            self.submit_evidence(evidence, true);
        }
        if let Some(reason) = self.executions.why_invalid(&hash) {
            return Err(Verdict::Invalid(reason.into()));
        }
        let parent = scratch_parent.map_or_else(|| self.parent_of(header), |parent| Ok(parent.clone()))?;
        if self.is_early(header, now) && self.is_held(header) {
            return Err(held());
        }
        self.check_version()?;
        let justified = parent.tip().check_justification(&self.spec, header, &block.justification);
        justified.map_err(|error| Verdict::Invalid(explain(header, error)))?;
        if header.macro_fields().is_some() {
            self.note_final_version(header.version);
        }
        self.check_version()?;
        Ok(parent)
    }

    /// Turns away a block that comes unasked, if its producer has kept us busy enough or the tree has no room.
    pub(super) fn screen_gossip(&mut self, parent: &Node, block: &Block, now: Timestamp) -> Result<(), Verdict> {
        let is_micro = matches!(block.justification, Justification::Owner(_));
        if is_micro && self.has_all_children(parent) {
            self.check_and_watch_header(parent, block)?;
            if !self.tree.is_new_turn(&self.spec.params, &Prospect::of(parent).child(block)) {
                return Err(Verdict::Ignored("its producer has made other blocks on this parent".into()));
            }
        }
        if self.has_no_room_for(std::iter::once(block), now) {
            self.check_and_watch_header(parent, block)?;
            return Err(no_room());
        }
        // It may be the valid one that everyone else has. Fetches take turns, which gossip does not.
        if is_micro && self.executions.has_many_invalid_children(&parent.hash()) {
            return Err(Verdict::MissingParent(block.header.hash()));
        }
        Ok(())
    }

    fn execute(&mut self, parent: &Node, incoming: Incoming) -> Result<Arc<Node>, Verdict> {
        let result = self.try_execute(parent, &incoming);
        let block = incoming.into_block();
        match result {
            Ok(executed) => {
                self.evidence.watch_header(parent, &block);
                Ok(Arc::new(parent.child(block, executed)))
            }
            Err(error) => {
                // The failed execution has taken over parts of the state that the head still needs.
                self.tree.head().position.state.pages().prefer_to([]);
                let is_the_producers_doing = !could_be_a_relays_doing(&error);
                let reason = explain(&block.header, error);
                if is_the_producers_doing {
                    self.executions.note_invalid_block(&block.header, reason.clone());
                    // The block is refused whatever its seed, which decides only whether it can prove a fork.
                    let _ = self.check_and_watch_header(parent, &block);
                }
                Err(Verdict::Invalid(reason))
            }
        }
    }

    fn try_execute(&self, parent: &Node, incoming: &Incoming) -> Result<Executed, InvalidBlock> {
        let block = incoming.block();
        let executed = parent.position.execute(&self.spec, &block.header, &block.body)?;
        if let Incoming::Unchecked(_) = incoming {
            self.check_signatures(&block.body, &executed.transactions)?;
        }
        Ok(executed)
    }

    /// For a block that may not be executed now. A second header for its turn proves a fork all the same.
    pub(super) fn check_and_watch_header(&mut self, parent: &Node, block: &Block) -> Result<(), Verdict> {
        let checked = parent.tip().check_header(&self.spec, &block.header);
        checked.map_err(|error| Verdict::Invalid(explain(&block.header, error)))?;
        self.evidence.watch_header(parent, block);
        Ok(())
    }

    /// For the version of a macro block whose certificate holds. The node stops for good if it lacks that version.
    pub(crate) fn note_final_version(&mut self, version: Version) {
        if version > self.max_version && self.lacking_version.is_none() {
            self.lacking_version = Some(version);
            self.changed = true;
        }
    }

    fn check_version(&self) -> Result<(), Verdict> {
        match self.lacking_version {
            Some(version) => Err(Verdict::Ignored(format!("this node lacks protocol version {version}"))),
            None => Ok(()),
        }
    }

    /// Adds a verified branch, unless it is a side branch and the tree is full.
    pub(super) fn admit(&mut self, branch: Vec<Arc<Node>>, announce: bool, now: Timestamp) -> Verdict {
        let Some(last) = branch.last() else { return Verdict::Known };
        if !self.make_room_for(last) {
            return no_room();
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

    pub(super) fn parent_of(&self, header: &Header) -> Result<Arc<Node>, Verdict> {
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

fn explain(header: &Header, error: impl Into<InvalidBlock>) -> String {
    format!("block {} is invalid: {}", header.height, error.into())
}

pub(super) fn held() -> Verdict {
    Verdict::Ignored("its timestamp is ahead of our clock, so it is held".into())
}

fn no_room() -> Verdict {
    Verdict::Ignored("there are too many side branches".into())
}

/// These are found before the body is known to be the one that the header commits to.
fn could_be_a_relays_doing(error: &InvalidBlock) -> bool {
    matches!(error, InvalidBlock::Consensus(BlockError::BodyHash | BlockError::BodyShape | BlockError::BodySize { .. }))
}
