//! The prover's one long task: fold, save, compress, submit.

use std::path::Path;
use std::time::{Duration, Instant};

use albatross_disk::{Access, replace};
use albatross_messages::Verdict;
use albatross_runtime::grpc::explain;
use albatross_zk::{ChainProof, Origin, Prover};

use crate::progress::{Activity, Progress};
use crate::saved::SavedState;
use crate::store::{Reach, Store};

/// After a failure. It doubles with each further one, since a try can cost minutes of work.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

pub(crate) struct Worker {
    prover: Prover,
    saved: SavedState,
    store: Store,
    progress: Progress,
    /// The last proof that was made, for a store that is away or has lost it.
    proof: Option<ChainProof>,
    /// The time spent folding since then.
    folding: Duration,
}

impl Worker {
    /// Takes seconds, to derive the parameters.
    pub fn new(
        origin: Origin,
        saved: SavedState,
        state: Option<Vec<u8>>,
        verifier_key: Option<&Path>,
        store: Store,
        progress: Progress,
    ) -> Self {
        let mut prover = Prover::new(origin);
        if let Some(Err(error)) =
            verifier_key.map(|path| replace(path, &prover.verifier().to_bytes(), Access::Everyone))
        {
            tracing::warn!(%error, "cannot write the verifier key, so stores will derive it");
        }
        match state.map(|state| prover.restore(&state)) {
            Some(Ok(())) => tracing::info!(epoch = prover.epoch(), "resumed from the saved state"),
            Some(Err(error)) => tracing::warn!(%error, "the saved state cannot be used; folding again from epoch 1"),
            None => {}
        }
        progress.note_resumed(prover.epoch());
        Self { prover, saved, store, progress, proof: None, folding: Duration::ZERO }
    }

    pub fn run(mut self) {
        let mut pause = FIRST_PAUSE;
        while let Some(reach) = self.store.reach() {
            let outcome = self.round(reach);
            self.progress.note_trouble("proof", outcome.clone().err());
            match outcome {
                Ok(()) => pause = FIRST_PAUSE,
                Err(_) => {
                    std::thread::sleep(pause);
                    pause = LONGEST_PAUSE.min(2 * pause);
                }
            }
        }
    }

    /// Links that come during a round wait for the next, so that a prover that is slower than the chain still
    /// delivers proofs.
    fn round(&mut self, Reach { elected, attested, proved }: Reach) -> Result<(), String> {
        // A finished proof does not wait behind the next one.
        self.deliver(proved)?;
        while self.prover.epoch() < attested {
            self.fold(attested)?;
        }
        let epoch = self.prover.epoch();
        if epoch > proved && self.proof.as_ref().is_none_or(|proof| proof.epoch < epoch) {
            return self.compress();
        }
        let epoch = epoch + 1;
        self.progress.begin(match elected >= epoch {
            true => Activity::AwaitingQuorum { epoch: attested + 1, elected },
            false => Activity::AwaitingElection(epoch),
        });
        self.progress.note_trouble("proof", None);
        self.store.wait_for_news();
        Ok(())
    }

    fn fold(&mut self, last: u64) -> Result<(), String> {
        let epoch = self.prover.epoch() + 1;
        let started = Instant::now();
        self.progress.begin(Activity::Folding { epoch, last });
        let link = self
            .store
            .link(epoch)
            .map_err(|status| format!("cannot get the link of epoch {epoch}: {}", explain(&status)))?;
        let folded = self.prover.extend(&link, &mut |done, total| self.progress.note_steps(done, total));
        folded.map_err(|error| format!("cannot fold epoch {epoch}: {error}"))?;
        // Proving goes on with a full disk. Only a restart would lose by it.
        let unsaved = self.saved.write(self.prover.save()).err();
        self.progress.note_trouble("disk", unsaved.map(|error| format!("cannot save the folded state: {error}")));
        self.progress.note_trouble("proof", None);
        self.progress.note_folded(epoch);
        self.folding += started.elapsed();
        Ok(())
    }

    fn compress(&mut self) -> Result<(), String> {
        let epoch = self.prover.epoch();
        let started = Instant::now();
        self.progress.begin(Activity::Compressing(epoch));
        self.proof = Some(
            self.prover.compress().map_err(|error| format!("cannot compress the proof of epoch {epoch}: {error}"))?,
        );
        self.progress.note_compressed(epoch, std::mem::take(&mut self.folding) + started.elapsed());
        Ok(())
    }

    /// Hands the last proof to a store whose own is of epoch `proved`, if that is older.
    fn deliver(&mut self, proved: u64) -> Result<(), String> {
        let Some(proof) = self.proof.as_ref().filter(|proof| proof.epoch > proved) else { return Ok(()) };
        self.progress.begin(Activity::Submitting(proof.epoch));
        let reason = match self.store.submit(proof) {
            Ok(Verdict::Ignored(reason) | Verdict::Invalid(reason)) => reason,
            Ok(_) => return Ok(()),
            Err(status) => explain(&status),
        };
        Err(format!("the store has not taken the proof of epoch {}: {reason}", proof.epoch))
    }
}
