//! A chain whose state has many accounts from the start.
//!
//! They are simply put into the state, since nothing that a full node verifies depends on how they came about.

use std::path::Path;
use std::sync::Arc;

use albatross_ledger::{Position, State};
use albatross_light::Question;
use albatross_store::{Chain, Entry, History, HistoryError, Node, Options, Output, export_snapshot};
use albatross_testkit::Network;
use albatross_trie::{Key, PagedTrie, Span, Volume};
use albatross_types::{Account, Amount, Canonical, Hash, Height};

struct FinalBlocks(Vec<Arc<Entry>>);

/// Writes the snapshot of an otherwise empty chain at `height`, which is that of a macro block.
pub fn write_snapshot(network: &Network, accounts: u64, height: u64, file: &Path) {
    let genesis = Node::genesis(&network.genesis);
    let mut keys: Vec<Key> = (0..accounts).map(account_key).collect();
    keys.sort_unstable();
    let value = Account { balance: Amount(1), nonce: 0 }.encode();
    let ballast = PagedTrie::from_sorted(&Volume::in_memory(), keys.into_iter().map(|key| (key, &value)));
    let own_entries = genesis.position.state.pages().entries(Span::ALL).map(|(key, value)| (key, Some(value)));
    let start = Position { state: State::from_pages(ballast.with_changes(own_entries.collect())), ..genesis.position };

    let (blocks, _) = network.grow(&start, height);
    let mut history = FinalBlocks(vec![genesis.entry.clone()]);
    let mut chain = Chain::new(network.spec, Arc::new(Node::at_macro(genesis.entry, start)), Options::default());
    blocks.into_iter().for_each(|block| chain.replay(block).unwrap());
    while let Some(output) = chain.poll_output() {
        if let Output::Finalize(batch) = output {
            history.0.extend(batch.iter().map(|node| node.entry.clone()));
        }
    }
    let ask = &mut |question: &Question| Ok(chain.snapshot().answer(&history, question).unwrap());
    export_snapshot(&network.genesis, file, ask, &mut |_, _, _| ()).unwrap();
}

/// An account's key is a zero byte and the rest of a hash.
fn account_key(number: u64) -> Key {
    let mut key = Hash::untagged(&number.to_le_bytes()).0;
    key[0] = 0;
    key
}

impl History for FinalBlocks {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError> {
        Ok(self.0[height.0 as usize].clone())
    }

    fn height_of(&self, _: &Hash) -> Result<Option<Height>, HistoryError> {
        Ok(None)
    }

    fn locate(&self, _: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        Ok(None)
    }
}
