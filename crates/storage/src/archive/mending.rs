//! Repairing what a read has found damaged, while the store goes on.
//!
//! A block comes from a peer, and a run of the index from the log. The database can only be rebuilt as a whole.

use std::collections::{BTreeSet, VecDeque};
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_chain::{History, HistoryError};
use albatross_consensus::{Finality, check_body};
use albatross_disk::DiskError;
use albatross_light::Fault;
use albatross_types::{Ballot, Block, BlockId, Direction, Epoch, Event, HeaderKind, Height, Justification, Outcome};

use super::Archive;
use crate::index::TransactionIndex;

/// Damage beyond this many blocks is noted when it is read again, after some of them have been mended.
const MOST_DAMAGED_BLOCKS: usize = 1_024;
/// A run is made again in parts that end at either count. That bounds the memory, and the wait of the archive's other work.
const BLOCKS_PER_PART: usize = 4_096;
const TRANSACTIONS_PER_PART: usize = 15_000;

/// A run of the index that is being made again.
pub(super) struct RunCopy {
    heights: RangeInclusive<Height>,
    /// The first block that it lacks.
    next: Height,
    index: TransactionIndex,
}

/// The final blocks that could not be read, and are wanted from peers.
#[derive(Clone, Default)]
pub struct DamagedBlocks(Arc<Mutex<VecDeque<Height>>>);

impl DamagedBlocks {
    /// Each comes in turn, so one that no peer has does not hold up the others.
    pub fn next_wanted(&self) -> Option<Height> {
        let mut heights = self.heights();
        let height = heights.pop_front()?;
        heights.push_back(height);
        Some(height)
    }

    pub(super) fn note(&self, height: Height, error: &DiskError) {
        let mut heights = self.heights();
        let is_new = !heights.contains(&height) && heights.len() < MOST_DAMAGED_BLOCKS;
        if is_new && matches!(error, DiskError::Damaged { .. }) {
            heights.push_back(height);
        }
    }

    pub(super) fn forget_through(&self, last: Height) {
        self.heights().retain(|height| *height > last);
    }

    fn heights(&self) -> MutexGuard<'_, VecDeque<Height>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Archive {
    pub fn damaged_blocks(&self) -> DamagedBlocks {
        self.damaged_blocks.clone()
    }

    /// Writes a peer's copy of a damaged block in its place. The inner error is the peer's fault.
    pub fn mend_block(&self, block: &Block) -> Result<Result<(), Fault>, HistoryError> {
        let height = block.header.height;
        if !self.damaged_blocks.heights().contains(&height) {
            return Ok(Ok(()));
        }
        let stored = self.stored_block(height)?;
        let is_ours = self.height_of(&block.header.hash())? == Some(height)
            && check_body(&self.sources.spec.params, &block.header, &block.body).is_ok()
            && self.is_justified(block, &stored.outcome)?;
        if !is_ours {
            return Ok(Err(Fault(format!("its block {height} is not the final one of this chain"))));
        }
        // If it cannot be written, another copy would not help.
        self.damaged_blocks.heights().retain(|other| *other != height);
        self.sources.log.mend(stored.place, block)?;
        tracing::warn!(height = height.0, "mended a damaged block of the log with a peer's copy");
        Ok(Ok(()))
    }

    /// Makes the next part of a damaged run of the index again. It does nothing unless a read or a merge has found damage.
    ///
    /// After an error the archive must not be used again.
    pub fn mend(&mut self) -> Result<(), DiskError> {
        self.check_database()?;
        let Some(heights) = self.index.damaged_heights().filter(|heights| *heights.end() <= self.height) else {
            return Ok(());
        };
        let mut copy = match self.run_copy.take().filter(|copy| copy.heights == heights) {
            Some(copy) => copy,
            None => RunCopy { next: *heights.start(), heights, index: self.index.start_mending()? },
        };
        if let Err(error) = self.copy_part(&mut copy) {
            tracing::error!(%error, "a damaged run of the index cannot be made again yet");
            self.index.forget_damage();
        }
        let [first, last] = [copy.heights.start().0, copy.heights.end().0];
        if copy.next.0 <= last {
            self.run_copy = Some(copy);
            return self.check_database();
        }
        tracing::warn!(first, last, "made a damaged run of the index again from the log");
        self.index.mend(copy.index)
    }

    /// If the database is damaged, it fails, and makes the next start rebuild the archive.
    pub(super) fn check_database(&self) -> Result<(), DiskError> {
        if !self.database.is_damaged() {
            return Ok(());
        }
        self.state.disk.discard().map_err(|error| self.error(error))?;
        Err(self.error("its database is damaged; the next start rebuilds it from the block log"))
    }

    fn copy_part(&self, copy: &mut RunCopy) -> Result<(), HistoryError> {
        let mut height = copy.next.max(self.oldest().next());
        let mut part = Vec::new();
        let mut payees = BTreeSet::new();
        let mut transactions = 0;
        while height <= *copy.heights.end() && part.len() < BLOCKS_PER_PART && transactions < TRANSACTIONS_PER_PART {
            let entry = self.entry(height)?;
            let payments = self.recorded_changes(height)?.into_iter().filter(|it| it.direction == Direction::In);
            payees.extend(payments.map(|change| (height, change.address)));
            transactions += entry.transactions.len();
            part.push(Ok(entry));
            height = height.next();
        }
        copy.index.add(part.into_iter(), &payees, false)?;
        copy.next = height;
        Ok(())
    }

    /// A block's hash does not cover its justification, and a peer's may be another than ours was.
    fn is_justified(&self, block: &Block, outcome: &Outcome) -> Result<bool, HistoryError> {
        let spec = &self.sources.spec;
        let height = block.header.height;
        let epoch_start = self.finality_after(spec.params.epoch_of(height).previous())?;
        let validators = &epoch_start.validators;
        Ok(match (&block.header.kind, &block.justification) {
            (HeaderKind::Micro { .. }, Justification::Owner(signature)) => {
                let producer = outcome.producer.and_then(|address| validators.find(&address));
                let message = block.header.signed_message(&spec.id);
                producer.is_some_and(|(_, member)| member.keys.signing.verify(&message, signature))
            }
            (HeaderKind::Skip, Justification::Skip(certificate)) => {
                let parent_seed = self.entry(Height(height.0 - 1))?.block.header.seed;
                outcome.events.iter().any(|event| {
                    let Event::Penalty { slot, .. } = *event else { return false };
                    let ballot = Ballot::Skip { height, parent_seed, slot };
                    validators.verify(&spec.id, &ballot, certificate, spec.params.quorum()).is_ok()
                })
            }
            _ => epoch_start.advanced(spec, block).is_ok(),
        })
    }

    fn finality_after(&self, epoch: Epoch) -> Result<Finality, HistoryError> {
        let missing = || self.error(format!("the election block of epoch {epoch} is not here"));
        let (header, validators) = match epoch {
            Epoch(0) => (self.sources.genesis.block.header.clone(), self.sources.first_validators.clone()),
            _ => {
                let Block { header, body, .. } =
                    self.election(&self.sources.spec.params, epoch)?.ok_or_else(missing)?;
                (header, body.validators.ok_or_else(missing)?)
            }
        };
        let hash = if epoch == Epoch(0) { self.sources.genesis.hash } else { header.hash() };
        let block = BlockId { height: header.height, hash };
        Ok(Finality { block, timestamp: header.timestamp, election_hash: hash, validators })
    }
}
