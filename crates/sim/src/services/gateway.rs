//! The gateway.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;

use albatross_chain::check_transactions;
use albatross_consensus::{ChainSpec, ChainView};
use albatross_gateway::{Ask, Directory, Relay, SyncPlan};
use albatross_messages::{Admission, ProposalVerdict, SyncProgress, Verdict};
use albatross_types::{Aggregate, Canonical, Height, SignedProposal, SyncAnswer, SyncRequest, Timestamp, Transaction};

use super::overlay::reach_of;
use crate::network::{Content, Gossip, Topic};
use crate::world::World;
use crate::{Property, Service};

pub(super) const SYNC_TIMEOUT_MS: u64 = 10_000;

pub(crate) struct Gateway {
    sync: SyncPlan<usize>,
    relay: Relay,
    pub directory: Directory,
    connected: BTreeSet<usize>,
}

impl Gateway {
    pub fn new(spec: ChainSpec) -> Self {
        Self {
            sync: SyncPlan::new(spec.params),
            relay: Relay::new(spec),
            directory: Directory::new(spec),
            connected: BTreeSet::new(),
        }
    }
}

impl World {
    pub(crate) fn has_peer(&self, node: usize, peer: usize) -> bool {
        self.nodes[node].gateway.as_ref().is_some_and(|gateway| gateway.connected.contains(&peer))
    }

    pub(crate) fn set_peer(&mut self, node: usize, peer: usize, connected: bool) {
        self.with_gateway(node, |gateway, _| {
            if connected {
                gateway.connected.insert(peer);
                gateway.sync.handle_connected(peer);
            } else {
                gateway.connected.remove(&peer);
                gateway.sync.handle_disconnected(&peer);
            }
        });
    }

    pub(crate) fn show_gateway(&mut self, node: usize, view: Option<ChainView>) {
        self.with_gateway(node, |gateway, now| match view {
            Some(view) => {
                gateway.sync.handle_view(&view, now);
                gateway.relay.handle_view(&view);
                gateway.directory.handle_view(&view);
            }
            None => gateway.sync.handle_store_lost(),
        });
    }

    pub(crate) fn publish_peer_count(&mut self, node: usize) {
        for service in Service::PROPOSERS {
            self.deliver(node, service, move |world| {
                let peers = world.nodes[node].gateway.as_ref().map_or(0, |gateway| gateway.sync.peer_count());
                let reach = world.nodes[node].gateway.as_ref().map(|_| reach_of(node)).unwrap_or_default();
                world.with_duties(node, service, |duties, _| {
                    duties.handle_reach(reach);
                    duties.handle_peers(peers);
                });
            });
        }
    }

    /// `None` if the store is down.
    pub(crate) fn submit(
        &mut self,
        node: usize,
        transactions: &[Transaction],
        announce: bool,
    ) -> Option<Vec<Admission>> {
        let checked =
            check_transactions(&self.spec.id, &transactions.iter().map(Canonical::encode).collect::<Vec<_>>());
        self.with_store(node, |chain, now| chain.submit_transactions(checked, announce, now))
    }

    /// Judges a message, and forwards it if it passes.
    pub(crate) fn receive(&mut self, node: usize, peer: usize, gossip: &Rc<Gossip>) {
        if self.looks_away(node, &gossip.content) {
            return;
        }
        let gossip = gossip.clone();
        let judge = move |world: &mut Self| {
            world.trace(node, &(peer as u64));
            match world.judge(node, &gossip.content) {
                Some(Verdict::Accepted) if world.relays(node) => world.forward(node, &gossip, |_| true),
                Some(Verdict::MissingParent(tip)) => {
                    _ = world.with_gateway(node, |gateway, _| gateway.sync.handle_missing(&peer, tip))
                }
                Some(Verdict::Invalid(reason)) => {
                    world.count("invalid messages refused");
                    world.require(!gossip.is_honest, Property::Correctness, || {
                        format!("node {node} blames an honest message: {reason}")
                    });
                }
                _ => {}
            }
        };
        self.deliver(node, Service::Gateway, judge);
    }

    fn judge(&mut self, node: usize, content: &Content) -> Option<Verdict> {
        match content {
            Content::Block(block) => {
                self.with_store(node, |chain, now| chain.import_block((**block).clone(), false, now))
            }
            Content::Proposal(signed) => self.judge_proposal(node, signed),
            Content::Votes(votes) => self.judge_votes(node, votes),
            Content::Record(record) => self.judge_record(node, record),
            Content::Transactions(transactions) => {
                Some(Admission::verdict_on_all(&self.submit(node, transactions, false)?))
            }
            Content::Evidence(evidence) => self.submit_evidence(node, evidence.clone(), false),
        }
    }

    fn judge_proposal(&mut self, node: usize, signed: &SignedProposal) -> Option<Verdict> {
        let now = self.clock(node);
        if self.nodes[node].gateway.as_ref()?.relay.is_repeat(signed, now) {
            return Some(Verdict::Known);
        }
        let flaw = match self.with_store(node, |chain, now| chain.check_proposal(signed, now))? {
            ProposalVerdict::Authentic { proposer, flaw } => {
                self.witness_proposal(node, proposer, signed);
                flaw
            }
            ProposalVerdict::Unusable(verdict) => return Some(verdict),
        };
        self.nodes[node].gateway.as_mut()?.relay.note_relayed(signed, now);
        let signed = signed.clone();
        self.tell_proposers(node, move |duties, _| duties.handle_proposal(signed));
        Some(flaw.map_or(Verdict::Accepted, Verdict::Ignored))
    }

    fn judge_votes(&mut self, node: usize, votes: &Aggregate) -> Option<Verdict> {
        let now = self.clock(node);
        let relay = &mut self.nodes[node].gateway.as_mut()?.relay;
        let verdict = relay.screen_votes(votes, now)?.run(votes);
        if verdict == Verdict::Accepted {
            relay.note_votes(votes, now);
            let votes = votes.clone();
            self.deliver(node, Service::Aggregator, move |world| {
                _ = world.with_aggregation(node, |aggregation, now| aggregation.handle_votes(votes, now))
            });
        }
        Some(verdict)
    }

    fn with_gateway(&mut self, node: usize, event: impl FnOnce(&mut Gateway, Timestamp)) -> Option<()> {
        let now = self.clock(node);
        let gateway = self.nodes[node].gateway.as_mut()?;
        let peers_before = gateway.sync.peer_count();
        event(gateway, now);
        let requests: Vec<_> = std::iter::from_fn(|| gateway.sync.poll_request(now)).collect();
        let deadline = gateway.sync.next_deadline();
        let peers = gateway.sync.peer_count();
        requests.into_iter().for_each(|(peer, ask)| self.ask(node, peer, ask));
        if peers != peers_before {
            self.publish_peer_count(node);
        }
        self.wake(node, Service::Gateway, deadline, Self::settle_gateway);
        Some(())
    }

    fn settle_gateway(&mut self, node: usize, _: Service) {
        self.with_gateway(node, |_, _| ());
    }

    /// One sync exchange. It ends once: with the answer, or at the timeout, which closes the connection.
    fn ask(&mut self, node: usize, peer: usize, ask: Ask) {
        let is_open = Rc::new(Cell::new(true));
        let end = |world: &Self, timed_out: bool, answer: Rc<Cell<Option<SyncAnswer>>>| {
            let is_open = is_open.clone();
            world.guarded(node, Service::Gateway, move |world| {
                if is_open.replace(false) {
                    let answer = answer.take();
                    let claimed = answer.as_ref().map(|answer| answer.finalized);
                    let progress =
                        answer.and_then(|answer| world.with_store(node, |chain, now| chain.import_sync(answer, now)));
                    world.end_exchange(node, peer, claimed, progress, timed_out);
                }
            })
        };
        let answer = Rc::new(Cell::new(None));
        let answered = end(self, false, answer.clone());
        let timed_out = end(self, true, Rc::default());
        let Some(snapshot) = self.nodes[node].store.as_ref().map(|store| store.chain.snapshot()) else {
            return self.after(1, answered);
        };
        let request = match ask {
            Ask::Status => snapshot.sync_request(false, None),
            Ask::Blocks(tip) => snapshot.sync_request(true, tip),
        };
        self.after(SYNC_TIMEOUT_MS, timed_out);
        self.transmit(node, peer, Topic::Other, move |world| {
            answer.set(world.answer(peer, &request));
            world.transmit(peer, node, Topic::Other, answered);
        });
    }

    fn answer(&mut self, node: usize, request: &SyncRequest) -> Option<SyncAnswer> {
        let store = self.nodes[node].store.as_ref()?;
        let answer = store.chain.snapshot().answer_sync(&store.history, request).ok()?;
        self.corrupt_answer(node, answer)
    }

    fn end_exchange(
        &mut self,
        node: usize,
        peer: usize,
        claimed: Option<Height>,
        progress: Option<SyncProgress>,
        timed_out: bool,
    ) {
        let fault = progress.as_ref().and_then(|progress| progress.fault.clone());
        self.require(fault.is_none() || !self.is_honest(peer), Property::Correctness, || {
            format!("node {node} blames an honest answer: {fault:?}")
        });
        if progress.as_ref().is_some_and(|progress| progress.imported > 0) {
            self.count("fetches of missing blocks");
        }
        self.with_gateway(node, |gateway, now| match claimed {
            Some(claimed) => gateway.sync.handle_claim(&peer, claimed, progress.as_ref(), now),
            None => gateway.sync.handle_answer(&peer, progress.as_ref(), now),
        });
        if timed_out || fault.is_some() {
            self.disconnect(node, peer);
        } else if progress.is_some() {
            self.greet(node, peer);
        }
    }
}
