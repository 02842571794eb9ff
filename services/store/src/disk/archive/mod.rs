//! The final state in pages, and the indexes of final blocks.
//!
//! sled does not sync, so nothing here is trusted after a restart before it is checked against the log
//! and the state root. A batch is written pages first, then the checkpoint, then the removals.

mod pruning;
mod reading;

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;

use albatross_consensus::{ChainSpec, Tip};
use albatross_disk::DiskError;
use albatross_ledger::{Position, State};
use albatross_messages::{EpochRecord, EpochReport};
use albatross_trie::Trie;
use albatross_types::{Canonical, ChainId, Format, Height, MountainRange, Outcome};
use borsh::{BorshDeserialize, BorshSerialize};
use tokio::sync::watch;

use super::Elections;
use super::base::{Base, Bases};
use super::database::{Database, Key};
use super::index::TransactionIndex;
use super::log::{LogFolder, Place};
use crate::reports::{self, ReportChanges};
use crate::{Entry, History, HistoryError, Node};

pub struct Archive {
    sources: Sources,
    database: Database,
    index: TransactionIndex,
    /// The base's block, or genesis.
    first: Arc<Entry>,
    oldest: watch::Sender<Height>,
    /// The state whose pages are in the database, its height, and the hashes of the blocks up to it.
    stored: Trie,
    height: Height,
    history: MountainRange,
    /// The database has nothing of the blocks under this one.
    pruned_under: Height,
    /// A lookup mostly reads one block twice.
    last_read: RefCell<Option<Arc<Entry>>>,
}

/// What an archive is made from.
#[derive(Clone)]
pub(super) struct Sources {
    pub spec: ChainSpec,
    pub genesis: Arc<Entry>,
    pub log: LogFolder,
    pub bases: Bases,
    pub elections: Elections,
    pub keep_epochs: Option<u64>,
}

/// A batch that is final, with where the log has its blocks.
pub(crate) struct FinalBatch {
    pub blocks: Vec<(Arc<Entry>, Place)>,
    pub end: Position,
    /// The log's blocks after this place are the batch's descendants.
    pub place: Place,
}

/// The last macro block that is wholly in the database.
#[derive(BorshSerialize, BorshDeserialize)]
struct Checkpoint {
    format: Format<2>,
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
    /// Returns the last macro block that it holds and where the log goes on. If anything is amiss, it
    /// starts again from the base or from genesis.
    pub(super) fn open(path: &Path, sources: Sources, genesis: Node) -> Result<(Self, Arc<Node>, Place), DiskError> {
        let base = sources.bases.current()?;
        if path.exists() {
            match Self::restore(path, &sources, base.as_ref()) {
                Ok(restored) => return Ok(restored),
                Err(error) => tracing::warn!(%error, "the database is unusable; rebuilding it from the block log"),
            }
            std::fs::remove_dir_all(path).map_err(DiskError::at(path))?;
        }
        tracing::info!("building the archive from the block log");
        let (root, history, place) = match &base {
            Some(base) => (base.node(sources.bases.state(base)?), base.landing.anchor.history.clone(), base.place),
            None => (genesis, MountainRange::default(), Place::default()),
        };
        let mut archive = Self::attach(path, &sources, base.as_ref())?;
        archive.start_at(&root, history)?;
        Ok((archive, Arc::new(root), place))
    }

    /// [`Self::open`], which fails in place of repairing.
    pub(super) fn restore(
        path: &Path,
        sources: &Sources,
        base: Option<&Base>,
    ) -> Result<(Self, Arc<Node>, Place), HistoryError> {
        let mut archive = Self::attach(path, sources, base)?;
        let database = &archive.database;
        let checkpoint = database.get::<Checkpoint>(&Key::Checkpoint)?.filter(|it| it.chain_id == sources.spec.id);
        let Checkpoint { tip, pruned_under, .. } =
            checkpoint.ok_or_else(|| database.error("it has no checkpoint of this chain"))?;
        let (height, entry) = (tip.header.height, archive.entry(tip.header.height)?);
        if entry.hash != tip.hash || entry.block.header != tip.header || height < archive.oldest() {
            return Err(database.error(format!("its block {height} is not the log's")).into());
        }
        let trie = Trie::from_pages(tip.header.state_root, |hash| database.get(&Key::Page(*hash)).ok()?);
        let trie = trie.map_err(|error| database.error(error))?;
        let place = match base.filter(|base| base.height() == height) {
            Some(base) => base.place,
            None => database.get::<StoredBlock>(&Key::Block(height))?.map(|stored| stored.place).unwrap_or_default(),
        };
        (archive.stored, archive.height) = (trie.clone(), height);
        (archive.history, archive.pruned_under) = (tip.history.clone(), pruned_under);
        Ok((archive, Arc::new(Node::at_macro(entry, Position { tip, state: State::from_trie(trie) })), place))
    }

    pub(crate) fn store(&mut self, batch: &FinalBatch) -> Result<(), DiskError> {
        let (params, height) = (self.sources.spec.params, batch.end.tip.header.height);
        let entries: Vec<_> = batch.blocks.iter().map(|(entry, _)| entry.clone()).collect();
        let prunes_here = self.sources.keep_epochs.filter(|_| params.is_election(height));
        self.index.add(&entries, prunes_here.is_some())?;
        let mut writer = self.database.writer();
        for (entry, place) in &batch.blocks {
            let (height, outcome, regular_blocks) = (entry.id().height, entry.outcome.clone(), entry.regular_blocks);
            writer.put(Key::Block(height), &StoredBlock { place: *place, outcome, regular_blocks });
            writer.put(Key::BlockHash(entry.hash), &height);
            self.history.push_noting(entry.hash, |subtree, hash| writer.put(Key::Subtree(subtree), &hash));
        }
        writer.finish()?;
        if let Some((keep_epochs, last)) = prunes_here.zip(entries.last()) {
            self.move_base(keep_epochs, last, batch)?;
        }
        self.forget_old_blocks()?;
        self.store_state(&entries, &batch.end)
    }

    /// Has the first block that it can read, at each change.
    pub(crate) fn watch_oldest(&self) -> watch::Receiver<Height> {
        self.oldest.subscribe()
    }

    pub fn oldest(&self) -> Height {
        self.first.id().height
    }

    fn attach(path: &Path, sources: &Sources, base: Option<&Base>) -> Result<Self, DiskError> {
        let first = base.map_or_else(|| sources.genesis.clone(), Base::entry);
        let (height, database) = (first.id().height, Database::open(path)?);
        Ok(Self {
            index: TransactionIndex::open(&path.join("index"), sources.spec.id)?,
            sources: sources.clone(),
            database,
            first,
            oldest: watch::Sender::new(height),
            stored: Trie::default(),
            height,
            history: MountainRange::default(),
            pruned_under: height,
            last_read: RefCell::default(),
        })
    }

    /// Fills an empty database. `history` is that of the blocks before `root`.
    fn start_at(&mut self, root: &Node, mut history: MountainRange) -> Result<(), DiskError> {
        let mut writer = self.database.writer();
        history.peaks().for_each(|(subtree, hash)| writer.put(Key::Subtree(subtree), &hash));
        history.push_noting(root.hash(), |subtree, hash| writer.put(Key::Subtree(subtree), &hash));
        writer.finish()?;
        (self.stored, self.history, self.pruned_under) = (Trie::default(), history, root.height());
        self.store_state(&[], &root.position)
    }

    fn store_state(&mut self, blocks: &[Arc<Entry>], end: &Position) -> Result<(), DiskError> {
        let (spec, mut writer) = (&self.sources.spec, self.database.writer());
        let old_pages =
            end.state.trie().visit_pages_since(&self.stored, |hash, page| writer.put(Key::Page(hash), &page));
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
        self.database.write_at_once(last_writes)?;
        let mut writer = self.database.writer();
        old_pages.into_iter().for_each(|hash| writer.remove(Key::Page(hash)));
        writer.finish()?;
        (self.stored, self.height) = (end.state.trie().clone(), end.tip.header.height);
        self.database.flush()
    }
}
