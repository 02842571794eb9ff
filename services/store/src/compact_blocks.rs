//! Taking in compact blocks, and answering the peers that lack some of their transactions.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_chain::{Filling, Snapshot};
use albatross_messages::Verdict;
use albatross_proto::store::import_compact_block_response::{Lacks, Mismatch, Outcome};
use albatross_runtime::Mailbox;
use albatross_types::{Block, BodyRequest, CompactBlock, Hash, Transaction};
use tokio::sync::{oneshot, watch};
use tonic::Status;

use crate::actor::StoreActor;

/// One is being executed, and the one before it may have failed while peers still ask for it.
const RELAYED_BLOCKS: usize = 2;

#[derive(Clone)]
pub(crate) struct CompactBlocks {
    mailbox: Mailbox<StoreActor>,
    snapshots: watch::Receiver<Arc<Snapshot>>,
    /// Blocks that have been relayed and are not in the tree, the latest first.
    relayed: Arc<Mutex<VecDeque<Relayed>>>,
}

struct Relayed {
    hash: Hash,
    block: Arc<Block>,
}

impl CompactBlocks {
    pub fn new(mailbox: Mailbox<StoreActor>, snapshots: watch::Receiver<Arc<Snapshot>>) -> Self {
        Self { mailbox, snapshots, relayed: Arc::default() }
    }

    /// For the next block it answers as soon as that is filled, and the actor imports it before it does anything else.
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
            let mut reply = Some(reply);
            let mut answer =
                |verdict: Verdict| drop(reply.take().map(|reply| reply.send(Outcome::Verdict(verdict.into()))));
            if actor.chain.may_relay_early(&block.header) {
                this.note_relayed(Relayed { hash, block: Arc::new(block.clone()) });
                answer(Verdict::Accepted);
            }
            match actor.add_block(now, |chain| chain.import_block(block, false, now)) {
                Verdict::Accepted => {
                    this.relayed().retain(|relayed| relayed.hash != hash);
                    answer(Verdict::Accepted);
                }
                // Its sender may have relayed it early, and is not to blame.
                Verdict::Invalid(reason) => {
                    tracing::warn!(%hash, reason, "a producer has signed an invalid block");
                    answer(Verdict::Ignored(reason));
                }
                verdict => answer(verdict),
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

    /// For a peer. It is empty unless the block is recent enough to be in memory, so that it costs what its size
    /// suggests. `None` if no honest peer asks so.
    pub fn answer_peer(&self, request: &BodyRequest) -> Option<Vec<u8>> {
        // A block leaves those that are relayed only once it is in the snapshot, so they are looked at first.
        let relayed = self.relayed().iter().find(|it| it.hash == request.block).map(|it| it.block.clone());
        if let Some(block) = relayed {
            return request.answer_from(&block);
        }
        let snapshot = self.snapshots.borrow().clone();
        let node = snapshot.tree.get(&request.block).filter(|node| node.entry.is_whole());
        node.map_or(Some(Vec::new()), |node| request.answer_from(&node.entry.block))
    }

    /// For our gateway. It waits for the imports that are under way, and is empty unless the block has proved valid.
    pub async fn answer_if_valid(&self, request: &BodyRequest) -> Result<Option<Vec<u8>>, Status> {
        self.mailbox.ask(|_, _| ()).await?;
        let tree = &self.snapshots.borrow().clone().tree;
        Ok(tree
            .get(&request.block)
            .map_or(Some(Vec::new()), |node| request.answer_from(&tree.whole(&node.entry).block)))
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
