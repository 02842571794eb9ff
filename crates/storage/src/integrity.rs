//! Checking a stopped store's folder from end to end.

use std::path::Path;
use std::sync::Arc;

use albatross_chain::{Chain, History, HistoryError, Node, Options, Output, check_blocks};
use albatross_consensus::ChainSpec;
use albatross_disk::{DiskError, FolderLock};
use albatross_ledger::{Position, State};
use albatross_light::Follower;
use albatross_types::{Block, BlockId, Epoch, Genesis, Hash, Height};

use crate::archive::{Archive, Sources};
use crate::base::Base;
use crate::progress::Report;
use crate::state_disk::FileDisk;
use crate::state_store::StateDisk;

/// What a sound folder holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Findings {
    pub oldest: Height,
    pub finalized: BlockId,
    pub state_root: Hash,
    pub blocks: u64,
    pub transactions: u64,
    pub elections: u64,
    /// What is lacking, and will be made or fetched again once the store runs.
    pub notes: Vec<String>,
}

/// Verifies every certificate, signature and state root again, and compares the indexes with the blocks.
pub fn check_folder(data_dir: &Path, genesis: &Genesis, report: Report) -> Result<Findings, DiskError> {
    if !data_dir.join("blocks").exists() && !data_dir.join("base").exists() {
        return Err(DiskError::content(data_dir, "it holds no chain"));
    }
    let _lock = FolderLock::acquire(data_dir)?;
    let spec = ChainSpec::of(genesis);
    let start = Node::genesis(genesis);
    let sources = Sources::open(data_dir, spec, &start, None)?;
    let base = sources.bases.current()?;
    let mut notes = Vec::new();
    Archive::migrate(&data_dir.join("archive"), &sources)?;
    let archive = sound_archive(&data_dir.join("archive"), &sources, base.as_ref())
        .inspect_err(|error| notes.push(format!("the archive will be rebuilt: {error}")));
    let volume = FileDisk::scratch(data_dir)?;
    let root = match &base {
        Some(base) => base.node(sources.bases.state(base, &volume)?),
        None => {
            let state = State::from_pages(start.position.state.pages().moved_to(&volume));
            Node::at_macro(start.entry, Position { tip: start.position.tip, state })
        }
    };

    let oldest = root.height();
    let (total, bytes_before) = sources.log.ruler()?;
    let mut chain = Chain::new(spec, Arc::new(root), Options::default());
    let mut blocks = 0;
    let mut transactions = 0;
    sources.log.replay(base.as_ref().map(|base| base.place).unwrap_or_default(), |place, block| {
        report("blocks", bytes_before(place), total);
        blocks += 1;
        transactions += block.body.transactions.len() as u64;
        verify(&spec, &mut chain, block).map_err(|reason| sources.log.error_at(place, reason))?;
        volume.check_writes().map_err(DiskError::at(data_dir))?;
        while let Some(output) = chain.poll_output() {
            let (Output::Finalize(batch), Ok(archive)) = (output, &archive) else { continue };
            if let Some(node) = batch
                .iter()
                .find(|node| node.height() <= archive.newest() && !is_indexed(archive, node).unwrap_or(false))
            {
                let reason = format!("it does not match block {}; remove it, and the store rebuilds it", node.height());
                return Err(DiskError::content(&data_dir.join("archive"), reason));
            }
        }
        Ok(())
    })?;
    let last = chain.tree().root();
    let elections = check_elections(data_dir, &sources, genesis, base.as_ref(), last, &mut notes, report)?;
    let finalized = last.entry.id();
    let state_root = last.position.state.root();
    Ok(Findings { oldest, finalized, state_root, blocks, transactions, elections, notes })
}

/// A start reads no page of the state, so one with a damaged page is discarded here for the start to rebuild.
fn sound_archive(path: &Path, sources: &Sources, base: Option<&Base>) -> Result<Archive, HistoryError> {
    let (archive, root, _) = Archive::restore(path, sources, base)?;
    if let Err(damage) = root.position.state.pages().check_pages() {
        let disk = archive.state_disk();
        disk.discard().map_err(DiskError::at(path))?;
        return Err(DiskError::content(&disk.pages_path(), damage).into());
    }
    Ok(archive)
}

fn verify(spec: &ChainSpec, chain: &mut Chain, block: Block) -> Result<(), String> {
    if let Some(parent) = chain.tree().get(&block.header.parent_hash) {
        parent
            .tip()
            .check_justification(spec, &block.header, &block.justification)
            .map_err(|error| error.to_string())?;
    }
    check_blocks(&spec.id, vec![block])?.into_blocks().into_iter().try_for_each(|block| chain.replay(block))
}

fn is_indexed(archive: &Archive, node: &Node) -> Result<bool, HistoryError> {
    let entry = &node.entry;
    let height = entry.id().height;
    if archive.recorded_changes(height)?[..] != node.position.state.recorded_changes()[..] {
        return Ok(false);
    }
    let kept = archive.entry(entry.id().height)?;
    for (position, hash) in (0..).zip(&entry.transactions) {
        if archive.locate(hash)? != Some((height, position)) {
            return Ok(false);
        }
    }
    Ok(kept.hash == entry.hash && kept.outcome == entry.outcome && archive.height_of(&entry.hash)? == Some(height))
}

/// Returns how many lead on from genesis. They are what vouches for a base.
fn check_elections(
    data_dir: &Path,
    sources: &Sources,
    genesis: &Genesis,
    base: Option<&Base>,
    last: &Node,
    notes: &mut Vec<String>,
    report: Report,
) -> Result<u64, DiskError> {
    let spec = &sources.spec;
    let mut follower = Follower::genesis(genesis);
    let count = spec.params.epoch_of(last.height().next()).previous().0;
    let flaw = |reason: &dyn std::fmt::Display| DiskError::content(&data_dir.join("elections"), reason);
    for epoch in (1..=count + 1).map(Epoch) {
        report("elections", epoch.0 - 1, count);
        if let Some(base) = base.filter(|base| spec.params.epoch_of(base.height()) == epoch) {
            follower.clone().advance(spec, &base.start_point.anchor.block).map_err(|fault| flaw(&fault))?;
        }
        match sources.elections.get(epoch)? {
            _ if epoch.0 > count => {}
            Some(block) => drop(follower.advance(spec, &block).map_err(|fault| flaw(&fault))?),
            None => {
                notes.push(format!("the election block of epoch {epoch} is not here, so later ones were not verified"));
                return Ok(epoch.0 - 1);
            }
        }
    }
    let is_ours = follower.finality.election_hash == last.tip().election_hash;
    is_ours.then_some(count).ok_or_else(|| flaw(&"they lead to another chain than the block log's"))
}
