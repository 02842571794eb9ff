//! Questions and answers between this store and others, kept off the chain's thread as far as they can be.

mod backfill;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_chain::{CheckedBlocks, NoHistory, PinnedStates, Progress, Received, Snapshot};
use albatross_light::{Answer, Fault, Query, Question};
use albatross_runtime::{Mailbox, now};
use albatross_types::{Genesis, Height, PeerKey};
use backfill::Backfill;
use tokio::sync::{Semaphore, watch};
use tonic::Status;

use crate::actor::StoreActor;
use crate::archive_thread::{ArchiveThread, unreadable};
use crate::handles::Handles;
use crate::proofs::Proofs;

/// Answers that are being made at once. More wait, for as long as their calls do.
const CONCURRENT_ANSWERS: usize = 2;

pub(crate) struct SyncServer {
    mailbox: Mailbox<StoreActor>,
    archive_thread: ArchiveThread,
    proofs: Proofs,
    backfill: Backfill,
    pinned: Mutex<PinnedStates>,
    progress: watch::Receiver<Option<Progress>>,
    /// The oldest block when gaps in the election blocks were last looked for.
    oldest: Mutex<watch::Receiver<Height>>,
    answering: Arc<Semaphore>,
    /// One answer's signatures for each core.
    checking: Arc<Semaphore>,
}

impl SyncServer {
    pub fn new(genesis: &Genesis, mailbox: Mailbox<StoreActor>, handles: &Handles) -> Self {
        Self {
            mailbox,
            archive_thread: handles.archive_thread.clone(),
            backfill: Backfill::new(genesis, handles),
            proofs: handles.proofs.clone(),
            pinned: Mutex::default(),
            progress: handles.progress.clone(),
            oldest: Mutex::new(handles.oldest.clone()),
            answering: Arc::new(Semaphore::new(CONCURRENT_ANSWERS)),
            checking: Arc::new(Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from))),
        }
    }

    pub async fn answer(self: Arc<Self>, snapshot: Arc<Snapshot>, question: Question) -> Result<Vec<u8>, Status> {
        let this = self.clone();
        let asked = question.clone();
        let seen = snapshot.clone();
        if let Some(answer) = blocking(&self.answering, move || this.answer_at_hand(&seen, &asked)).await? {
            return Ok(answer);
        }
        let answer = self.archive_thread.read(move |archive| snapshot.answer(archive, &question)).await?;
        Ok(answer.map_err(unreadable)?.to_message())
    }

    pub async fn next_question(
        self: Arc<Self>,
        snapshot: Arc<Snapshot>,
        peer: PeerKey,
    ) -> Result<Option<Question>, Status> {
        if self.progress.borrow().is_some() {
            return self.mailbox.ask(move |actor, now| actor.catch_up.next_question(peer, now)).await;
        }
        if lock(&self.oldest).borrow_and_update().has_changed() {
            self.backfill.look_for_gaps();
        }
        blocking(&self.checking.clone(), move || self.backfill.question(snapshot.tree.root().tip(), now())).await
    }

    /// Returns the peers that have been found out.
    pub async fn deliver(
        self: Arc<Self>,
        snapshot: Arc<Snapshot>,
        peer: PeerKey,
        question: Question,
        answer: Option<Vec<u8>>,
    ) -> Result<Vec<(PeerKey, Fault)>, Status> {
        let this = self.clone();
        let asked = question.clone();
        let is_catching_up = self.progress.borrow().is_some();
        let check = move || match Received::decode(&snapshot.spec.id, &asked, answer.as_deref()) {
            Received::Other(answer) if !is_catching_up || matches!(asked, Question::Attestations(_)) => {
                this.backfill.handle_answer(&asked, answer).map_or_else(Received::Fault, |()| Received::Nothing)
            }
            Received::Other(Answer::Proof(proof)) if matches!(asked, Question::Proof { .. }) => {
                match this.proofs.verify(&proof) {
                    Ok(()) => Received::Other(Answer::Proof(proof)),
                    Err(error) => Received::Fault(Fault(format!("its recursive proof is invalid: {error}"))),
                }
            }
            received => received,
        };
        // Verifying a proof can outlast the call, and must not be in vain.
        let delivery = tokio::spawn(async move {
            match blocking(&self.checking, check).await? {
                Received::Fault(fault) if !is_catching_up => Ok(vec![(peer, fault)]),
                Received::Blocks(blocks) if !is_catching_up => self.mend_block(peer, blocks).await,
                _ if !is_catching_up => Ok(Vec::new()),
                received => {
                    self.mailbox
                        .ask(move |actor, now| actor.catch_up.handle_answer(peer, &question, received, now))
                        .await?;
                    self.mailbox.ask(|actor, _| actor.catch_up.take_faults()).await
                }
            }
        });
        delivery.await.map_err(|_| stopping())?
    }

    /// Lets go of the states that nobody fetches any more.
    pub fn tidy(&self) {
        lock(&self.pinned).tidy(now());
    }

    /// A node that has caught up asks for blocks only to mend its log, and for one at a time.
    async fn mend_block(&self, peer: PeerKey, blocks: CheckedBlocks) -> Result<Vec<(PeerKey, Fault)>, Status> {
        let Some(block) = blocks.into_blocks().into_iter().next() else { return Ok(Vec::new()) };
        let mended = self.archive_thread.read(move |archive| archive.mend_block(&block)).await?;
        Ok(mended.map_err(unreadable)?.err().map(|fault| (peer, fault)).into_iter().collect())
    }

    /// `None` if it takes the archive.
    fn answer_at_hand(&self, snapshot: &Snapshot, question: &Question) -> Option<Vec<u8>> {
        let latest = &snapshot.tree.root().position.state;
        let pin = |root| lock(&self.pinned).get(root, latest, now());
        let answer = match question {
            Question::State { root, span } => pin(root).map(|state| Answer::State(state.pages().chunk(span))),
            Question::Proof { after } => {
                self.proofs.newest().filter(|proof| proof.epoch > after.0).map(|proof| Answer::Proof((*proof).clone()))
            }
            Question::Attestations(epoch) => self.proofs.attestations(*epoch).map(Answer::Attestations),
            Question::Follow { query: Some(Query::Anchor), .. } => return pin(&latest.root()).and(None),
            _ => Some(snapshot.answer(&NoHistory, question).ok()?),
        };
        Some(answer.unwrap_or(Answer::Lacking).to_message())
    }
}

async fn blocking<T: Send + 'static>(
    places: &Arc<Semaphore>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Status> {
    let place = places.clone().acquire_owned().await;
    let work = tokio::task::spawn_blocking(move || (work(), drop(place)).0);
    work.await.map_err(|_| stopping())
}

fn stopping() -> Status {
    Status::unavailable("the store is stopping")
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
