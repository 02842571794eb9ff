//! The only module that names sled: the final state in pages, and the indexes of final blocks.
//!
//! sled does not sync, so nothing here is trusted after a restart before it is checked against the log
//! and the state root. A batch is written pages first, then the checkpoint, then the removals.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use albatross_consensus::{ChainSpec, Tip};
use albatross_disk::DiskError;
use albatross_ledger::{Position, State};
use albatross_messages::{EpochRecord, EpochReport};
use albatross_trie::Trie;
use albatross_types::{Address, Canonical, ChainId, Epoch, Format, Hash, Height, Outcome, Transaction};
use borsh::{BorshDeserialize, BorshSerialize};

use super::log::{LogFolder, Place};
use crate::reports::{self, ReportChanges};
use crate::{Entry, History, HistoryError, Node};

/// sled takes many times its cache setting, and more the larger a batch is.
const CACHE_BYTES: u64 = 4 << 20;
const WRITES_PER_BATCH: usize = 1_000;

pub struct Archive {
    spec: ChainSpec,
    path: PathBuf,
    database: sled::Db,
    log: LogFolder,
    genesis: Arc<Entry>,
    /// The state whose pages are in the database.
    stored: Trie,
}

/// A batch that is final, with where the log has its blocks.
pub(crate) struct FinalBatch {
    pub blocks: Vec<(Arc<Entry>, Place)>,
    pub end: Position,
}

#[derive(BorshSerialize)]
enum Key {
    Checkpoint,
    Page(Hash),
    Block(Height),
    BlockHash(Hash),
    Transaction(Hash),
    Record(Epoch, Address),
    Delegations(Epoch, Address, u32),
}

/// The last macro block that is wholly in the database.
#[derive(BorshSerialize, BorshDeserialize)]
struct Checkpoint {
    format: Format<1>,
    chain_id: ChainId,
    tip: Tip,
}

#[derive(BorshSerialize, BorshDeserialize)]
struct StoredBlock {
    place: Place,
    outcome: Outcome,
    regular_blocks: u64,
}

impl Archive {
    /// Returns the last macro block that it holds and where the log has it. If anything is amiss, it
    /// starts again from genesis.
    pub(crate) fn open(
        path: &Path,
        spec: ChainSpec,
        genesis: Node,
        log: LogFolder,
    ) -> Result<(Self, Arc<Node>, Option<Place>), DiskError> {
        let attach = || {
            let (database, log, genesis) = (open_database(path)?, log.clone(), genesis.entry.clone());
            Ok::<_, DiskError>(Self { spec, path: path.into(), database, log, genesis, stored: Trie::default() })
        };
        if path.exists() {
            let restored = attach().map_err(|error| HistoryError(error.to_string())).and_then(|mut archive| {
                let (root, place) = archive.restore()?;
                Ok((archive, Arc::new(root), place))
            });
            match restored {
                Ok(restored) => return Ok(restored),
                Err(HistoryError(reason)) => {
                    tracing::warn!(reason, "the database is unusable; rebuilding it from the block log")
                }
            }
            std::fs::remove_dir_all(path).map_err(DiskError::at(path))?;
        }
        tracing::info!("building the archive from the block log");
        let mut archive = attach()?;
        archive.store(&FinalBatch { blocks: Vec::new(), end: genesis.position.clone() })?;
        Ok((archive, Arc::new(genesis), None))
    }

    pub(crate) fn store(&mut self, batch: &FinalBatch) -> Result<(), DiskError> {
        let pages = batch.end.state.trie().pages_since(&self.stored);
        self.write_all(pages.added.iter().map(|(hash, page)| (Key::Page(*hash), Some(page.encode()))))?;
        for (entry, place) in &batch.blocks {
            let height = entry.block.header.height;
            let stored =
                StoredBlock { place: *place, outcome: entry.outcome.clone(), regular_blocks: entry.regular_blocks };
            let block = [(Key::Block(height), stored.encode()), (Key::BlockHash(entry.hash), height.encode())];
            let transactions =
                (0u32..).zip(&entry.transactions).map(|(at, hash)| (Key::Transaction(*hash), (height, at).encode()));
            self.write_all(block.into_iter().chain(transactions).map(|(key, value)| (key, Some(value))))?;
        }
        let entries: Vec<_> = batch.blocks.iter().map(|(entry, _)| entry.clone()).collect();
        let changes = ReportChanges::of_batch(&self.spec.params, &entries, &batch.end);
        for (&(epoch, validator), delegations) in &changes.delegations {
            let pages = (0..).zip(delegations.chunks(EpochReport::PAGE_SIZE));
            self.write_all(
                pages.map(|(number, page)| (Key::Delegations(epoch, validator, number), Some(page.to_vec().encode()))),
            )?;
        }

        // The records are sums, so they move in one step with the checkpoint and a replay adds nothing twice.
        let checkpoint = Checkpoint { format: Format, chain_id: self.spec.id, tip: batch.end.tip.clone() };
        let mut last_writes = vec![(Key::Checkpoint, Some(checkpoint.encode()))];
        for (&(epoch, validator), more) in &changes.records {
            let key = Key::Record(epoch, validator);
            let mut record: EpochRecord =
                self.get(&key).map_err(|error| DiskError::content(&self.path, error))?.unwrap_or_default();
            reports::add(&mut record, more);
            last_writes.push((key, Some(record.encode())));
        }
        self.write_at_once(last_writes)?;
        self.write_all(pages.removed.iter().map(|hash| (Key::Page(*hash), None)))?;
        self.stored = batch.end.state.trie().clone();
        self.database.flush().map(drop).map_err(|error| DiskError::content(&self.path, error))
    }

    pub fn epoch_report(
        &self,
        validator: Address,
        epoch: Epoch,
        page: u32,
    ) -> Result<Option<EpochReport>, HistoryError> {
        let Some(record) = self.get(&Key::Record(epoch, validator))? else { return Ok(None) };
        Ok(Some(EpochReport {
            record,
            delegations: self.get(&Key::Delegations(epoch, validator, page))?.unwrap_or_default(),
        }))
    }

    fn restore(&mut self) -> Result<(Node, Option<Place>), HistoryError> {
        let checkpoint =
            self.get::<Checkpoint>(&Key::Checkpoint)?.filter(|checkpoint| checkpoint.chain_id == self.spec.id);
        let tip = checkpoint.ok_or_else(|| HistoryError("it has no checkpoint of this chain".into()))?.tip;
        let (height, entry) = (tip.header.height, self.entry(tip.header.height)?);
        if entry.hash != tip.hash || entry.block.header != tip.header {
            return Err(HistoryError(format!("its block {height} is not the log's")));
        }
        let trie = Trie::from_pages(tip.header.state_root, |hash| self.get(&Key::Page(*hash)).ok()?);
        self.stored = trie.map_err(|error| HistoryError(error.to_string()))?;
        let place = self.get::<StoredBlock>(&Key::Block(height))?.map(|stored| stored.place);
        Ok((Node::at_macro(entry, Position { tip, state: State::from_trie(self.stored.clone()) }), place))
    }

    fn get<T: Canonical>(&self, key: &Key) -> Result<Option<T>, HistoryError> {
        let value = self.database.get(key.bytes()).map_err(|error| HistoryError(error.to_string()))?;
        value.map(|bytes| T::decode(&bytes).map_err(|error| HistoryError(error.to_string()))).transpose()
    }

    fn write_all(&self, writes: impl Iterator<Item = (Key, Option<Vec<u8>>)>) -> Result<(), DiskError> {
        let mut writes = writes.peekable();
        while writes.peek().is_some() {
            self.write_at_once(writes.by_ref().take(WRITES_PER_BATCH))?;
        }
        Ok(())
    }

    /// `None` removes a key.
    fn write_at_once(&self, writes: impl IntoIterator<Item = (Key, Option<Vec<u8>>)>) -> Result<(), DiskError> {
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(key.bytes(), value),
                None => batch.remove(key.bytes()),
            }
        }
        self.database.apply_batch(batch).map_err(|error| DiskError::content(&self.path, error))
    }
}

impl History for Archive {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError> {
        if height == Height(0) {
            return Ok(self.genesis.clone());
        }
        let StoredBlock { place, outcome, regular_blocks } = self
            .get(&Key::Block(height))?
            .ok_or_else(|| HistoryError(format!("block {height} is not in the index")))?;
        let block = self.log.read(place).map_err(|error| HistoryError(error.to_string()))?;
        let transactions = block.body.transactions.iter().map(Transaction::hash).collect();
        Ok(Arc::new(Entry { hash: block.header.hash(), block, transactions, outcome, regular_blocks }))
    }

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError> {
        if *block == self.genesis.hash { Ok(Some(Height(0))) } else { self.get(&Key::BlockHash(*block)) }
    }

    fn locate(&self, transaction: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        self.get(&Key::Transaction(*transaction))
    }
}

impl Key {
    fn bytes(&self) -> Vec<u8> {
        borsh::to_vec(self).expect("encoding into memory cannot fail")
    }
}

fn open_database(path: &Path) -> Result<sled::Db, DiskError> {
    // A kill during an earlier open can leave one of these, and sled then refuses to start.
    for entry in std::fs::read_dir(path).into_iter().flatten().flatten() {
        if entry.path().extension().is_some_and(|extension| extension == "generating") {
            std::fs::remove_file(entry.path()).map_err(DiskError::at(path))?;
        }
    }
    let config = sled::Config::new().path(path).cache_capacity(CACHE_BYTES).flush_every_ms(None);
    config.open().map_err(|error| DiskError::content(path, error))
}
