//! Opening a data folder, and making the chain's outputs durable.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use albatross_chain::{Chain, History, Node, Options, Output};
use albatross_consensus::ChainSpec;
use albatross_disk::{DiskError, FolderLock};
use albatross_trie::Volume;
use albatross_types::{Block, Genesis, Hash, Height};

use crate::archive::{Archive, FinalBatch, Sources};
use crate::base::Bases;
use crate::elections::Elections;
use crate::log::{BlockLog, LogFolder, Place};
use crate::salvage::{finish_salvage, salvage};
use crate::state_disk::FileDisk;
use crate::state_store::StateDisk;

pub struct Storage {
    log: BlockLog,
    open_batch: OpenBatch,
    prunes: bool,
    state_disk: Arc<FileDisk>,
    volume: Volume,
    _lock: Arc<FolderLock>,
}

struct OpenBatch {
    /// Where the log has its blocks.
    places: HashMap<Hash, Place>,
    elections: Elections,
}

impl Storage {
    /// Restores the chain as it was when its last block was synced.
    pub fn open(data_dir: &Path, genesis: &Genesis, options: Options) -> Result<(Self, Archive, Chain), DiskError> {
        let lock = Arc::new(FolderLock::acquire(data_dir)?);
        Self::restore(data_dir, genesis, options, lock, |_| ()).map_err(with_advice)
    }

    /// [`Self::open`], for a store that is to run among peers.
    ///
    /// It calls [`Chain::store_bodies`] after each block, so that a replay needs no more memory than a run. If it needs a
    /// damaged block or base, it moves the chain from there on aside, and returns the chain before it.
    pub fn open_to_run(
        data_dir: &Path,
        genesis: &Genesis,
        options: Options,
    ) -> Result<(Self, Archive, Chain), DiskError> {
        let lock = Arc::new(FolderLock::acquire(data_dir)?);
        loop {
            match Self::restore(data_dir, genesis, options, lock.clone(), Chain::store_bodies) {
                Ok(restored) => return Ok(restored),
                Err(error) => salvage(data_dir, genesis, error).map_err(with_advice)?,
            }
        }
    }

    /// Not durable until [`Self::sync`].
    pub fn append(&mut self, node: &Node) -> Result<(), DiskError> {
        self.open_batch.places.insert(node.hash(), self.log.append(&node.entry.block)?);
        Ok(())
    }

    /// It also fails if the state could not be written, since that stays in memory for as long as the store goes on.
    pub fn sync(&mut self) -> Result<(), DiskError> {
        self.log.sync()?;
        self.volume.check_writes().map_err(|error| DiskError::at(&self.state_disk.pages_path())(error))
    }

    /// Syncs the log, so that the archive is never ahead of it, and returns the batch for the archive.
    pub fn finalize(&mut self, blocks: &[Arc<Node>]) -> Result<Option<FinalBatch>, DiskError> {
        self.sync()?;
        let Some(mut batch) = self.open_batch.close(blocks)? else { return Ok(None) };
        // Whole segments are pruned, so a full node gives each epoch its own.
        if self.prunes && batch.end.tip.election_hash == batch.end.tip.hash {
            batch.place = self.log.start_segment()?;
        }
        Ok(Some(batch))
    }

    /// For a chain that starts again elsewhere. Returns where the log will have its blocks.
    pub fn break_off(&mut self) -> Result<Place, DiskError> {
        self.open_batch.places.clear();
        self.log.start_segment()
    }

    pub fn elections(&self) -> &Elections {
        &self.open_batch.elections
    }

    fn restore(
        data_dir: &Path,
        genesis: &Genesis,
        options: Options,
        lock: Arc<FolderLock>,
        after_block: fn(&mut Chain),
    ) -> Result<(Self, Archive, Chain), DiskError> {
        let genesis_node = Node::genesis(genesis);
        finish_salvage(data_dir, genesis_node.hash())?;
        let sources = Sources::open(data_dir, ChainSpec::of(genesis), &genesis_node, options.keep_epochs)?;
        let Sources { spec, log: folder, elections, bases, .. } = sources.clone();
        if let Some(base) = bases.current()? {
            if options.keep_epochs.is_none() {
                let advice = "set mode = \"full\", or give a history node an empty folder";
                return Err(DiskError::content(
                    data_dir,
                    format!("it has no blocks before {}; {advice}", base.height()),
                ));
            }
            folder.prune(base.place)?;
        }
        let (mut archive, root, place) = Archive::open(&data_dir.join("archive"), sources, genesis_node)?;
        let volume = root.position.state.pages().volume().clone();
        let mut chain = Chain::new(spec, root, options);
        let mut open_batch = OpenBatch { places: HashMap::new(), elections };
        let mut transactions = 0;
        let log = folder.replay(place, |place, block| {
            transactions += block.body.transactions.len();
            open_batch.places.insert(block.header.hash(), place);
            chain.replay(block).map_err(|reason| folder.error_at(place, reason))?;
            after_block(&mut chain);
            std::iter::from_fn(|| chain.poll_output()).try_for_each(|output| match output {
                Output::Finalize(blocks) => open_batch.close(&blocks)?.map_or(Ok(()), |batch| archive.store(&batch)),
                _ => Ok(()),
            })
        })?;
        tracing::info!(height = chain.tree().head().height().0, transactions, "replayed the block log");
        if let Some(trusted) = options.trusted.filter(|trusted| trusted.height <= chain.tree().root().height())
            && let Some(ours) = trusted_election(&archive, &spec, trusted.height)?
            && ours.header.hash() != trusted.hash
        {
            let advice = "check trusted_election, and if it is right, move the data folder away";
            let reason =
                format!("its block {} is {}, not the trusted one; {advice}", trusted.height, ours.header.hash());
            return Err(DiskError::content(data_dir, reason));
        }
        let prunes = options.keep_epochs.is_some();
        let state_disk = archive.state_disk().clone();
        Ok((Self { log, open_batch, prunes, state_disk, volume, _lock: lock }, archive, chain))
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        self.state_disk.close();
    }
}

/// A damaged file of it is made again from the log, if that still has the block.
fn trusted_election(archive: &Archive, spec: &ChainSpec, height: Height) -> Result<Option<Block>, DiskError> {
    archive.election(&spec.params, spec.params.epoch_of(height)).map_err(|error| archive.error(error))
}

fn with_advice(error: DiskError) -> DiskError {
    let DiskError::Damaged { path, offset } = error else { return error };
    let advice = "move the data folder away and the node will fetch the chain from its peers";
    DiskError::content(&path, format!("it is damaged at byte {offset}; {advice}"))
}

impl Sources {
    pub fn open(data_dir: &Path, spec: ChainSpec, genesis: &Node, keep_epochs: Option<u64>) -> Result<Self, DiskError> {
        let log = LogFolder::open(&data_dir.join("blocks"), spec.id)?;
        let elections = Elections::open(data_dir, spec)?;
        let first_validators = genesis.tip().validators.clone();
        let genesis = genesis.entry.clone();
        let bases = Bases::new(data_dir, spec.id);
        Ok(Self { spec, genesis, first_validators, log, bases, elections, keep_epochs })
    }
}

impl OpenBatch {
    fn close(&mut self, blocks: &[Arc<Node>]) -> Result<Option<FinalBatch>, DiskError> {
        let places = std::mem::take(&mut self.places);
        let Some(last) = blocks.last() else { return Ok(None) };
        if last.entry.block.body.validators.is_some() {
            self.elections.put(&last.entry.block)?;
        }
        let changes_of = |node: &Arc<Node>| (node.height(), node.position.state.recorded_changes().clone());
        Ok(Some(FinalBatch {
            blocks: blocks.iter().map(|node| (node.entry.clone(), places[&node.hash()])).collect(),
            end: last.position.clone(),
            place: places[&last.hash()],
            recorded_changes: blocks.iter().map(changes_of).collect(),
        }))
    }
}
