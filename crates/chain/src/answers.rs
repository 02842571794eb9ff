//! Answering the questions of light clients, and of nodes that catch up.

use std::convert::Infallible;
use std::sync::Arc;

use albatross_crypto::Domain;
use albatross_light::{Answer, Inclusion, LightBlock, Query, Question, Reply, Update};
use albatross_types::{Block, Canonical, Epoch, Hash, Height, MerkleProof, MountainRange, Subtree, SyncAnswer};

use crate::history::{History, HistoryError};
use crate::snapshot::Snapshot;
use crate::tree::{BlockTree, Entry, Node};

impl Snapshot {
    /// Knows only the state after the last macro block, and nothing of the recursive proof.
    pub fn answer(&self, history: &dyn History, question: &Question) -> Result<Answer, HistoryError> {
        let state = &self.tree.root().position.state;
        let answer = match question {
            Question::Follow { finalized, head, query } => self.update(history, *finalized, *head, query.as_ref()),
            Question::Elections { first, last } => self.elections(history, *first, *last),
            Question::Blocks { first, last } => self.final_blocks(history, *first, *last),
            Question::State { root, span } if *root == state.root() => Ok(Answer::State(state.pages().chunk(span))),
            Question::State { .. } | Question::Proof { .. } | Question::Attestations(_) => Ok(Answer::Lacking),
        };
        match answer {
            Err(HistoryError::Pruned { oldest }) => Ok(Answer::Pruned { oldest }),
            answer => answer,
        }
    }

    fn update(
        &self,
        history: &dyn History,
        mut reached: Height,
        head: Option<Hash>,
        query: Option<&Query>,
    ) -> Result<Answer, HistoryError> {
        let mut update = Update::default();
        let mut bytes = 0;
        while bytes < Answer::FULL_BYTES
            && update.macro_blocks.len() < Answer::MAX_ELECTIONS
            && let Some(block) = self.finality_proof(history, reached)?
        {
            reached = block.header.height;
            bytes += block.encoded_len();
            update.macro_blocks.push(block);
        }
        if reached != self.finalized() {
            return Ok(if update.macro_blocks.is_empty() { Answer::Lacking } else { Answer::Update(Box::new(update)) });
        }
        let open = if head.is_some() { self.tree.branch(&self.tree.head().hash()) } else { Vec::new() };
        let known = open.iter().position(|node| Some(node.hash()) == head).map_or(0, |at| at + 1);
        let light = |node: &Arc<Node>| {
            LightBlock::new(&node.entry.block, MountainRange::root_of(node.entry.transactions.iter().copied()))
        };
        update.reply = query.map(|query| self.reply(history, &open, query)).transpose()?.flatten();
        update.headers = open[known..].iter().map(light).collect();
        update.is_complete = true;
        Ok(Answer::Update(Box::new(update)))
    }

    /// `open` is the part of the open batch that the asker will have verified.
    fn reply(&self, history: &dyn History, open: &[Arc<Node>], query: &Query) -> Result<Option<Reply>, HistoryError> {
        let finalized = self.finalized().0;
        let subtree = |subtree| history.subtree(subtree);
        let hash = match query {
            Query::Entry(key) => {
                return Ok(Some(Reply::Entry(
                    open.last().unwrap_or(self.tree.root()).position.state.pages().prove(key),
                )));
            }
            Query::Anchor => return Ok(Some(Reply::Anchor(MountainRange::from_subtrees(finalized, subtree)?))),
            Query::Transaction(hash) => hash,
        };
        if let Some(inclusion) = open.iter().find_map(|node| inclusion(&self.tree, &node.entry, hash, None)) {
            return Ok(Some(inclusion));
        }
        let Some((height, _)) = history.locate(hash)?.filter(|(height, _)| height.0 < finalized) else {
            return Ok(None);
        };
        Ok(inclusion(&self.tree, &*history.entry(height)?, hash, Some(MerkleProof::new(finalized, height.0, subtree)?)))
    }

    fn elections(&self, history: &dyn History, first: Epoch, last: Epoch) -> Result<Answer, HistoryError> {
        let params = &self.spec.params;
        if params.end_of(last) > self.finalized() {
            return Ok(Answer::Lacking);
        }
        let epochs = (first.0.max(1)..=last.0).rev().take(Answer::MAX_ELECTIONS);
        fill(epochs.map_while(|epoch| history.election(params, Epoch(epoch)).transpose()), Answer::FULL_BYTES)
    }

    fn final_blocks(&self, history: &dyn History, first: Height, last: Height) -> Result<Answer, HistoryError> {
        if first == Height(0) || last > self.finalized() {
            return Ok(Answer::Lacking);
        }
        let heights = (first.0..=last.0).take(SyncAnswer::MAX_BLOCKS);
        fill(heights.map(|height| Ok(self.at(history, Height(height))?.block.clone())), SyncAnswer::FULL_BYTES)
    }
}

fn fill(source: impl Iterator<Item = Result<Block, HistoryError>>, full_bytes: usize) -> Result<Answer, HistoryError> {
    let mut blocks = Vec::new();
    let mut bytes = 0;
    for block in source {
        let block = block?;
        bytes += block.encoded_len();
        blocks.push(block);
        if bytes >= full_bytes {
            break;
        }
    }
    Ok(if blocks.is_empty() { Answer::Lacking } else { Answer::Blocks(blocks) })
}

fn inclusion(tree: &BlockTree, entry: &Entry, hash: &Hash, in_history: Option<MerkleProof>) -> Option<Reply> {
    let hashes = &entry.transactions;
    let Block { header, body, .. } = &entry.block;
    let position = hashes.iter().position(|other| other == hash)?;
    let subtree = |subtree: Subtree| subtree.hash_from(&|at| Ok::<_, Infallible>(hashes[at as usize]));
    let Ok(in_body) = MerkleProof::new(hashes.len() as u64, position as u64, subtree);
    Some(Reply::Transaction(Box::new(Inclusion {
        transaction: tree.transaction(entry, position)?,
        header: header.clone(),
        in_body,
        evidence_hash: Domain::Evidence.hash(&body.evidence),
        in_history,
    })))
}
