//! Judging compact blocks, and fetching the transactions that the store lacks for them.
//!
//! The fetching is done apart from the queue, so a peer that withholds transactions holds up no other message. Gossip
//! tells us only of the first peer to send a block, so other peers are asked too if that one is slow.

use std::collections::VecDeque;
use std::time::Duration;

use albatross_messages::Verdict;
use albatross_proto::store::import_compact_block_response::Outcome;
use albatross_proto::store::{AnswerBodyRequestRequest, ImportCompactBlockRequest};
use albatross_proto::{canonical, required};
use albatross_types::{Block, BodyRequest, Canonical, CompactBlock, Hash, Transaction, Version};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use libp2p::PeerId;
use tokio::time::{Instant, interval_at, timeout};
use tonic::{Code, Status};

use super::GossipValidator;
use super::compact_tracker::{Source, Waiting};
use crate::p2p::{Gossip, Network, Topic};

/// Each time that this has passed with no useful answer, so many further peers are asked.
const PATIENCE: Duration = Duration::from_millis(300);
const ASKED_AT_ONCE: usize = 4;
/// The peers that may be asked for one block, besides its sender.
const MOST_ASKED: usize = 32;
/// After this the block is left to sync. Gossip passes on no message that is judged much later.
const LONGEST_WAIT: Duration = Duration::from_secs(3);

/// What the store has made of a compact block so far.
enum Progress {
    Judged(Verdict),
    /// The transactions at these positions, or else the whole block.
    Wants(Option<Vec<u32>>),
}

/// A peer's answer. It is empty if the peer failed, or lacks the block.
struct Supply {
    peer: PeerId,
    is_whole: bool,
    bytes: Vec<u8>,
}

impl GossipValidator {
    pub async fn judge_compact_block(&mut self, gossip: Gossip, content: Vec<u8>) {
        let compact: CompactBlock = match canonical("compact block", &content) {
            Ok(compact) => compact,
            // The header follows the format's byte.
            Err(_) if content.get(1..).and_then(Block::version_of).is_some_and(|version| version > Version::LATEST) => {
                return self
                    .conclude(gossip, Ok(Verdict::Ignored("this node lacks its protocol version".into())))
                    .await;
            }
            Err(status) => return self.conclude(gossip, Err(status)).await,
        };
        let hash = compact.header.hash();
        let sender = gossip.ticket.peer;
        if self.compact_blocks.has_passed_on(&hash) {
            return self.conclude(gossip, Ok(Verdict::Known)).await;
        } else if !self.compact_blocks.has_room_for(&sender) {
            // This verdict has sync fetch the block from its sender.
            return self.conclude(gossip, Ok(Verdict::MissingParent(hash))).await;
        }
        let verdict = match self.offer(content, None).await {
            Ok(Progress::Wants(wanted)) => {
                let waiting = self.compact_blocks.wait_for(hash, sender);
                tokio::spawn(self.clone().complete(gossip, compact, wanted, waiting));
                return;
            }
            Ok(Progress::Judged(verdict)) => Ok(self.pass_on_once(hash, verdict, Source::Mempool)),
            // While a node is being upgraded, its store may still be of a release that can only fetch the block.
            Err(status) if status.code() == Code::Unimplemented => Ok(Verdict::MissingParent(hash)),
            Err(status) => Err(status),
        };
        self.conclude(gossip, verdict).await;
    }

    async fn complete(mut self, gossip: Gossip, compact: CompactBlock, wanted: Option<Vec<u32>>, waiting: Waiting) {
        let fetched = timeout(LONGEST_WAIT, self.fetch(&compact, gossip.ticket.peer, wanted, &waiting)).await;
        let verdict = fetched.unwrap_or_else(|_| {
            self.compact_blocks.count(Source::Nowhere);
            Verdict::Ignored("no peer has supplied its transactions".into())
        });
        self.conclude(gossip, Ok(verdict)).await;
    }

    /// Asks peers until there is a verdict.
    async fn fetch(
        &mut self,
        compact: &CompactBlock,
        sender: PeerId,
        mut wanted: Option<Vec<u32>>,
        waiting: &Waiting,
    ) -> Verdict {
        let hash = compact.header.hash();
        let mut asked = FuturesUnordered::from_iter([ask(self.network.clone(), sender, hash, wanted.clone())]);
        let mut unasked = VecDeque::new();
        if waiting.may_ask_others {
            let others = self.network.block_peers().await.compact.into_iter().filter(|peer| *peer != sender);
            unasked.extend(others.take(MOST_ASKED));
        }
        let mut lacking = Vec::new();
        let mut rounds = interval_at(Instant::now() + PATIENCE, PATIENCE);
        loop {
            let supply = tokio::select! {
                Some(supply) = asked.next() => supply,
                _ = rounds.tick() => {
                    if self.compact_blocks.has_passed_on(&hash) {
                        return Verdict::Known;
                    }
                    // They may have the block by now.
                    unasked.extend(lacking.drain(..));
                    let next = unasked.drain(..unasked.len().min(ASKED_AT_ONCE));
                    asked.extend(next.map(|peer| ask(self.network.clone(), peer, hash, wanted.clone())));
                    continue;
                }
            };
            if supply.bytes.is_empty() {
                lacking.push(supply.peer);
                asked.extend(unasked.pop_front().map(|peer| ask(self.network.clone(), peer, hash, wanted.clone())));
            } else if supply.is_whole {
                if let Some(verdict) = self.take_whole(compact, supply.bytes).await {
                    return verdict;
                }
            } else if let Ok(Progress::Judged(verdict)) = self.offer(compact.encode(), Some(supply.bytes)).await {
                return self.pass_on_once(hash, verdict, Source::Peer);
            } else {
                // Ids may collide, or either peer may have lied. Only the whole block can tell.
                wanted = None;
                asked.push(ask(self.network.clone(), supply.peer, hash, None));
            }
        }
    }

    /// The verdict on the peer that sent `compact`, or `None` if `bytes` are not its block.
    async fn take_whole(&mut self, compact: &CompactBlock, bytes: Vec<u8>) -> Option<Verdict> {
        let hash = compact.header.hash();
        let claimed = compact.clone();
        let (true_form, transactions) =
            tokio::task::spawn_blocking(move || true_form(&claimed, &bytes)).await.ok()??;
        let verdict = match self.offer(true_form.encode(), Some(transactions)).await.ok()? {
            Progress::Judged(verdict) => self.pass_on_once(hash, verdict, Source::Whole),
            Progress::Wants(_) => Verdict::Invalid("it relayed a block whose body is over the limits".into()),
        };
        if true_form == *compact {
            return Some(verdict);
        }
        if verdict == Verdict::Accepted {
            self.network.publish_compact(&true_form.encode()).await;
        }
        Some(Verdict::Invalid("its compact block is not made from the block that it names".into()))
    }

    async fn offer(&mut self, compact_block: Vec<u8>, transactions: Option<Vec<u8>>) -> Result<Progress, Status> {
        let answer = self.store.import_compact_block(ImportCompactBlockRequest { compact_block, transactions }).await?;
        match answer.into_inner().outcome {
            Some(Outcome::Verdict(verdict)) => required("verdict", Some(verdict)).map(Progress::Judged),
            Some(Outcome::Lacks(lacks)) => Ok(Progress::Wants(Some(lacks.positions))),
            Some(Outcome::Mismatch(_)) | None => Ok(Progress::Wants(None)),
        }
    }

    /// A block is passed on once, in however many messages it comes.
    fn pass_on_once(&self, block: Hash, verdict: Verdict, source: Source) -> Verdict {
        if verdict != Verdict::Accepted {
            return verdict;
        } else if !self.compact_blocks.note_passed_on(block) {
            return Verdict::Known;
        }
        self.compact_blocks.count(source);
        tokio::spawn(self.clone().pass_on_whole(block));
        Verdict::Accepted
    }

    /// Peers of earlier releases blame the sender of an invalid block, so they get it only once it has been executed.
    async fn pass_on_whole(mut self, block: Hash) {
        if !self.network.block_peers().await.need_whole {
            return;
        }
        let request = AnswerBodyRequestRequest { request: BodyRequest::new(block, None).encode(), valid_only: true };
        let answer = self.store.answer_body_request(request).await.map(|answer| answer.into_inner().answer);
        if let Some(block) = answer.ok().filter(|block| !block.is_empty()) {
            self.network.publish(Topic::Blocks, &block).await;
        }
    }
}

async fn ask(network: Network, peer: PeerId, block: Hash, positions: Option<Vec<u32>>) -> Supply {
    let is_whole = positions.is_none();
    let bytes = network.request(peer, BodyRequest::new(block, positions).encode()).await.unwrap_or_default();
    Supply { peer, is_whole, bytes }
}

/// What `claimed` should have been, with its encoded transactions, if `bytes` have the body that its header commits to.
fn true_form(claimed: &CompactBlock, bytes: &[u8]) -> Option<(CompactBlock, Vec<u8>)> {
    let body = Block::decode(bytes).ok()?.body;
    let hashes: Vec<Hash> = body.transactions.iter().map(Transaction::hash).collect();
    if body.hash_with(hashes.iter().copied()) != claimed.header.body_hash {
        return None;
    }
    // The signature stays the one that the store has checked, so the supplier cannot get the sender blamed.
    let block = Block { body, ..claimed.filled_with(Vec::new()) };
    Some((CompactBlock::of(&block, &hashes)?, block.body.transactions.encode()))
}
