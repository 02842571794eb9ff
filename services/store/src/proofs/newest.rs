//! The newest proof of the election chain that this node has verified.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use albatross_disk::{Access, DiskError, Label, replace};
use albatross_messages::Verdict;
use albatross_storage::Elections;
use albatross_types::{Canonical, Epoch, Genesis};
use albatross_zk::{ChainProof, Origin, ProofError, Verifier};

use super::tracker::Tracker;
use super::{lock, value_file};

pub(super) struct NewestProof {
    path: PathBuf,
    label: Label,
    verifier_key: PathBuf,
    origin: Origin,
    elections: Elections,
    tracker: Arc<Tracker>,
    proof: Mutex<Option<Arc<ChainProof>>>,
    /// One verification at a time, since each has its own copy of the key in memory.
    verifying: Mutex<()>,
}

impl NewestProof {
    pub fn open(
        path: PathBuf,
        verifier_key: PathBuf,
        genesis: &Genesis,
        elections: Elections,
        tracker: Arc<Tracker>,
    ) -> Self {
        let origin = albatross_light::origin(genesis);
        let label = Label { kind: "albatross chain proof", version: 1, chain_id: origin.chain_id };
        let proof = value_file::read(&path, &label, |_: &ChainProof| true).filter(|proof| {
            // One that was taken while joining may be of a false chain, which the operator has since left.
            elections.get(Epoch(proof.epoch)).ok().flatten().is_some_and(|block| block.header.hash() == proof.election)
        });
        let proof = proof.map(Arc::new);
        tracker.note_proof(Epoch(proof.as_ref().map_or(0, |proof| proof.epoch)));
        Self {
            path,
            label,
            verifier_key,
            origin,
            elections,
            tracker,
            proof: Mutex::new(proof),
            verifying: Mutex::new(()),
        }
    }

    pub fn get(&self) -> Option<Arc<ChainProof>> {
        lock(&self.proof).clone()
    }

    pub fn add(&self, proof: ChainProof) -> Result<Verdict, DiskError> {
        if let Some(verdict) = self.screen(&proof)? {
            return Ok(verdict);
        }
        let _turn = lock(&self.verifying);
        // The proof that we waited behind is often this one, from another peer.
        if let Some(verdict) = self.screen(&proof)? {
            return Ok(verdict);
        }
        Ok(self
            .verify_and_keep(&proof)
            .map_or_else(|error| Verdict::Invalid(error.to_string()), |()| Verdict::Accepted))
    }

    pub fn verify(&self, proof: &ChainProof) -> Result<(), ProofError> {
        let _turn = lock(&self.verifying);
        if self.get().as_deref() == Some(proof) { Ok(()) } else { self.verify_and_keep(proof) }
    }

    /// The verdict, if the cheap checks decide it.
    fn screen(&self, proof: &ChainProof) -> Result<Option<Verdict>, DiskError> {
        let ChainProof { epoch, election, .. } = *proof;
        Ok(match self.get() {
            _ if epoch == 0 => Some(Verdict::Invalid("a proof covers at least one epoch".into())),
            _ if proof.encoded_len() > ChainProof::MAX_BYTES => {
                Some(Verdict::Invalid(format!("a proof has at most {} bytes", ChainProof::MAX_BYTES)))
            }
            Some(ours) if (ours.epoch, ours.election) == (epoch, election) => Some(Verdict::Known),
            Some(ours) if ours.epoch >= epoch => {
                Some(Verdict::Ignored(format!("this node has a proof of epoch {}", ours.epoch)))
            }
            _ => match self.elections.get(Epoch(epoch))?.map(|block| block.header.hash()) {
                None => Some(Verdict::Ignored(format!("this node lacks the election block of epoch {epoch}"))),
                Some(ours) if ours == election => None,
                Some(ours) => Some(Verdict::Invalid(format!("epoch {epoch} ends in block {ours}, not in {election}"))),
            },
        })
    }

    fn verify_and_keep(&self, proof: &ChainProof) -> Result<(), ProofError> {
        self.load_verifier().verify(&self.origin, proof)?;
        if self.get().is_none_or(|ours| ours.epoch < proof.epoch) {
            if let Err(error) = value_file::write(&self.path, &self.label, proof) {
                tracing::warn!(%error, "cannot save the proof, so a restart will fetch it again");
            }
            *lock(&self.proof) = Some(Arc::new(proof.clone()));
            self.tracker.note_proof(Epoch(proof.epoch));
            tracing::info!(epoch = proof.epoch, "verified a proof of the election chain");
        }
        Ok(())
    }

    /// Anew for each proof: one comes once an epoch, and the key is too large to keep in memory for that.
    fn load_verifier(&self) -> Verifier {
        let mut cached = Vec::new();
        let read = File::open(&self.verifier_key)
            .and_then(|file| file.take(Verifier::MAX_BYTES as u64).read_to_end(&mut cached));
        let (verifier, derived) = Verifier::restore(read.is_ok().then_some(&cached));
        // The file may be read-only, or another process may be writing the same bytes.
        if let Some(Err(error)) = derived.map(|bytes| replace(&self.verifier_key, &bytes, Access::Everyone)) {
            tracing::info!(%error, "the verifier key was derived but not cached");
        }
        verifier
    }
}
