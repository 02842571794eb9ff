//! Taking in compact blocks, and answering the peers that lack some of their transactions.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_chain::{Filling, Snapshot};
use albatross_messages::Verdict;
use albatross_proto::store::import_compact_block_response::{Lacks, Mismatch, Outcome};
use albatross_runtime::Mailbox;
use albatross_types::{Block, BodyRequest, CompactBlock, Hash, Transaction};
use tokio::sync::oneshot;
use tonic::Status;

use crate::actor::StoreActor;

/// One is being executed, and the one before it may have failed while peers still ask for it.
const RELAYED_BLOCKS: usize = 2;

#[derive(Clone)]
pub(crate) struct CompactBlocks {
    mailbox: Mailbox<StoreActor>,
    /// Blocks that have been relayed and are not in the tree, the latest first.
    relayed: Arc<Mutex<VecDeque<Relayed>>>,
}

struct Relayed {
    hash: Hash,
    block: Arc<Block>,
}

impl CompactBlocks {
    pub fn new(mailbox: Mailbox<StoreActor>) -> Self {
        Self { mailbox, relayed: Arc::default() }
    }

    /// Answers as soon as the block is filled. The actor then imports it before it does anything else.
    pub async fn import(&self, compact: CompactBlock, supplied: Vec<Transaction>) -> Result<Outcome, Status> {
        let (reply, answer) = oneshot::channel();
        let this = self.clone();
        let import = move |actor: &mut StoreActor, now| {
            let block = match actor.chain.fill_block(&compact, supplied, now) {
                Filling::Filled(block) => *block,
                Filling::Lacks(positions) => return drop(reply.send(Outcome::Lacks(Lacks { positions }))),
                Filling::Mismatch => return drop(reply.send(Outcome::Mismatch(Mismatch {}))),
                Filling::Judged(verdict) => return drop(reply.send(Outcome::Verdict(verdict.into()))),
            };
            let hash = block.header.hash();
            this.note_relayed(Relayed { hash, block: Arc::new(block.clone()) });
            let _ = reply.send(Outcome::Verdict(Verdict::Accepted.into()));
            match actor.add_block(now, |chain| chain.import_block(block, false, now)) {
                Verdict::Accepted => this.relayed().retain(|relayed| relayed.hash != hash),
                Verdict::Invalid(reason) => tracing::warn!(%hash, reason, "a producer has signed an invalid block"),
                _ => {}
            }
        };
        let mailbox = self.mailbox.clone();
        // The mailbox answers only once the import is over, so it is waited for apart.
        let queued = tokio::spawn(async move { mailbox.ask(import).await });
        match answer.await {
            Ok(outcome) => Ok(outcome),
            Err(_) => Err(queued
                .await
                .ok()
                .and_then(Result::err)
                .unwrap_or_else(|| Status::unavailable("the store is stopping"))),
        }
    }

    /// Returns once the blocks that have been relayed so far are in the snapshot, or have failed.
    pub async fn await_imports(&self) -> Result<(), Status> {
        self.mailbox.ask(|_, _| ()).await
    }

    /// A block leaves these only once it is in the snapshot, so a caller must look here first.
    pub fn relayed_block(&self, hash: &Hash) -> Option<Arc<Block>> {
        self.relayed().iter().find(|relayed| relayed.hash == *hash).map(|relayed| relayed.block.clone())
    }

    fn note_relayed(&self, block: Relayed) {
        let mut relayed = self.relayed();
        relayed.truncate(RELAYED_BLOCKS - 1);
        relayed.push_front(block);
    }

    fn relayed(&self) -> MutexGuard<'_, VecDeque<Relayed>> {
        self.relayed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Empty if the block is neither `relayed` nor in the open batch. `None` if no honest peer asks so.
pub(crate) fn answer_body_request(
    request: &BodyRequest,
    relayed: Option<&Block>,
    snapshot: &Snapshot,
) -> Option<Vec<u8>> {
    match (relayed, snapshot.tree.get(&request.block)) {
        (Some(block), _) => request.answer_from(block),
        (None, Some(node)) => request.answer_from(&snapshot.tree.whole(&node.entry).block),
        (None, None) => Some(Vec::new()),
    }
}
