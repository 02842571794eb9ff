//! The way into the mempool. It checks waiting submissions together, checks no signature that the node knows, and
//! refuses users' transactions before that check when the node cannot keep up.

mod admission_queue;
mod key_check_ration;
mod recent;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use admission_queue::{AdmissionQueue, Source};
use albatross_chain::possession::reject_unproven_keys;
use albatross_chain::signatures::{Decoded, check_decoded, decode};
use albatross_chain::{Chain, Checked};
use albatross_messages::{Admission, Rejection};
use albatross_runtime::Mailbox;
use albatross_types::{ChainId, Operation, Timestamp};
use key_check_ration::KeyCheckRation;
use recent::Recent;
use tokio::sync::oneshot;
use tonic::Status;

use crate::actor::StoreActor;
use crate::priority::give_way_to_blocks;

const MAX_SUBMISSION: usize = 4_096;

#[derive(Clone)]
pub(crate) struct Intake {
    chain_id: ChainId,
    mailbox: Mailbox<StoreActor>,
    queue: Arc<Mutex<AdmissionQueue<Submission>>>,
    recent: Arc<Mutex<Recent>>,
    key_checks: Arc<Mutex<KeyCheckRation>>,
}

struct Submission {
    transactions: Vec<Result<Decoded, Rejection>>,
    source: Source,
    reply: oneshot::Sender<Result<Vec<Admission>, Status>>,
}

impl Intake {
    pub fn new(chain_id: ChainId, mailbox: Mailbox<StoreActor>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let queue = Arc::new(Mutex::new(AdmissionQueue::new(cores, Instant::now())));
        let key_checks = Arc::new(Mutex::new(KeyCheckRation::new(Instant::now())));
        Self { chain_id, mailbox, queue, recent: Arc::default(), key_checks }
    }

    /// Answers for each transaction, in order. `announce` marks what started at this node, and is not gossip.
    pub async fn submit(&self, transactions: Vec<Vec<u8>>, announce: bool) -> Result<Vec<Admission>, Status> {
        let count = transactions.len();
        if count > MAX_SUBMISSION {
            let message = format!("transactions: {count} entries, over the limit of {MAX_SUBMISSION}");
            return Err(Status::invalid_argument(message));
        }
        let source = source_of(&self.chain_id, &transactions, announce);
        lock(&self.queue).screen(source, count, Instant::now()).map_err(Status::resource_exhausted)?;

        let (reply, answer) = oneshot::channel();
        let transactions = transactions.into_iter().map(|bytes| decode(&self.chain_id, &bytes)).collect();
        if lock(&self.queue).join(Submission { transactions, source, reply }, count, Instant::now()) {
            // A task of its own, so that a caller who gives up does not take others' submissions with it.
            tokio::spawn(self.clone().work());
        }
        answer.await.unwrap_or_else(|_| Err(Status::unavailable("the store is stopping")))
    }

    /// A worker waits for the chain before and after each check, so a block in the making has the cores first.
    async fn work(self) {
        loop {
            let Some((ticket, mut group)) = lock(&self.queue).take_group() else { return };
            group.retain(|submission| !submission.reply.is_closed());
            let gossip_added = self.admit(group).await.unwrap_or(0);
            lock(&self.queue).finish(ticket, gossip_added);
        }
    }

    /// Replies to each, and returns how many of the peers' transactions were added. `None` if the chain has stopped.
    async fn admit(&self, group: Vec<Submission>) -> Option<usize> {
        let group = self.on_chain(move |chain, _| prepare(chain, group)).await?;
        let intake = self.clone();
        let checked = tokio::task::spawn_blocking(move || intake.check(group)).await.ok()?;
        let answers = self.on_chain(move |chain, now| {
            let answers = checked.into_iter().map(|(submission, transactions)| {
                let announce = submission.source != Source::Peer;
                (submission, chain.submit_transactions(transactions, announce, now))
            });
            answers.collect::<Vec<_>>()
        });
        let mut gossip_added = 0;
        for (Submission { source, reply, .. }, admissions) in answers.await? {
            if source == Source::Peer {
                gossip_added += admissions.iter().filter(|each| matches!(each, Admission::Added(_))).count();
            }
            let _ = reply.send(Ok(admissions));
        }
        Some(gossip_added)
    }

    /// Does the cryptography for a group, and returns each submission with what came of its transactions. It blocks.
    fn check(&self, mut group: Vec<Submission>) -> Vec<(Submission, Vec<Result<Checked, Rejection>>)> {
        give_way_to_blocks();
        let sizes: Vec<_> = group.iter().map(|submission| submission.transactions.len()).collect();
        let mut decoded: Vec<_> = group.iter_mut().flat_map(|each| std::mem::take(&mut each.transactions)).collect();
        lock(&self.recent).mark(decoded.iter_mut().flatten());
        let checked = check_decoded(&self.chain_id, decoded);
        lock(&self.recent).note(checked.iter().flatten().map(Checked::hash));

        let mut checked = checked.into_iter();
        let shares = group.into_iter().zip(sizes).map(|(submission, size)| {
            let mut own: Vec<_> = checked.by_ref().take(size).collect();
            // Nobody waits to be warned about gossip.
            if submission.source == Source::User {
                reject_unproven_keys(&mut own, || lock(&self.key_checks).take(Instant::now()));
            }
            (submission, own)
        });
        shares.collect()
    }

    /// Waits however long the chain takes, since the workers are few and the wait is what turns users away.
    async fn on_chain<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Chain, Timestamp) -> R + Send + 'static,
    ) -> Option<R> {
        let (reply, answer) = oneshot::channel();
        self.mailbox.tell(move |actor, now| drop(reply.send(work(&mut actor.chain, now)))).await;
        answer.await.ok()
    }
}

/// Only a signal that comes alone is spared refusal, or a flood could pass as signals.
fn source_of(chain_id: &ChainId, transactions: &[Vec<u8>], announce: bool) -> Source {
    let is_signal = |decoded: Decoded| matches!(decoded.transaction.unsigned.operation, Operation::Signal { .. });
    match transactions {
        _ if !announce => Source::Peer,
        [only] if decode(chain_id, only).is_ok_and(is_signal) => Source::Signal,
        _ => Source::User,
    }
}

/// Marks what is pending or in the open batch, and refuses users who would only lengthen a backlog.
fn prepare(chain: &Chain, group: Vec<Submission>) -> Vec<Submission> {
    let backlog = chain.mempool().backlog();
    let mut kept = Vec::new();
    for mut submission in group {
        for decoded in submission.transactions.iter_mut().flatten() {
            decoded.is_known = chain.knows(&decoded.hash);
        }
        let mut news = submission.transactions.iter().flatten().filter(|decoded| !decoded.is_known);
        match &backlog {
            Some(backlog)
                if submission.source == Source::User && news.any(|new| !backlog.is_outbid_by(&new.transaction)) =>
            {
                let _ = submission.reply.send(Err(Status::resource_exhausted(backlog.to_string())));
            }
            _ => kept.push(submission),
        }
    }
    kept
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
