//! Catching up from several peers at once: the store's steps, and the gateway's carrying of its questions.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use albatross_chain::{Entry, Node, Received, StartPoint, Step};
use albatross_ledger::{Position, State};
use albatross_light::{Answer, Query, Question};
use albatross_types::Outcome;

use super::gateway::SYNC_TIMEOUT_MS;
use super::history::Elections;
use super::overlay::{key_of, node_of};
use crate::network::Topic;
use crate::world::World;
use crate::{Property, Service};

/// What a store has on disk besides its block log.
#[derive(Default)]
pub(crate) struct Folder {
    pub(super) elections: Elections,
    pub(super) base: Option<Base>,
    pub(super) download: Option<Download>,
}

/// Where a full node's history starts.
pub(super) struct Base {
    pub start_point: StartPoint,
    pub root: Arc<Node>,
    /// The log's blocks from this offset on descend from it.
    pub log_offset: u64,
}

pub(super) struct Download {
    pub start_point: StartPoint,
    pub chunks: Vec<Vec<u8>>,
}

impl World {
    /// Returns whether the chain has started again from a downloaded state.
    pub(super) fn perform_steps(&mut self, node: usize) -> bool {
        let mut has_landed = false;
        while let Some(step) = self.nodes[node].store.as_mut().and_then(|store| store.catch_up.poll_step()) {
            let folder = &mut self.nodes[node].folder;
            match step {
                Step::KeepElection(block) => folder.elections.keep(&block),
                Step::Begin(start_point) => {
                    folder.download = Some(Download { start_point: *start_point, chunks: Vec::new() })
                }
                Step::KeepChunk(chunk) => {
                    if let Some(download) = &mut folder.download {
                        download.chunks.push(chunk);
                    }
                }
                Step::Abandon => folder.download = None,
                Step::Land(start_point, state) => {
                    self.land(node, *start_point, state);
                    has_landed = true;
                }
            }
        }
        has_landed
    }

    /// Offers the store each connected peer, as the gateway does while the store catches up.
    pub(super) fn put_questions(&mut self, node: usize) {
        let now = self.clock(node);
        for peer in 0..self.nodes.len() {
            if self.has_peer(node, peer)
                && let Some(store) = &mut self.nodes[node].store
                && let Some(question) = store.catch_up.next_question(key_of(peer), now)
            {
                self.put_question(node, peer, question);
            }
        }
    }

    fn land(&mut self, node: usize, start_point: StartPoint, state: State) {
        let entry = Entry {
            hash: start_point.tip.hash,
            block: start_point.anchor.block.clone(),
            transactions: Vec::new(),
            outcome: Outcome::default(),
            regular_blocks: 0,
        };
        let root = Arc::new(Node::at_macro(Arc::new(entry), Position { tip: start_point.tip.clone(), state }));
        self.check_start_point(node, &root);

        let machine = &mut self.nodes[node];
        let Some(store) = &mut machine.store else { return };
        let base = Base { start_point, root, log_offset: store.log_size() };
        store.start_again_at(&base, &machine.folder.elections);
        machine.folder.base = Some(base);
        machine.folder.download = None;
    }

    /// One exchange. It ends once: with the answer, or at the timeout, which closes the connection.
    fn put_question(&mut self, node: usize, peer: usize, question: Question) {
        let is_open = Rc::new(Cell::new(true));
        let timed_out = {
            let is_open = is_open.clone();
            let question = question.clone();
            self.guarded(node, Service::Gateway, move |world| {
                if is_open.replace(false) {
                    world.deliver_answer(node, peer, &question, None);
                    world.disconnect(node, peer);
                }
            })
        };
        self.after(SYNC_TIMEOUT_MS, timed_out);

        let answer = Rc::new(Cell::new(None));
        let answered = {
            let answer = answer.clone();
            let question = question.clone();
            self.guarded(node, Service::Gateway, move |world| {
                if is_open.replace(false) {
                    world.deliver_answer(node, peer, &question, answer.take());
                }
            })
        };
        self.transmit(node, peer, Topic::Other, move |world| {
            answer.set(world.answer_question(peer, &question));
            world.transmit(peer, node, Topic::Other, answered);
        });
    }

    /// `None` if the store is down, or will not say.
    fn answer_question(&mut self, node: usize, question: &Question) -> Option<Answer> {
        let now = self.clock(node);
        let store = self.nodes[node].store.as_mut()?;
        let snapshot = store.chain.snapshot();
        let latest = &snapshot.tree.root().position.state;
        store.pinned.tidy(now);
        if let Question::Follow { query: Some(Query::Anchor), .. } = question {
            store.pinned.get(&latest.root(), latest, now);
        }
        let answer = match question {
            Question::State { root, span } => {
                let state = store.pinned.get(root, latest, now);
                state.map_or(Answer::Lacking, |state| Answer::State(state.pages().chunk(span)))
            }
            _ => snapshot.answer(&store.history, question).ok()?,
        };
        self.corrupt_catch_up(node, answer)
    }

    fn deliver_answer(&mut self, node: usize, peer: usize, question: &Question, answer: Option<Answer>) {
        match answer {
            Some(Answer::Blocks(_)) => self.count("runs of blocks fetched in parallel"),
            Some(Answer::Pruned { .. }) => self.count("requests for pruned blocks"),
            _ => {}
        }
        let message = answer.map(|answer| answer.to_message());
        let received = Received::decode(&self.spec.id, question, message.as_deref());
        let now = self.clock(node);
        let Some(store) = &mut self.nodes[node].store else { return };
        store.catch_up.handle_answer(key_of(peer), question, received, now);
        self.with_store(node, |_, _| ());

        let faults = self.nodes[node].store.as_mut().map(|store| store.catch_up.take_faults());
        for (liar, fault) in faults.unwrap_or_default() {
            let liar = node_of(liar);
            self.count("liars caught in catching up");
            self.require(!self.is_honest(liar), Property::Correctness, || {
                format!("node {node} blames honest node {liar} while catching up: {fault:?}")
            });
            self.disconnect(node, liar);
        }
        self.put_questions(node);
    }
}
