//! Answering questions from one consistent moment of the chain, away from the actor.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_consensus::{ChainSpec, ChainView, Stall};
use albatross_ledger::Support;
use albatross_messages::{BlockRef, ChainStep, Economy, Inclusion, TransactionStatus, ValidatorInfo};
use albatross_types::{
    Address, Block, BlockId, Canonical, Event, Format, Hash, Height, Staker, Subtree, SyncAnswer, SyncRequest,
    ValidatorStatus, Wanted,
};

use crate::history::{History, HistoryError};
use crate::tree::{BlockTree, Entry};

/// The most blocks in one step of a follower.
const STEP_BLOCKS: u64 = 16;
/// The most headers of a subscriber's validators in one view.
const OWN_HEADERS: usize = 8;

#[derive(Clone)]
pub struct Snapshot {
    pub spec: ChainSpec,
    pub tree: BlockTree,
    pub stall: Option<Stall>,
    /// A block that is known to be final and may be on no peer's main chain yet.
    pub(crate) missing_parent: Option<Hash>,
    /// A download from several peers is under way, so sync requests ask for no blocks.
    pub(crate) is_downloading: bool,
}

impl Snapshot {
    /// The chain as `validators` need it. If the next block of a tied head is theirs, that is the view's head.
    pub fn view(&self, validators: &[Address]) -> ChainView {
        let head = self.tree.head_for(&self.spec.params, validators);
        let tip = head.tip();
        let micro_next = !self.spec.params.is_macro(tip.next_height());
        let tied = self.tree.tied_heads().filter(|_| micro_next);
        let skip_ballots: BTreeSet<_> = tied.map(|node| node.tip().skip_ballot()).collect();
        let own = self.tree.open_blocks().filter_map(|node| {
            Some((
                node.entry.outcome.producer.filter(|producer| validators.contains(producer))?,
                node.entry.block.signed_header()?,
            ))
        });
        let mut own_headers: Vec<_> = own.collect();
        own_headers.sort_by_key(|(_, signed)| std::cmp::Reverse(signed.header.height));
        own_headers.truncate(OWN_HEADERS);
        // Signals go to the mempool, which stands at the main chain's head.
        let registry = &self.tree.head().position.state;
        ChainView {
            own_headers,
            finalized: self.tree.root().entry.id(),
            head_hash: tip.hash,
            head: tip.header.clone(),
            validators: tip.validators.clone(),
            next_owner: micro_next.then(|| tip.validators.owner(tip.micro_owner()).address),
            skip_ballots: skip_ballots.into_iter().collect(),
            skipped: head.rank.skips().to_vec(),
            stall: self.stall,
            registered: validators.iter().filter_map(|address| registry.validator(address)).collect(),
        }
    }

    pub fn validators(&self) -> Vec<ValidatorInfo> {
        let position = &self.tree.head().position;
        let info = position.state.validators().into_iter().map(|validator| {
            let slots = position.tip.validators.slots_of(&validator.address);
            let punished_slots = slots.clone().filter(|slot| position.tip.punished.contains(*slot)).count() as u16;
            ValidatorInfo { validator, slots: slots.len() as u16, punished_slots }
        });
        info.collect()
    }

    /// The first `limit` stakers of `validator` after `after` at the head, in order of address. It visits every staker.
    pub fn stakers_of(&self, validator: &Address, after: Option<Address>, limit: usize) -> Vec<Staker> {
        let state = &self.tree.head().position.state;
        let mut first = BTreeMap::new();
        for staker in state.stakers().filter(|it| it.validator == *validator && Some(it.address) > after) {
            first.insert(staker.address, staker);
            if first.len() > limit {
                first.pop_last();
            }
        }
        first.into_values().map(|staker| Staker { release: state.release_of(&staker), ..staker }).collect()
    }

    pub fn economy(&self) -> Economy {
        let state = &self.tree.head().position.state;
        let version = self.tree.head().tip().header.version;
        let active = state.validators().into_iter().filter(|validator| validator.status == ValidatorStatus::Active);
        let [active_support, snapshot_support] = [
            Support::of(version.next(), active.map(|validator| (validator.stake(), validator.signalled_version))),
            Support::of(
                version.next(),
                state.snapshot().iter().map(|candidate| (candidate.stake, candidate.signalled_version)),
            ),
        ]
        .map(|support| [support.supporting, support.total]);
        Economy { supply: state.supply(), version, active_support, snapshot_support }
    }

    /// Only blocks of the main chain are found: one that was reverted is as if it had never been.
    pub fn block(&self, history: &dyn History, block: BlockRef) -> Result<Option<Arc<Entry>>, HistoryError> {
        let height = match block {
            BlockRef::Head => Some(self.tree.head().height()),
            BlockRef::Finalized => Some(self.finalized()),
            BlockRef::Height(height) => Some(height),
            BlockRef::Hash(hash) => match self.tree.get(&hash) {
                Some(node) => Some(node.height()).filter(|_| self.tree.route_to_head(&hash).0.is_empty()),
                None => history.height_of(&hash)?.filter(|height| *height < self.finalized()),
            },
        };
        height.filter(|height| *height <= self.tree.head().height()).map(|height| self.at(history, height)).transpose()
    }

    pub fn final_transaction(
        &self,
        history: &dyn History,
        hash: &Hash,
    ) -> Result<Option<TransactionStatus>, HistoryError> {
        let Some((height, position)) = history.locate(hash)? else { return Ok(None) };
        Ok(included_status(&self.tree, &*history.entry(height)?, position))
    }

    pub fn follow(&self, history: &dyn History, after: BlockId) -> Result<ChainStep, HistoryError> {
        let head = self.tree.head().height();
        let ancestor = if self.tree.get(&after.hash).is_some_and(|node| node.height() == after.height) {
            self.tree.route_to_head(&after.hash).0.first().map(|left| left.height().previous())
        } else if after.height > head {
            // It comes from a node that is ahead of us. We can tell it nothing until we have caught up.
            return Ok(ChainStep { revert_to: None, blocks: Vec::new() });
        } else {
            // Its branch is forgotten, but started in the same batch. One who keeps up is at the macro block's
            // parent, and must not wait for the history while the batch is being written to it.
            let root = &self.tree.root().tip().header;
            let on_main_chain = match after.height.next() == root.height {
                true => root.parent_hash == after.hash,
                false => self.entry_at(history, after.height)?.hash == after.hash,
            };
            (!on_main_chain).then(|| self.spec.params.last_macro(after.height.previous()))
        };
        let from = ancestor.unwrap_or(after.height).0;
        let heights = (from + 1..=head.0.min(from + STEP_BLOCKS)).map(Height);
        Ok(ChainStep {
            revert_to: ancestor.map(|height| self.entry_at(history, height)).transpose()?.map(|entry| entry.id()),
            blocks: heights
                .map(|height| self.entry_at(history, height).map(|entry| entry.summary()))
                .collect::<Result<_, _>>()?,
        })
    }

    /// The highest macro block that can be verified with the validators of the batch after `after`.
    pub fn finality_proof(&self, history: &dyn History, after: Height) -> Result<Option<Block>, HistoryError> {
        let params = &self.spec.params;
        let epoch = params.epoch_of(after.next());
        match params.end_of(epoch) < self.finalized() {
            true => history.election(params, epoch),
            false => Ok((self.finalized() > after).then(|| self.tree.root().entry.block.clone())),
        }
    }

    pub fn sync_request(&self, fetch: bool, tip: Option<Hash>) -> SyncRequest {
        let known = || self.tree.open_blocks().take(SyncRequest::MAX_KNOWN).map(|node| node.hash()).collect();
        SyncRequest {
            format: Format,
            finalized: self.finalized(),
            wanted: (fetch && !self.is_downloading)
                .then(|| Wanted { tip: self.missing_parent.or(tip), known: known() }),
        }
    }

    pub fn answer_sync(&self, history: &dyn History, request: &SyncRequest) -> Result<SyncAnswer, HistoryError> {
        let mut blocks = Vec::new();
        let mut reached = request.finalized;
        if let Some(wanted) = request.wanted.as_ref().filter(|_| request.finalized <= self.finalized()) {
            let known: BTreeSet<&Hash> = wanted.known.iter().collect();
            let tip = wanted.tip.filter(|tip| self.tree.get(tip).is_some()).unwrap_or(self.tree.head().hash());
            let first_batch_end = self.spec.params.next_macro(request.finalized);
            // An asker that fetches a batch in many answers names all that it has each time. Those are not read again.
            let is_known = |height: &u64| {
                let hash = || history.subtree(Subtree { level: 0, index: *height });
                *height < first_batch_end.0 && hash().is_ok_and(|hash| known.contains(&hash))
            };
            let final_heights = (request.finalized.0 + 1..=self.finalized().0).filter(|height| !is_known(height));
            let final_blocks = final_heights.map(|height| self.at(history, Height(height)));
            let open_blocks = self.tree.branch(&tip).into_iter().map(|node| Ok::<_, HistoryError>(node.entry.clone()));
            let mut bytes = 0;
            for entry in final_blocks.chain(open_blocks) {
                let entry = match entry {
                    Err(HistoryError::Pruned { .. }) => break,
                    entry => entry?,
                };
                let height = entry.block.header.height;
                // An honest asker knows blocks of one batch only, which also bounds what we read in vain.
                if height < first_batch_end && known.contains(&entry.hash) {
                    continue;
                }
                let entry = self.tree.whole(&entry);
                reached = self.spec.params.last_macro(height);
                // An asker that lacks the new version must be able to read the answer that tells it so.
                let is_upgrade = entry.outcome.events.iter().any(|event| matches!(event, Event::Upgrade { .. }));
                bytes += entry.block.encoded_len();
                blocks.push(entry.block.clone());
                if is_upgrade || bytes >= SyncAnswer::FULL_BYTES || blocks.len() == SyncAnswer::MAX_BLOCKS {
                    break;
                }
            }
        }
        let proof = self.finality_proof(history, reached)?;
        Ok(SyncAnswer { format: Format, finalized: self.finalized(), head: self.tree.head().hash(), blocks, proof })
    }

    pub fn finalized(&self) -> Height {
        self.tree.root().height()
    }

    /// The main chain's block at a height that is not above the head.
    pub(crate) fn at(&self, history: &dyn History, height: Height) -> Result<Arc<Entry>, HistoryError> {
        self.entry_at(history, height).map(|entry| self.tree.whole(&entry))
    }

    /// [`Self::at`], for a caller that needs no more of the transactions than their hashes.
    fn entry_at(&self, history: &dyn History, height: Height) -> Result<Arc<Entry>, HistoryError> {
        let mut downwards =
            std::iter::successors(Some(self.tree.head()), |node| self.tree.get(&node.tip().header.parent_hash));
        match downwards.find(|node| node.height() == height) {
            Some(node) => Ok(node.entry.clone()),
            None => history.entry(height),
        }
    }
}

/// The status of a transaction in a block of the main chain.
pub fn included_status(tree: &BlockTree, entry: &Entry, position: u32) -> Option<TransactionStatus> {
    let inclusion = Inclusion {
        block: entry.id(),
        confirmations: tree.head().entry.regular_blocks.saturating_sub(entry.regular_blocks) + 1,
        is_final: tree.get(&entry.hash).is_none(),
        failure: entry.outcome.failure(position).cloned(),
    };
    let transaction = tree.transaction(entry, position as usize)?;
    Some(TransactionStatus { transaction, inclusion: Some(inclusion) })
}
