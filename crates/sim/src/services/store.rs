//! The store, with a block log on a simulated disk and its history in memory.

use std::error::Error;
use std::sync::Arc;

use albatross_consensus::ChainView;
use albatross_disk::{DiskError, Label, RecordFile, Tail};
use albatross_messages::Announcement;
use albatross_store::{Chain, Entry, History, HistoryError, Node, Options, Output};
use albatross_types::{Block, Canonical, ChainId, Hash, Height, Timestamp};

use crate::network::Content;
use crate::world::World;
use crate::{Property, Service};

pub(crate) struct Store {
    pub chain: Chain,
    pub history: FinalBlocks,
    /// What subscribers see.
    view: ChainView,
    log: RecordFile,
}

/// By height.
pub(crate) struct FinalBlocks(Vec<Arc<Entry>>);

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
        let (tree, last) = (store.chain.tree(), self.nodes[node].acknowledged);
        let is_kept = tree.get(&last.hash).is_some() || last.height < tree.root().height();
        self.require(is_kept, Property::Durability, || format!("node {node} has lost block {}", last.height));
        self.nodes[node].store = Some(store);
    }

    /// `None` if the store is down, or goes down before its answer is safe.
    pub(crate) fn with_store<T>(&mut self, node: usize, call: impl FnOnce(&mut Chain, Timestamp) -> T) -> Option<T> {
        let now = self.clock(node);
        let store = self.nodes[node].store.as_mut()?;
        let answer = call(&mut store.chain, now);
        store.chain.handle_time(now);
        let (snapshot, deadline) = (store.chain.poll_snapshot(), store.chain.next_deadline());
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
        if let Some(snapshot) = snapshot {
            let machine = &mut self.nodes[node];
            machine.acknowledged = snapshot.tree.head().entry.id();
            machine.store.as_mut()?.view = snapshot.view(&[self.keys.identities[machine.validator].address]);
            self.publish_view(node);
        }
        self.wake(node, Service::Store, deadline, Self::settle_store);
        Some(answer)
    }

    fn settle_store(&mut self, node: usize, _: Service) {
        self.with_store(node, |_, _| ());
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
        let genesis = self.checker.genesis.clone();
        let (history, mut chain) =
            (FinalBlocks(vec![genesis.entry.clone()]), Chain::new(self.spec, genesis, Options::default()));
        let mut log = self.nodes[node].log_disk.open(&log_label(self.spec.id))?;
        log.recover(0, Tail::Garbled, |_, bytes| Ok::<_, Box<dyn Error>>(chain.replay(Block::decode(bytes)?)?))?;
        let view = chain.snapshot().view(&[self.keys.identities[self.nodes[node].validator].address]);
        let mut store = Store { chain, history, view, log };
        while let Some(output) = store.chain.poll_output() {
            store.history.extend(&output);
        }
        Ok(store)
    }
}

impl Store {
    fn make_durable(&mut self) -> Result<Vec<Output>, DiskError> {
        let outputs: Vec<Output> = std::iter::from_fn(|| self.chain.poll_output()).collect();
        for output in &outputs {
            self.history.extend(output);
            if let Output::Append(node) = output {
                self.log.append(&node.entry.block.encode())?;
            }
        }
        self.log.sync().map(|()| outputs)
    }
}

impl FinalBlocks {
    fn extend(&mut self, output: &Output) {
        if let Output::Finalize(blocks) = output {
            self.0.extend(blocks.iter().map(|node: &Arc<Node>| node.entry.clone()));
        }
    }
}

impl History for FinalBlocks {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError> {
        self.0
            .get(height.0 as usize)
            .cloned()
            .ok_or_else(|| HistoryError::Unreadable(format!("block {height} is not final")))
    }

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError> {
        Ok(self.0.iter().find(|entry| entry.hash == *block).map(|entry| entry.id().height))
    }

    fn locate(&self, transaction: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        let find = |entry: &Arc<Entry>| {
            Some((entry.id().height, entry.transactions.iter().position(|hash| hash == transaction)? as u32))
        };
        Ok(self.0.iter().find_map(find))
    }
}
