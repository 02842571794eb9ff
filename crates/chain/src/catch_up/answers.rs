//! What a peer's answer changes.

use albatross_light::{Answer, Fault, Joiner, Question, Reply, Update};
use albatross_trie::{Chunk, Span};
use albatross_types::{Block, BlockId, Canonical, ChainId, Epoch, Height, PeerKey, Timestamp};

use super::{CHOOSING_TIME, CatchUp, NO_PROOF, PATIENCE, STALE_ANCHOR, Start, Step};
use crate::signatures::{CheckedBlocks, check_blocks};

/// How many peers may have no proof, or a bad one, before the election blocks are followed in its place.
const PROOF_TRIES: u32 = 3;

/// What came of a question, with the checks that need no chain already done.
pub enum Received {
    Nothing,
    Fault(Fault),
    Blocks(CheckedBlocks),
    /// If it is a proof, the caller has verified it.
    Other(Answer),
}

impl Received {
    /// Checks the signatures of transactions, so it belongs off the chain's thread.
    pub fn decode(chain_id: &ChainId, question: &Question, message: Option<&[u8]>) -> Self {
        match (question, message.map(Answer::from_message)) {
            (_, None) => Self::Nothing,
            (_, Some(Err(error))) => Self::Fault(Fault(error.to_string())),
            (Question::Blocks { .. }, Some(Ok(Answer::Blocks(blocks)))) => {
                check_blocks(chain_id, blocks).map_or_else(|fault| Self::Fault(Fault(fault)), Self::Blocks)
            }
            (_, Some(Ok(answer))) => Self::Other(answer),
        }
    }
}

impl CatchUp {
    pub fn handle_answer(&mut self, peer: PeerKey, question: &Question, received: Received, now: Timestamp) {
        let is_quick = self.peers.note_answer(peer, now);
        let result = self.take(peer, question, received, now);
        let Some(work) = &mut self.work else { return };
        if let Some(Start::Proof { failures }) = &mut work.start {
            *failures += 1;
            if *failures >= PROOF_TRIES {
                tracing::warn!("{NO_PROOF}");
                work.start = None;
                work.lacks_proof = true;
            }
        }
        match result {
            Ok(true) if is_quick => {}
            Ok(_) => {
                work.lanes.release(peer, false);
                self.peers.rest(peer, now);
            }
            Err(fault) => self.blame(peer, fault, now),
        }
    }

    /// Returns whether the peer had what was asked for.
    fn take(&mut self, peer: PeerKey, question: &Question, received: Received, now: Timestamp) -> Result<bool, Fault> {
        let is_full = self.is_full();
        let Some(work) = &mut self.work else { return Ok(false) };
        let is_stuck = now.since(work.progressed) > PATIENCE;
        let answer = match (question, received) {
            (_, Received::Fault(fault)) => return Err(fault),
            (Question::State { .. }, Received::Nothing | Received::Other(Answer::Lacking)) => {
                work.wants_anchor |=
                    is_stuck || work.download.as_ref().is_some_and(|(joiner, _)| joiner.progress() == 0);
                self.peers.note_lacking_state(peer);
                return Ok(false);
            }
            (_, Received::Nothing | Received::Other(Answer::Lacking)) => return Ok(false),
            (Question::Blocks { first, last }, Received::Blocks(blocks)) => {
                return work.lanes.add(peer, *first, *last, blocks, now).map(|()| true);
            }
            (_, Received::Blocks(_)) => return Err(Fault::unasked()),
            (_, Received::Other(answer)) => answer,
        };
        match (question, answer) {
            (_, Answer::Pruned { oldest }) => {
                work.pruned_under = Some(oldest);
                if is_full && is_stuck && !work.wants_state {
                    work.wants_state = true;
                    work.progressed = now;
                }
                Ok(false)
            }
            (Question::Proof { after }, Answer::Proof(proof)) if proof.epoch > after.0 => {
                if let Some(Start::Proof { .. }) = work.start {
                    tracing::info!(epoch = proof.epoch, "starting from the recursive proof");
                    let height = self.spec.params.end_of(Epoch(proof.epoch));
                    work.start = Some(Start::At(BlockId { height, hash: proof.election }));
                    work.progressed = now;
                }
                Ok(true)
            }
            (Question::Elections { last, .. }, Answer::Blocks(blocks)) => self.take_start(*last, blocks, now),
            (Question::Follow { finalized, .. }, Answer::Update(update)) => {
                self.take_update(peer, *finalized, *update, now)
            }
            (Question::State { root, span }, Answer::State(chunk))
                if work.download.as_ref().is_some_and(|(joiner, _)| joiner.root() == *root) =>
            {
                self.take_chunk(peer, span, chunk, now)
            }
            (Question::State { .. }, Answer::State(_)) => Ok(true),
            _ => Err(Fault::unasked()),
        }
    }

    fn take_start(&mut self, epoch: Epoch, mut blocks: Vec<Block>, now: Timestamp) -> Result<bool, Fault> {
        let Some(work) = &mut self.work else { return Ok(false) };
        let Some(Start::At(id)) = work.start else { return Ok(true) };
        // A new full node may have only the later of the two.
        if id.height != self.spec.params.end_of(epoch) || (blocks.len() == 1 && epoch > Epoch(1)) {
            return Ok(false);
        }
        blocks.truncate(2);
        work.macro_chain.jump(&self.spec, id, &blocks)?;
        work.start = None;
        work.progressed = now;
        Ok(true)
    }

    fn take_update(&mut self, peer: PeerKey, asked: Height, update: Update, now: Timestamp) -> Result<bool, Fault> {
        let is_full = self.is_full();
        let Some(work) = self.work.as_mut().filter(|work| work.start.is_none()) else { return Ok(true) };
        let end = update.macro_blocks.last().map_or(asked, |block| block.header.height);
        let mut is_news = false;
        let is_filled =
            update.macro_blocks.len() >= Answer::MAX_ELECTIONS || update.encoded_len() >= Answer::FULL_BYTES;
        for block in update.macro_blocks.into_iter().take(Answer::MAX_ELECTIONS) {
            if work.macro_chain.advance(&self.spec, &block)? {
                is_news = true;
                self.steps
                    .extend((is_full && block.body.validators.is_some()).then(|| Step::KeepElection(Box::new(block))));
            }
        }
        if is_news && !work.is_scouted {
            work.progressed = now;
        }
        if !update.is_complete {
            // One that hands them out a few at a time must not keep the turn.
            return Ok(is_news && is_filled);
        }
        let is_first_word = self.peers.get(peer).followed.replace(now).is_none();
        // A peer that ends under a block which we know of is on a stale chain.
        if Some(end) < work.target || end <= work.finalized {
            return Ok(false);
        }
        work.is_scouted = true;
        let newest = work.macro_chain.follower.finality.timestamp;
        work.wants_anchor |= work.download.iter().any(|(_, old)| newest.since(old.tip.header.timestamp) > STALE_ANCHOR);
        let Some(Reply::Anchor(history)) = update.reply else { return Ok(true) };
        let Some(start_point) =
            work.macro_chain.start_point(history).filter(|start_point| start_point.tip.header.height == end)
        else {
            return Ok(true);
        };
        let joiner = Joiner::on(&work.volume, start_point.anchor.clone())?;
        let is_better = work.download.as_ref().is_none_or(|(old_joiner, old)| {
            let gap = end.0.saturating_sub(old.tip.header.height.0);
            let is_choosing = work.first_download_began.is_some_and(|began| now.since(began) < CHOOSING_TIME);
            // A peer that is epochs ahead when it is first asked shows that the one before it was stale.
            let was_stale = is_first_word && !work.is_resumed && gap > self.spec.params.blocks_per_epoch();
            // If a chunk takes longer than a batch, a download that moved on without its first one would never start.
            let is_for_old =
                |asked: &Question| matches!(asked, Question::State { root, .. } if *root == old_joiner.root());
            let is_stuck = now.since(work.progressed) > PATIENCE;
            let awaits_first_chunk =
                old_joiner.progress() == 0 && !is_stuck && self.peers.is_asked(is_for_old, PATIENCE, now);
            was_stale || (gap > 0 && (is_choosing || (work.wants_anchor && !awaits_first_chunk)))
        });
        if work.wants_state && is_better {
            tracing::info!(height = end.0, "downloading the state");
            self.steps.push_back(Step::Begin(Box::new(start_point.clone())));
            work.download = Some((joiner, start_point));
            work.first_download_began.get_or_insert(now);
            self.peers.recall_those_that_lacked_the_state();
            work.wants_anchor = false;
            work.progressed = now;
        }
        Ok(true)
    }

    fn take_chunk(&mut self, peer: PeerKey, span: &Span, chunk: Chunk, now: Timestamp) -> Result<bool, Fault> {
        let Some(work) = &mut self.work else { return Ok(false) };
        let Some((joiner, _)) = &mut work.download else { return Ok(false) };
        let record = [span.encode(), chunk.encode()].concat();
        if joiner.add(span, chunk)? {
            work.wants_anchor = false;
            work.progressed = now;
            self.steps.push_back(Step::KeepChunk(record));
        }
        self.peers.note_useful(peer);
        Ok(true)
    }
}
