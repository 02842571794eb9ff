//! Opening a data folder, and making the chain's outputs durable.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use albatross_consensus::ChainSpec;
use albatross_disk::{DiskError, FolderLock};
use albatross_types::{Genesis, Hash};

use super::Archive;
use super::archive::FinalBatch;
use super::log::{BlockLog, LogFolder, Place};
use crate::{Chain, Node, Options, Output};

pub struct Storage {
    log: BlockLog,
    /// Where the log has the blocks of the open batch.
    places: HashMap<Hash, Place>,
    _lock: FolderLock,
}

impl Storage {
    /// Restores the chain as it was when its last block was synced.
    pub fn open(data_dir: &Path, genesis: &Genesis, options: Options) -> Result<(Self, Archive, Chain), DiskError> {
        let (lock, spec) = (FolderLock::acquire(data_dir)?, ChainSpec::of(genesis));
        let folder = LogFolder::open(&data_dir.join("blocks"), spec.id)?;
        let (mut archive, root, place) =
            Archive::open(&data_dir.join("archive"), spec, Node::genesis(genesis), folder.clone())?;
        let (mut chain, mut places) = (Chain::new(spec, root, options), HashMap::new());
        let replayed = folder.replay(place, |place, block| {
            places.insert(block.header.hash(), place);
            chain.replay(block).map_err(|reason| folder.error_at(place, reason))?;
            std::iter::from_fn(|| chain.poll_output()).try_for_each(|output| match output {
                Output::Finalize(blocks) => close(&mut places, &blocks).map_or(Ok(()), |batch| archive.store(&batch)),
                _ => Ok(()),
            })
        });
        let log = replayed.map_err(|error| match error {
            DiskError::Damaged { path, offset } => {
                let advice = "move the data folder away and the node will fetch the chain from its peers";
                DiskError::content(&path, format!("it is damaged at byte {offset}; {advice}"))
            }
            other => other,
        })?;
        Ok((Self { log, places, _lock: lock }, archive, chain))
    }

    /// Not durable until [`Self::sync`].
    pub fn append(&mut self, node: &Node) -> Result<(), DiskError> {
        self.places.insert(node.hash(), self.log.append(&node.entry.block)?);
        Ok(())
    }

    pub fn sync(&mut self) -> Result<(), DiskError> {
        self.log.sync()
    }

    /// Syncs the log, so that the archive is never ahead of it, and returns the batch for the archive.
    pub(crate) fn finalize(&mut self, blocks: &[Arc<Node>]) -> Result<Option<FinalBatch>, DiskError> {
        self.sync().map(|()| close(&mut self.places, blocks))
    }
}

fn close(places: &mut HashMap<Hash, Place>, blocks: &[Arc<Node>]) -> Option<FinalBatch> {
    let (places, end) = (std::mem::take(places), blocks.last()?.position.clone());
    Some(FinalBatch { blocks: blocks.iter().map(|node| (node.entry.clone(), places[&node.hash()])).collect(), end })
}
