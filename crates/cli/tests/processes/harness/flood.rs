//! Floods of every kind at a devnet's first node, each from a test peer of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Duration;

use albatross_gateway::wire::Topic;
use albatross_testkit::{Network, key};
use albatross_types::*;

use super::{Devnet, TestPeer, http};

pub struct Flood {
    is_over: Arc<AtomicBool>,
    bytes: Arc<AtomicUsize>,
    threads: Vec<JoinHandle<()>>,
}

/// Sends the n-th message of a flood, and returns the bytes that it gossiped.
type Attack = Box<dyn FnMut(&TestPeer, u64) -> usize + Send>;

/// A free signal that a key with no funds and no validator has signed.
pub fn unfunded_signal(chain_id: &ChainId, number: usize) -> Transaction {
    let key = key("unfunded", number);
    let operation = Operation::Signal { validator: Address::of_key(&key.public()), signal: Signal::Reactivate };
    UnsignedTransaction::new(chain_id, key.public(), 0, Amount::ZERO, operation).sign(chain_id, &key)
}

fn gossip(topic: Topic, mut content: impl FnMut(u64) -> Vec<u8> + Send + 'static) -> Attack {
    Box::new(move |peer, turn| {
        Some(content(turn)).filter(|content| peer.publish(topic, content)).map_or(0, |content| content.len())
    })
}

impl Flood {
    /// Each kind has its pause in milliseconds. A peer that is sent away comes back under a new key.
    pub fn start(devnet: &Devnet) -> Self {
        let chain_id = devnet.chain_id();
        let address = devnet.peer_address(0);
        let api = devnet.nodes[0].api.clone();
        let other = Network::default();
        let block = other.micro(&other.start(), &[]);
        let orphans = |transactions: usize, timestamp| {
            let mut block = Block {
                header: Header { height: Height(1 << 40), timestamp, ..block.header.clone() },
                ..block.clone()
            };
            block.body.transactions = vec![other.transfer(0, 1, 1, 0, 1); transactions];
            // The parent's hash follows the format, the version and the height.
            let mut bytes = block.encode();
            gossip(Topic::Blocks, move |turn| {
                bytes[11..19].copy_from_slice(&turn.to_le_bytes());
                bytes.clone()
            })
        };
        let vote = other
            .votes(
                &other.start().tip.validators,
                Ballot::Skip { height: Height(1 << 40), parent_seed: Seed::ZERO, slot: Slot(0) },
                [0],
            )
            .encode();
        let signals = (0..200).map(|number| unfunded_signal(&chain_id, number)).collect::<Vec<_>>().encode();
        let request =
            SyncRequest { format: Format, finalized: Height(0), wanted: Some(Wanted { tip: None, known: Vec::new() }) }
                .encode();
        let attacks: [(u64, Attack); 8] = [
            // Garbage, which gets one key after another banned.
            (20, gossip(Topic::Transactions, |_| vec![0; 1_000_000])),
            (2, orphans(0, Timestamp(u64::MAX))),
            (100, orphans(6_000, block.header.timestamp)),
            (2, gossip(Topic::Votes, move |_| vote.clone())),
            (20, gossip(Topic::Transactions, move |_| signals.clone())),
            (5, Box::new(move |peer, _| (peer.ask_without_waiting(request.clone()), 0).1)),
            // The second starts a frame of two megabytes.
            (
                100,
                Box::new(|peer, turn| {
                    (peer.leave_unfinished(turn % 2 == 0, [&[0x80, 0x80, 0x80, 1][..], &[0; 200_000]].concat()), 0).1
                }),
            ),
            (1, Box::new(move |_, _| (http("GET", &format!("{api}/v1/blocks/head"), b""), 0).1)),
        ];
        let is_over = Arc::<AtomicBool>::default();
        let bytes = Arc::<AtomicUsize>::default();
        let threads = attacks.map(|(pause, mut attack)| {
            let is_over = is_over.clone();
            let bytes = bytes.clone();
            let address = address.clone();
            std::thread::spawn(move || {
                let mut peer = TestPeer::joined(chain_id, &address);
                for turn in (0..).take_while(|_| !is_over.load(Relaxed)) {
                    if peer.seen().connected.is_empty() {
                        peer = TestPeer::joined(chain_id, &address);
                    }
                    bytes.fetch_add(attack(&peer, turn), Relaxed);
                    std::thread::sleep(Duration::from_millis(pause));
                }
            })
        });
        Self { is_over, bytes, threads: threads.into() }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// Returns the bytes that were gossiped.
    pub fn stop(mut self) -> usize {
        self.is_over.store(true, Relaxed);
        self.threads.drain(..).for_each(|thread| thread.join().unwrap());
        self.bytes()
    }
}

impl Drop for Flood {
    fn drop(&mut self) {
        self.is_over.store(true, Relaxed);
    }
}
