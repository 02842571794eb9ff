//! A recent final state, and the indexes of final blocks.
//!
//! sled does not sync, so nothing here is trusted after a restart before it is checked against the log
//! and the state root. A batch is written indexes first, then the checkpoint, then the state if that is due.

mod changes;
mod clearing;
mod mending;
mod opening;
mod pruning;
mod reading;
mod state;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use albatross_chain::reports::{self, ReportChanges};
use albatross_chain::{Entry, History, HistoryError, Node};
use albatross_consensus::{ChainSpec, Tip};
use albatross_disk::DiskError;
use albatross_ledger::{Position, State};
use albatross_messages::{EpochRecord, EpochReport};
use albatross_types::{
    Address, BalanceChange, Canonical, ChainId, Direction, Format, Height, MountainRange, Outcome, ValidatorSet,
};
use borsh::{BorshDeserialize, BorshSerialize};
pub use mending::DamagedBlocks;
use mending::RunCopy;
use opening::OpeningState;
use state::StoredState;
use tokio::sync::watch;

use crate::base::{Base, Bases};
use crate::database::{Database, Key};
use crate::elections::Elections;
use crate::index::TransactionIndex;
use crate::log::{LogFolder, Place};
use crate::state_disk::FileDisk;

/// Their postings are sorted in memory, where they take 3 MB.
const TRANSACTIONS_PER_RUN: usize = 60_000;

pub struct Archive {
    sources: Sources,
    database: Database,
    index: TransactionIndex,
    /// The base's block, or genesis.
    first: Arc<Entry>,
    oldest: watch::Sender<Height>,
    /// That of the checkpoint, or an earlier one.
    state: StoredState,
    /// The state after the first block.
    opening: OpeningState,
    /// The checkpoint's height, and the hashes of the blocks up to it.
    height: Height,
    history: MountainRange,
    /// The database has nothing of the blocks under this one.
    pruned_under: Height,
    /// A lookup mostly reads one block twice.
    last_read: RefCell<Option<Arc<Entry>>>,
    damaged_blocks: DamagedBlocks,
    run_copy: Option<RunCopy>,
}

/// What an archive is made from.
#[derive(Clone)]
pub(super) struct Sources {
    pub spec: ChainSpec,
    pub genesis: Arc<Entry>,
    pub first_validators: Arc<ValidatorSet>,
    pub log: LogFolder,
    pub bases: Bases,
    pub elections: Elections,
    pub keep_epochs: Option<u64>,
}

/// A batch that is final, with where the log has its blocks.
pub struct FinalBatch {
    pub blocks: Vec<(Arc<Entry>, Place)>,
    pub end: Position,
    /// The log's blocks after this place are the batch's descendants.
    pub place: Place,
    /// Each block's changes of balances, apart from its fees and transfers.
    pub(crate) recorded_changes: Vec<(Height, Arc<[BalanceChange]>)>,
}

impl Sources {
    /// An entry with its transactions, which are read from the log if they have left memory.
    fn whole(&self, entry: &Arc<Entry>, place: Place) -> Result<Arc<Entry>, DiskError> {
        match entry.is_whole() {
            true => Ok(entry.clone()),
            false => Ok(Arc::new(entry.with_transactions(self.log.read(place)?.body.transactions))),
        }
    }
}

impl FinalBatch {
    fn payees(&self) -> BTreeSet<(Height, Address)> {
        let mut payees = BTreeSet::new();
        for (height, changes) in &self.recorded_changes {
            let payments = changes.iter().filter(|change| change.direction == Direction::In);
            payees.extend(payments.map(|change| (*height, change.address)));
        }
        payees
    }
}

/// The last macro block that the indexes and the reports cover.
#[derive(BorshSerialize, BorshDeserialize)]
struct Checkpoint {
    format: Format<4>,
    chain_id: ChainId,
    tip: Tip,
    pruned_under: Height,
}

#[derive(BorshSerialize, BorshDeserialize)]
struct StoredBlock {
    place: Place,
    outcome: Outcome,
    regular_blocks: u64,
}

impl Archive {
    /// Returns the macro block whose state it holds and where the log goes on. If anything is amiss, it
    /// starts again from the base or from genesis.
    pub(super) fn open(path: &Path, sources: Sources, genesis: Node) -> Result<(Self, Arc<Node>, Place), DiskError> {
        let base = sources.bases.current()?;
        if path.exists() {
            Self::migrate(path, &sources)?;
            match Self::restore(path, &sources, base.as_ref()) {
                Ok(restored) if base.is_some() => return Ok(restored),
                Ok(restored) => return restored.0.opening.mend_genesis(&genesis.position.state).map(|()| restored),
                Err(error) => tracing::warn!(%error, "the archive is of another release or unusable, so it is rebuilt"),
            }
            clearing::remove_own_files(path)?;
        }
        albatross_disk::create_folder(path)?;
        tracing::info!("building the archive from the block log");
        let state = StoredState::create(path, sources.spec.id)?;
        let volume = state.store.volume();
        let (root, history, place) = match &base {
            Some(base) => {
                (base.node(sources.bases.state(base, volume)?), base.start_point.anchor.history.clone(), base.place)
            }
            None => {
                let state = State::from_pages(genesis.position.state.pages().moved_to(volume));
                let root = Node::at_macro(genesis.entry, Position { tip: genesis.position.tip, state });
                (root, MountainRange::default(), Place::default())
            }
        };
        let mut archive = Self::attach(path, &sources, base.as_ref(), Database::open(path)?, state)?;
        archive.start_at(&root, history)?;
        Ok((archive, Arc::new(root), place))
    }

    /// Brings what an earlier release has left in the folder into today's form.
    pub(super) fn migrate(path: &Path, sources: &Sources) -> Result<(), DiskError> {
        StoredState::migrate(path, sources.spec.id)
    }

    /// [`Self::open`], which fails in place of repairing.
    pub(super) fn restore(
        path: &Path,
        sources: &Sources,
        base: Option<&Base>,
    ) -> Result<(Self, Arc<Node>, Place), HistoryError> {
        let database = Database::open(path)?;
        let checkpoint = database.get::<Checkpoint>(&Key::Checkpoint)?.filter(|it| it.chain_id == sources.spec.id);
        let Checkpoint { tip, pruned_under, .. } =
            checkpoint.ok_or_else(|| database.error("it has no checkpoint of this chain"))?;
        let (state, position) = StoredState::open(path, sources.spec.id)?;
        let mut archive = Self::attach(path, sources, base, database, state)?;
        let database = &archive.database;
        let logged = |found: &Tip| -> Result<Arc<Entry>, HistoryError> {
            let height = found.header.height;
            let entry = archive.entry(found.header.height)?;
            let is_sound = entry.hash == found.hash && entry.block.header == found.header;
            match is_sound && (archive.oldest()..=tip.header.height).contains(&height) {
                true => Ok(entry),
                false => Err(database.error(format!("its block {height} is not the log's")).into()),
            }
        };
        logged(&tip)?;
        archive.opening.check()?;
        let height = position.tip.header.height;
        let entry = logged(&position.tip)?;
        let place = match base.filter(|base| base.height() == height) {
            Some(base) => base.place,
            None => database.get::<StoredBlock>(&Key::Block(height))?.map(|stored| stored.place).unwrap_or_default(),
        };
        archive.height = tip.header.height;
        archive.history = tip.history;
        archive.pruned_under = pruned_under;
        Ok((archive, Arc::new(Node::at_macro(entry, position)), place))
    }

    /// A replay also brings the batches between the stored state and the checkpoint.
    pub fn store(&mut self, batch: &FinalBatch) -> Result<(), DiskError> {
        let stored = self.store_batch(batch);
        self.check_database().and(stored)
    }

    fn store_batch(&mut self, batch: &FinalBatch) -> Result<(), DiskError> {
        let params = self.sources.spec.params;
        let height = batch.end.tip.header.height;
        let entries: Vec<_> = batch.blocks.iter().map(|(entry, _)| entry.clone()).collect();
        let prunes_here = self.sources.keep_epochs.filter(|_| params.is_election(height));
        if height > self.height {
            self.index_transactions(batch, prunes_here.is_some())?;
            self.store_blocks(batch)?;
            if let Some((keep_epochs, last)) = prunes_here.zip(entries.last()) {
                self.move_base(keep_epochs, last, batch)?;
            }
            self.forget_old_blocks()?;
            self.store_checkpoint(&entries, &batch.end)?;
        }
        // A later base would leave an earlier state without the blocks that follow it.
        if self.state.is_due_after(&entries) || prunes_here.is_some() {
            // A state that is ahead of the checkpoint would cost a rebuild.
            self.database.sync()?;
            self.state.write(&batch.end)?;
        }
        Ok(())
    }

    /// The files of the state.
    pub(crate) fn state_disk(&self) -> &Arc<FileDisk> {
        &self.state.disk
    }

    /// Has the first block that it can read, at each change.
    pub fn watch_oldest(&self) -> watch::Receiver<Height> {
        self.oldest.subscribe()
    }

    /// The block from which a restart would replay.
    pub fn state_height(&self) -> Result<Height, DiskError> {
        self.state.store.height().ok_or_else(|| self.database.error("it has no state yet"))
    }

    /// The last block in its indexes.
    pub fn newest(&self) -> Height {
        self.height
    }

    pub fn oldest(&self) -> Height {
        self.first.id().height
    }

    pub(crate) fn error(&self, reason: impl std::fmt::Display) -> DiskError {
        self.database.error(reason)
    }

    fn attach(
        path: &Path,
        sources: &Sources,
        base: Option<&Base>,
        database: Database,
        state: StoredState,
    ) -> Result<Self, DiskError> {
        let first = base.map_or_else(|| sources.genesis.clone(), Base::entry);
        let height = first.id().height;
        Ok(Self {
            index: TransactionIndex::open(&path.join("index"), sources.spec.id)?,
            sources: sources.clone(),
            database,
            first,
            oldest: watch::Sender::new(height),
            state,
            opening: match base {
                Some(_) => OpeningState::of_base(&sources.bases),
                None => OpeningState::of_genesis(path, sources.spec.id),
            },
            height,
            history: MountainRange::default(),
            pruned_under: height,
            last_read: RefCell::default(),
            damaged_blocks: DamagedBlocks::default(),
            run_copy: None,
        })
    }

    /// Fills an empty database. `history` is that of the blocks before `root`.
    fn start_at(&mut self, root: &Node, mut history: MountainRange) -> Result<(), DiskError> {
        let mut writer = self.database.writer();
        history.peaks().for_each(|(subtree, hash)| writer.put(Key::Subtree(subtree), &hash));
        history.push_noting(root.hash(), |subtree, hash| writer.put(Key::Subtree(subtree), &hash));
        writer.finish()?;
        self.history = history;
        self.pruned_under = root.height();
        if root.height() == Height(0) {
            self.opening.write_genesis(&root.position.state)?;
        }
        self.state.write(&root.position)?;
        self.store_checkpoint(&[], &root.position)
    }

    /// It takes a few blocks at a time, so that its memory does not grow with the batch.
    fn index_transactions(&mut self, batch: &FinalBatch, seals: bool) -> Result<(), DiskError> {
        let mut transactions = 0;
        let fills_a_run = |(entry, _): &(Arc<Entry>, Place)| {
            transactions += entry.transactions.len();
            let is_full = transactions >= TRANSACTIONS_PER_RUN;
            if is_full {
                transactions = 0;
            }
            is_full
        };
        let payees = batch.payees();
        let mut parts = batch.blocks.split_inclusive(fills_a_run).peekable();
        while let Some(part) = parts.next() {
            let blocks = part.iter().map(|(entry, place)| self.sources.whole(entry, *place));
            self.index.add(blocks, &payees, seals && parts.peek().is_none())?;
        }
        Ok(())
    }

    fn store_blocks(&mut self, batch: &FinalBatch) -> Result<(), DiskError> {
        let mut writer = self.database.writer();
        for (entry, place) in &batch.blocks {
            let height = entry.id().height;
            let outcome = entry.outcome.clone();
            let regular_blocks = entry.regular_blocks;
            writer.put(Key::Block(height), &StoredBlock { place: *place, outcome, regular_blocks });
            writer.put(Key::BlockHash(entry.hash), &height);
            self.history.push_noting(entry.hash, |subtree, hash| writer.put(Key::Subtree(subtree), &hash));
        }
        for (height, changes) in batch.recorded_changes.iter().filter(|(_, changes)| !changes.is_empty()) {
            writer.put(Key::RecordedChanges(*height), &changes.to_vec());
        }
        writer.finish()
    }

    fn store_checkpoint(&mut self, blocks: &[Arc<Entry>], end: &Position) -> Result<(), DiskError> {
        let spec = &self.sources.spec;
        let mut writer = self.database.writer();
        let changes = ReportChanges::of_batch(&spec.params, blocks, end);
        for (&(epoch, validator), delegations) in &changes.delegations {
            for (number, page) in (0..).zip(delegations.chunks(EpochReport::PAGE_SIZE)) {
                writer.put(Key::Delegations(epoch, validator, number), &page.to_vec());
            }
        }
        writer.finish()?;

        // The records are sums, so they move in one step with the checkpoint and a replay adds nothing twice.
        let checkpoint =
            Checkpoint { format: Format, chain_id: spec.id, tip: end.tip.clone(), pruned_under: self.pruned_under };
        let mut last_writes = vec![(Key::Checkpoint, Some(checkpoint.encode()))];
        for (&(epoch, validator), more) in &changes.records {
            let key = Key::Record(epoch, validator);
            let mut record: EpochRecord = self.database.get(&key)?.unwrap_or_default();
            reports::add(&mut record, more);
            last_writes.push((key, Some(record.encode())));
        }
        self.height = end.tip.header.height;
        self.database.write_at_once(last_writes)?;
        self.database.flush()
    }
}
