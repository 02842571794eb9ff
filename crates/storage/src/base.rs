//! Where a full node's history starts: a macro block and the whole state after it, in one synced file.
//!
//! The log and the archive both go on from the base, as they do from genesis on a history node. At each
//! election a full node writes a candidate, and pruning is renaming one of those to be the base.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use albatross_chain::{Entry, Node, StartPoint};
use albatross_disk::{DiskError, Label, rename};
use albatross_ledger::{Position, State};
use albatross_trie::Volume;
use albatross_types::{ChainId, Height, Outcome};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::log::Place;
use crate::numbered_files::numbered_files;
use crate::state_file;

/// A file's first record. The state's entries follow.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub struct Base {
    pub start_point: StartPoint,
    /// The log's blocks after this place are the base's descendants.
    pub place: Place,
    pub outcome: Outcome,
    pub regular_blocks: u64,
}

#[derive(Clone)]
pub(crate) struct Bases {
    current: PathBuf,
    candidates: PathBuf,
    label: Label,
}

impl Base {
    /// For a block that was not executed here. Confirmations are differences, so they may count from it.
    pub fn new(start_point: StartPoint, place: Place) -> Self {
        Self { start_point, place, outcome: Outcome::default(), regular_blocks: 0 }
    }

    pub fn height(&self) -> Height {
        self.start_point.tip.header.height
    }

    pub fn entry(&self) -> Arc<Entry> {
        let hash = self.start_point.tip.hash;
        let block = self.start_point.anchor.block.clone();
        let outcome = self.outcome.clone();
        Arc::new(Entry { hash, block, transactions: Vec::new(), outcome, regular_blocks: self.regular_blocks })
    }

    pub fn node(&self, state: State) -> Node {
        Node::at_macro(self.entry(), Position { tip: self.start_point.tip.clone(), state })
    }
}

impl Bases {
    pub fn new(data_dir: &Path, chain_id: ChainId) -> Self {
        let label = Label { kind: "albatross base state", version: 1, chain_id };
        Self { current: data_dir.join("base"), candidates: data_dir.join("states"), label }
    }

    /// `None` if the history starts at genesis.
    pub fn current(&self) -> Result<Option<Base>, DiskError> {
        self.current.exists().then(|| state_file::read_first(&self.current, &self.label)).transpose()
    }

    /// The file of the current base.
    pub fn file(&self) -> (&Path, Label) {
        (&self.current, self.label)
    }

    /// The state of the current base, built on `volume` and checked against its root.
    pub fn state(&self, base: &Base, volume: &Volume) -> Result<State, DiskError> {
        state_file::read_state(&self.current, &self.label, base.start_point.tip.header.state_root, volume)
    }

    pub fn write_candidate(&self, base: &Base, state: &State) -> Result<(), DiskError> {
        let draft = self.candidates.join("draft");
        state_file::write(&draft, &self.candidate(base.height().0), &self.label, base, state)
    }

    /// Makes the newest candidate up to `height` the base, if it is newer than the base at `current`.
    pub fn promote(&self, current: Height, height: Height) -> Result<Option<Base>, DiskError> {
        let mut due = numbered_files(&self.candidates, "")?;
        due.retain(|candidate| *candidate <= height.0);
        let chosen = due.pop_if(|newest| *newest > current.0);
        chosen.map_or(Ok(()), |chosen| rename(&self.candidate(chosen), &self.current))?;
        for path in due.into_iter().map(|older| self.candidate(older)) {
            fs::remove_file(&path).map_err(DiskError::at(&path))?;
        }
        if chosen.is_some() { self.current() } else { Ok(None) }
    }

    /// Writes a base that no earlier block leads to.
    pub fn install(&self, base: &Base, state: &State) -> Result<(), DiskError> {
        self.write_candidate(base, state)?;
        self.promote(Height(0), base.height()).map(drop)
    }

    /// Gives up the current base. Its log is useless from then on.
    pub fn set_aside(&self) -> Result<(), DiskError> {
        rename(&self.current, &self.set_aside_path())
    }

    /// Where a base is from when it is given up until its log has gone too.
    pub fn set_aside_path(&self) -> PathBuf {
        self.current.with_extension("leaving")
    }

    pub fn remove_candidates(&self) -> Result<(), DiskError> {
        self.promote(Height(u64::MAX), Height(u64::MAX)).map(drop)
    }

    fn candidate(&self, height: u64) -> PathBuf {
        self.candidates.join(format!("{height:012}"))
    }
}
