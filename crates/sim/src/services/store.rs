//! The store, with a block log on a simulated disk and its history in memory.

use std::error::Error;

use albatross_chain::{CatchUp, Chain, Options, Output, PinnedStates};
use albatross_consensus::{ChainSpec, ChainView};
use albatross_disk::{DiskError, Label, RecordFile, Tail};
use albatross_messages::{Announcement, Verdict};
use albatross_types::{Block, Canonical, ChainId, Evidence, Millis, MountainRange, Timestamp};

use super::catch_up::Base;
use super::history::{Elections, FinalBlocks};
use crate::checker::Witness;
use crate::network::Content;
use crate::world::World;
use crate::{Property, Service};

/// How often a store that is catching up is offered its peers.
const CATCH_UP_TICK: Millis = Millis(100);

pub(crate) struct Store {
    pub chain: Chain,
    pub history: FinalBlocks,
    pub witness: Witness,
    pub(super) catch_up: CatchUp,
    pub(super) pinned: PinnedStates,
    spec: ChainSpec,
    options: Options,
    /// What subscribers see.
    view: ChainView,
    log: RecordFile,
}

pub(crate) fn log_label(chain_id: ChainId) -> Label {
    Label { kind: "simulated block log", version: 1, chain_id }
}

impl World {
    pub(crate) fn start_store(&mut self, node: usize) {
        let store = match self.replay_log(node) {
            Ok(store) => store,
            Err(_) if self.nodes[node].log_disk.platter().fails_next_sync => {
                return self.fail_start(node, Service::Store);
            }
            Err(error) => return self.require(false, Property::Durability, || error.to_string()),
        };
        let tree = store.chain.tree();
        let last = self.nodes[node].acknowledged;
        let is_kept = tree.get(&last.hash).is_some() || last.height < tree.root().height();
        self.require(is_kept, Property::Durability, || format!("node {node} has lost block {}", last.height));
        self.nodes[node].store = Some(store);
        self.resume_download(node);
    }

    /// `None` if the store is down, or goes down before its answer is safe.
    pub(crate) fn with_store<T>(&mut self, node: usize, call: impl FnOnce(&mut Chain, Timestamp) -> T) -> Option<T> {
        let now = self.clock(node);
        let store = self.nodes[node].store.as_mut()?;
        let answer = call(&mut store.chain, now);
        store.chain.handle_time(now);
        let mut has_more = self.advance(node)?;
        let has_landed = self.perform_steps(node);
        if has_landed {
            // The new chain must know how far behind it is before anyone sees it.
            has_more |= self.advance(node)?;
        }

        let machine = &mut self.nodes[node];
        let store = machine.store.as_mut()?;
        let tick = store.catch_up.progress(now).map(|_| if has_more { now } else { now + CATCH_UP_TICK });
        let deadline = store.chain.next_deadline().into_iter().chain(tick).min();
        if let Some(snapshot) = store.chain.poll_snapshot().or_else(|| has_landed.then(|| store.chain.snapshot())) {
            machine.acknowledged = snapshot.tree.head().entry.id();
            store.view = snapshot.view(&[self.keys.identities[machine.validator].address]);
            self.publish_view(node);
        }
        self.wake(node, Service::Store, deadline, Self::settle_store);
        Some(answer)
    }

    /// `None` if the store is down.
    pub(super) fn submit_evidence(&mut self, node: usize, evidence: Evidence, announce: bool) -> Option<Verdict> {
        self.witness_proof(node, &evidence);
        self.with_store(node, |chain, _| chain.submit_evidence(evidence, announce))
    }

    /// Imports what catching up has fetched, and performs the chain's outputs. Returns whether more is waiting.
    fn advance(&mut self, node: usize) -> Option<bool> {
        let now = self.clock(node);
        let store = self.nodes[node].store.as_mut()?;
        let has_more = store.catch_up.advance(&mut store.chain, now);
        let Ok(outputs) = store.make_durable() else {
            self.fail_write(node, Service::Store);
            return None;
        };
        for output in outputs {
            match output {
                Output::Append(block) => self.check_block(node, &block),
                Output::Finalize(blocks) => self.check_final(node, &blocks),
                Output::Reverted(_) => self.count("reverts"),
                Output::Announce(announcement) => {
                    let content = match announcement {
                        Announcement::Block(block) => Content::Block(block),
                        Announcement::Transactions(transactions) => Content::Transactions(transactions),
                        Announcement::Evidence(evidence) => Content::Evidence(evidence),
                    };
                    self.announce(node, content);
                }
            }
        }
        Some(has_more)
    }

    fn settle_store(&mut self, node: usize, _: Service) {
        self.with_store(node, |_, _| ());
        self.put_questions(node);
    }

    fn announce(&mut self, node: usize, content: Content) {
        self.deliver(node, Service::Gateway, move |world| world.publish(node, content));
    }

    /// Each subscriber gets the view that is the latest when its message arrives, or learns that the store is gone.
    pub(crate) fn publish_view(&mut self, node: usize) {
        let view = move |world: &Self| world.nodes[node].store.as_ref().map(|store| store.view.clone());
        for service in Service::PROPOSERS {
            self.deliver(node, service, move |world| {
                let view = view(world);
                world.with_duties(node, service, |duties, _| duties.handle_view(view));
            });
        }
        self.deliver(node, Service::Aggregator, move |world| {
            view(world).map(|view| world.with_aggregation(node, |aggregation, _| aggregation.handle_view(&view)));
        });
        self.deliver(node, Service::Gateway, move |world| world.show_gateway(node, view(world)));
    }

    fn replay_log(&self, node: usize) -> Result<Store, Box<dyn Error>> {
        let machine = &self.nodes[node];
        let options = Options { keep_epochs: self.scenario.full_nodes.get(&node).copied(), ..Options::default() };
        let genesis = self.checker.genesis.clone();
        let elections = &machine.folder.elections;
        let history = FinalBlocks::starting_at(&genesis, MountainRange::default(), elections.clone());
        let chain = Chain::new(self.spec, genesis, options);
        let mut store = Store {
            view: chain.snapshot().view(&[]),
            chain,
            history,
            witness: Witness::default(),
            catch_up: CatchUp::new(self.spec, options),
            pinned: PinnedStates::default(),
            spec: self.spec,
            options,
            log: machine.log_disk.open(&log_label(self.spec.id))?,
        };
        let base = machine.folder.base.as_ref();
        if let Some(base) = base {
            store.start_again_at(base, elections);
        }
        store.log.recover(0, Tail::Garbled, |offset, bytes| {
            if base.is_none_or(|base| offset >= base.log_offset) {
                store.chain.replay(Block::decode(bytes)?)?;
            }
            Ok::<_, Box<dyn Error>>(())
        })?;
        while let Some(output) = store.chain.poll_output() {
            store.keep_final(&output);
            if let Output::Append(block) = output {
                store.witness.recall(&self.spec.params, &block, self.now);
            }
        }
        store.view = store.chain.snapshot().view(&[self.keys.identities[machine.validator].address]);
        Ok(store)
    }

    /// The chunks of a download are not synced, so only some of them may be left.
    fn resume_download(&mut self, node: usize) {
        let now = self.clock(node);
        let machine = &mut self.nodes[node];
        let (Some(store), Some(download)) = (&mut machine.store, &mut machine.folder.download) else { return };
        download.chunks.truncate(self.rng.index(download.chunks.len() + 1));
        let chunks = download.chunks.iter().map_while(|chunk| Canonical::decode(chunk).ok());
        store.catch_up.resume(&store.chain, (download.start_point.clone(), None), chunks, now);
        self.count("downloads resumed after a restart");
        self.wake(node, Service::Store, Some(now), Self::settle_store);
    }
}

impl Store {
    pub(super) fn log_size(&self) -> u64 {
        self.log.size()
    }

    /// The old chain goes, and with it the proofs that it had.
    pub(super) fn start_again_at(&mut self, base: &Base, elections: &Elections) {
        self.chain = Chain::new(self.spec, base.root.clone(), self.options);
        self.history = FinalBlocks::starting_at(&base.root, base.start_point.anchor.history.clone(), elections.clone());
        self.witness = Witness::default();
    }

    fn make_durable(&mut self) -> Result<Vec<Output>, DiskError> {
        let outputs: Vec<Output> = std::iter::from_fn(|| self.chain.poll_output()).collect();
        for output in &outputs {
            if let Output::Append(node) = output {
                self.log.append(&node.entry.block.encode())?;
            }
        }
        self.log.sync()?;
        outputs.iter().for_each(|output| self.keep_final(output));
        Ok(outputs)
    }

    fn keep_final(&mut self, output: &Output) {
        if let Output::Finalize(blocks) = output {
            self.history.extend(blocks, &self.spec.params, self.options.keep_epochs);
        }
    }
}
