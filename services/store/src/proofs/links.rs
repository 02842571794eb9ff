//! The links of the election chain: a file for each that has its quorum, and a few open ones in memory.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use albatross_consensus::{ChainSpec, Finality};
use albatross_disk::{DiskError, Label};
use albatross_messages::Verdict;
use albatross_storage::Elections;
use albatross_types::{Attestations, Block, Epoch, Genesis, ProofPublicKey, ValidatorSet};

use super::open_link::{Duty, OpenLink};
use super::tracker::Tracker;
use super::{lock, value_file};

pub(super) struct Links {
    spec: ChainSpec,
    folder: PathBuf,
    first_validators: Arc<ValidatorSet>,
    elections: Elections,
    tracker: Arc<Tracker>,
    /// Held while signatures are checked, so that attestations never take more than one core.
    open: Mutex<BTreeMap<Epoch, OpenLink>>,
}

impl Links {
    /// A file is checked when it is read, so that starting takes no longer on a long chain.
    pub fn open(
        folder: PathBuf,
        genesis: &Genesis,
        elections: Elections,
        tracker: Arc<Tracker>,
    ) -> Result<Self, DiskError> {
        albatross_disk::create_folder(&folder)?;
        for entry in folder.read_dir().map_err(DiskError::at(&folder))? {
            let name = entry.map_err(DiskError::at(&folder))?.file_name();
            if let Some(epoch) = name.to_str().and_then(|name| name.parse().ok()) {
                tracker.note_quorum(Epoch(epoch));
            }
        }
        let spec = ChainSpec::of(genesis);
        let first_validators = Finality::genesis(genesis).validators;
        Ok(Self { spec, folder, first_validators, elections, tracker, open: Mutex::default() })
    }

    pub fn add(&self, attestations: &Attestations) -> Result<Verdict, DiskError> {
        let Attestations { epoch, ref signatures, .. } = *attestations;
        if epoch == Epoch(0) || signatures.is_empty() || !signatures.is_sorted_by(|a, b| a.0 < b.0) {
            return Ok(Verdict::Invalid(
                "attestations need an epoch from 1, and signatures in order of position".into(),
            ));
        }
        let mut open = lock(&self.open);
        if self.tracker.has_quorum(epoch) {
            return Ok(Verdict::Known);
        }
        let Some(link) = self.open_link(&mut open, epoch)? else {
            return Ok(Verdict::Ignored(format!("the link of epoch {epoch} is not open at this node")));
        };
        let verdict = link.add(signatures);
        // Whatever the verdict, so that a write that failed is tried again.
        if link.weight() >= self.spec.params.quorum() {
            value_file::write(&self.path(epoch), &self.label(), &link.attestations())?;
            self.tracker.note_quorum(epoch);
            open.remove(&epoch);
            tracing::debug!(epoch = epoch.0, "a link has its quorum");
        }
        Ok(verdict)
    }

    /// What an open link has so far.
    pub fn partial(&self, epoch: Epoch) -> Option<Attestations> {
        lock(&self.open).get(&epoch).map(OpenLink::attestations).filter(|held| !held.signatures.is_empty())
    }

    /// A link whose file turns out to be gone or damaged is open again.
    pub fn complete(&self, epoch: Epoch) -> Option<Attestations> {
        // Held so that a link that is being written anew is not taken for the damaged one.
        let _open = lock(&self.open);
        if !self.tracker.has_quorum(epoch) {
            return None;
        }
        let found = value_file::read(&self.path(epoch), &self.label(), |held: &Attestations| held.epoch == epoch);
        if found.is_none() {
            self.tracker.note_loss(epoch);
        }
        found
    }

    /// A link with its quorum, and the election block that it attests to.
    pub fn with_block(&self, epoch: Epoch) -> Result<Option<(Block, Attestations)>, DiskError> {
        let Some(attestations) = self.complete(epoch) else { return Ok(None) };
        Ok(self.elections.get(epoch)?.map(|block| (block, attestations)))
    }

    /// The open links that lack a signature by one of `keys`, oldest first.
    pub fn duties(&self, keys: &BTreeSet<ProofPublicKey>) -> Vec<Duty> {
        let mut open = lock(&self.open);
        let mut duties = Vec::new();
        for epoch in self.tracker.open_epochs() {
            // One election block that cannot be read must not hold up the other links.
            match self.open_link(&mut open, epoch) {
                Ok(link) => duties.extend(link.and_then(|link| link.duty(keys))),
                Err(error) => tracing::warn!(%error, epoch = epoch.0, "cannot open a link"),
            }
        }
        duties
    }

    /// `None` if the link is not among the open ones, or an election block at either of its ends is not here.
    fn open_link<'a>(
        &self,
        open: &'a mut BTreeMap<Epoch, OpenLink>,
        epoch: Epoch,
    ) -> Result<Option<&'a mut OpenLink>, DiskError> {
        let epochs = self.tracker.open_epochs();
        open.retain(|epoch, _| epochs.contains(epoch));
        let place = match open.entry(epoch) {
            Entry::Occupied(link) => return Ok(Some(link.into_mut())),
            Entry::Vacant(place) if epochs.contains(&epoch) => place,
            Entry::Vacant(_) => return Ok(None),
        };
        let outgoing = match epoch.previous() {
            Epoch(0) => Some(self.first_validators.clone()),
            previous => self.elections.get(previous)?.and_then(|block| block.body.validators),
        };
        let ends = self.elections.get(epoch)?.zip(outgoing);
        Ok(ends.and_then(|(block, outgoing)| OpenLink::new(&self.spec, block, outgoing)).map(|link| place.insert(link)))
    }

    fn path(&self, epoch: Epoch) -> PathBuf {
        self.folder.join(epoch.to_string())
    }

    fn label(&self) -> Label {
        Label { kind: "albatross attestation file", version: 1, chain_id: self.spec.id }
    }
}
