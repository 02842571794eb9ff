//! Attestations, and the proof of the election chain that is made from them.
//!
//! Nothing here runs on the chain's thread, and the chain never waits for it. All that is kept can be
//! fetched again, so a damaged file is dropped and a failed write stops nothing.

mod grpc;
mod links;
mod newest;
mod open_link;
#[cfg(test)]
mod tests;
mod tracker;
mod value_file;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_disk::DiskError;
use albatross_messages::Verdict;
use albatross_proto::store::proof_service_server::ProofServiceServer;
use albatross_runtime::Metrics;
use albatross_runtime::grpc::MAX_MESSAGE_BYTES;
use albatross_storage::Elections;
use albatross_types::{Attestations, Epoch, Genesis};
use albatross_zk::{ChainProof, ProofError};

use self::grpc::Endpoint;
use self::links::Links;
use self::newest::NewestProof;
use self::tracker::Tracker;

#[derive(Clone)]
pub(crate) struct Proofs {
    tracker: Arc<Tracker>,
    links: Arc<Links>,
    newest: Arc<NewestProof>,
}

impl Proofs {
    pub fn open(
        data_dir: &Path,
        verifier_key: PathBuf,
        genesis: &Genesis,
        elections: Elections,
        metrics: &Metrics,
    ) -> Result<Self, DiskError> {
        let tracker = Arc::new(Tracker::new(genesis.chain_id(), elections.clone(), metrics));
        let links = Links::open(data_dir.join("attestations"), genesis, elections.clone(), tracker.clone())?;
        let newest = NewestProof::open(data_dir.join("proof"), verifier_key, genesis, elections, tracker.clone());
        Ok(Self { tracker, links: Arc::new(links), newest: Arc::new(newest) })
    }

    pub fn endpoint(&self) -> ProofServiceServer<Endpoint> {
        ProofServiceServer::new(Endpoint::new(self.clone())).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// How far links and proofs reach, at each change.
    pub fn watch(&self) -> tokio::sync::watch::Receiver<albatross_proto::store::WatchLinksResponse> {
        self.tracker.watch()
    }

    /// The open links, oldest first: the epochs to ask peers about. It does not block.
    pub fn missing_links(&self) -> Vec<Epoch> {
        self.tracker.open_epochs()
    }

    /// It does not block.
    pub fn newest(&self) -> Option<Arc<ChainProof>> {
        self.newest.get()
    }

    /// All that we hold of a link, with a quorum or not. It blocks.
    pub fn attestations(&self, epoch: Epoch) -> Option<Attestations> {
        self.links.partial(epoch).or_else(|| self.links.complete(epoch))
    }

    /// Takes all of the signatures or none. It blocks.
    pub fn add_attestations(&self, attestations: &Attestations) -> Verdict {
        self.links.add(attestations).unwrap_or_else(undecided)
    }

    /// Keeps a proof that is newer than ours, ends in one of our election blocks and verifies. It blocks.
    pub fn add_proof(&self, proof: ChainProof) -> Verdict {
        self.newest.add(proof).unwrap_or_else(undecided)
    }

    /// Checks a proof against genesis alone, and keeps it if it is the newest. It blocks.
    pub fn verify(&self, proof: &ChainProof) -> Result<(), ProofError> {
        self.newest.verify(proof)
    }
}

/// Trouble with our own disk is not the sender's fault.
fn undecided(error: DiskError) -> Verdict {
    tracing::warn!(%error, "cannot judge or keep attestations or a proof");
    Verdict::Ignored("this node cannot use its disk".into())
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
